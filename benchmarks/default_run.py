"""A run of the workflow on one core: its CPU time, the transforms' share of that, its memory and disk.

With --commit, that commit runs at the same time on another core, so that a drift of the machine's speed
hits both. It then also prints how far any bandpower or r has moved.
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
from common import ROOT, run_metered, run_needlesift, unpack

QUANTITIES = ("recovered", "noise", "error", "input", "foreground_residual", "residual_estimate")


def run(root: Path, folder: Path, config: str, settings: list[str]) -> tuple[float, ...]:
    words = ["run", "--cores", "1", "--configfile", str(root / f"config/{config}.yaml")]
    words += ["--config", *settings] if settings else []
    # Both keep their compiled bytecode between jobs, as an installed package does.
    if root == ROOT:
        return run_metered(folder, *words, PYTHONDONTWRITEBYTECODE="")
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
    parser.add_argument("--commit")
    parser.add_argument("--config", dest="settings", nargs="+", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        then, now, peak = Path(scratch, "then"), Path(scratch, "now"), 0.0
        roots = {now: ROOT}
        if arguments.commit:
            roots[then] = unpack(arguments.commit, Path(scratch, "source"))
        runs = {}
        for folder, root in roots.items():
            folder.mkdir()
            runs[folder] = pool.submit(run, root, folder, arguments.config, arguments.settings)
        while not runs[now].done():
            peak = max(peak, disk_gb(now))
            time.sleep(0.5)
        _, cpu, memory, share = runs[now].result()
        for name, seconds in by_rule(now).most_common():
            print(f"{seconds:5} s  {name}")
        print(
            f"{cpu:.0f} CPU s, with {share:.0%} in transforms. The largest job takes {memory:.2f} GB"
        )
        print(f"The folder takes {peak:.2f} GB of disk at most, and {disk_gb(now):.2f} in the end")
        if then in runs:
            _, before, held = runs[then].result()
            print(f"{arguments.commit} takes {before:.0f} CPU s and {held:.2f} GB")
        for path in sorted(then.glob("results/*/spectra/*.npz")):
            print(
                f"{path.stem}: the largest moves are {largest_moves(path, now / path.relative_to(then))}"
            )


if __name__ == "__main__":
    main()
