"""The workflow beside an earlier commit: their CPU times, and how far any bandpower or r has moved.

The two run at the same time, on a core each, so that a drift of the machine's speed hits both. Ours runs
twice in a row, to span the other's time, and its mean counts.
"""

import argparse
import csv
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import RELEASE, ROOT, run_needlesift, unpack

QUANTITIES = ("recovered", "noise", "error", "input", "foreground_residual", "residual_estimate")


def run(root: Path, folder: Path, config: str, settings: list[str]) -> tuple[float, float, float]:
    folder.mkdir()
    words = ["run", "--cores", "1", "--configfile", str(root / f"config/{config}.yaml")]
    words += ["--config", *settings] if settings else []
    return run_needlesift(folder, *words, PYTHONPATH=f"{root}/src")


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
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--config", dest="settings", nargs="+", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(1) as pool:
        source = unpack(arguments.commit, Path(scratch, "source"))
        then, now, again = (Path(scratch, name) for name in ("then", "now", "again"))
        options = arguments.config, arguments.settings
        other = pool.submit(run, source, then, *options)
        _, cpu, memory = np.mean([run(ROOT, each, *options) for each in (now, again)], axis=0)
        _, before, held = other.result()
        earlier = by_rule(then)
        for name, seconds in by_rule(now).most_common():
            print(f"{seconds:5} s, was {earlier[name]:5} s  {name}")
        print(f"{cpu:.0f} CPU s, {cpu / before:.2f} of {arguments.commit}'s {before:.0f}")
        print(f"The largest job takes {memory:.2f} GB, and took {held:.2f}")
        for path in sorted(then.glob("results/*/spectra/*.npz")):
            print(
                f"{path.stem}: the largest moves are {largest_moves(path, now / path.relative_to(then))}"
            )


if __name__ == "__main__":
    main()
