"""The workflow beside an earlier commit: CPU time and disk, and how far any bandpower or r has moved.

The two run at the same time, on a core each, so that a drift of the machine's speed hits both.
"""

import argparse
import csv
import subprocess
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import ROOT, run_needlesift, unpack

QUANTITIES = ("recovered", "noise", "error", "input", "foreground_residual", "residual_estimate")


def run(root: Path, folder: Path, config: str, settings: list[str]) -> tuple[float, float, float]:
    words = ["run", "--cores", "1", "--configfile", str(root / f"config/{config}.yaml")]
    words += ["--config", *settings] if settings else []
    # Both keep their compiled bytecode between jobs, as an installed package does.
    return run_needlesift(folder, *words, PYTHONPATH=f"{root}/src", PYTHONDONTWRITEBYTECODE="")


def disk_gb(folder: Path) -> float:
    return (
        int(subprocess.run(["du", "-sk", folder], capture_output=True).stdout.split()[0]) * 1024e-9
    )


def by_rule(folder: Path) -> Counter[str]:
    """Seconds, by rule and experiment."""
    spent = Counter[str]()
    for table in folder.glob("results/*/logs/**/*.tsv"):
        (row,) = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
        spent["/".join(table.with_suffix("").relative_to(folder).parts[3:5])] += round(
            float(row["s"])
        )
    return spent


def largest_moves(then: Path, now: Path) -> str:
    """In units of each realisation's own error."""
    before, after, largest = np.load(then), np.load(now), dict.fromkeys(QUANTITIES, 0.0)
    for key in before:
        stem, _, quantity = key.rpartition("/")
        if quantity in QUANTITIES and f"{stem}/recovered" in before:
            moves = np.abs(after[key] - before[key]) / after[f"{stem}/error"]
            largest[quantity] = max(largest[quantity], np.nanmax(moves))
    best, low, high = after["joint/r"].T
    largest["r"] = np.max(np.abs(best - before["joint/r"][:, 0]) / (high - low) * 2)
    return ", ".join(f"{name} {move:.4f}σ" for name, move in largest.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "config", nargs="?", default="config", help="a name in config/, such as simons"
    )
    parser.add_argument("--commit", default="d987820")
    parser.add_argument("--config", dest="settings", nargs="+", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        source = unpack(arguments.commit, Path(scratch, "source"))
        then, now, runs, peak = Path(scratch, "then"), Path(scratch, "now"), [], 0.0
        for root, folder in ((source, then), (ROOT, now)):
            folder.mkdir()
            runs.append(pool.submit(run, root, folder, arguments.config, arguments.settings))
        while not runs[1].done():
            peak = max(peak, disk_gb(now))
            time.sleep(0.5)
        (_, before, held), (_, cpu, memory) = (each.result() for each in runs)
        ours, earlier = by_rule(now), by_rule(then)
        for name, _ in (ours | earlier).most_common():
            print(f"{ours[name]:5} s, was {earlier[name]:5} s  {name}")
        print(f"{cpu:.0f} CPU s, {cpu / before:.2f} of {arguments.commit}'s {before:.0f}")
        print(f"The largest job takes {memory:.2f} GB, and took {held:.2f}")
        print(f"The folder takes {peak:.2f} GB of disk at most, and {disk_gb(now):.2f} in the end")
        for path in sorted(then.glob("results/*/spectra/*.npz")):
            print(
                f"{path.stem}: the largest moves are {largest_moves(path, now / path.relative_to(then))}"
            )


if __name__ == "__main__":
    main()
