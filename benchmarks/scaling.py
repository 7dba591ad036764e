"""Time and memory against the number of SWIPE realisations, and the time to build a large DAG."""

import csv
import re
import tempfile
from pathlib import Path

from common import run_needlesift


def swipe(folder: str, count: int, *words: str) -> float:
    Path(folder, "count.yaml").write_text(f"experiments: {{swipe: {{realisations: {count}}}}}")
    return run_needlesift(folder, "run", "--configfile", "count.yaml", "--cores", "2", *words)[0]


def main() -> None:
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            wall = swipe(folder, count, "--", "results/default/spectra/swipe.csv")
            jobs = {
                table: next(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))
                for table in Path(folder).rglob("*.tsv")
            }
        batches = [row for table, row in jobs.items() if re.fullmatch(r"\d+-\d+", table.stem)]
        (collect,) = (row for table, row in jobs.items() if "collect" in str(table))
        seconds = sum(float(row["s"]) for row in batches)
        memory = max(float(row["max_rss"]) for row in batches)
        print(
            f"{count} realisations: {wall:.0f} s; batch jobs take {seconds / count:.3f} s a "
            f"realisation and at most {memory:.0f} MB; collecting takes {collect['max_rss']} MB"
        )
    with tempfile.TemporaryDirectory() as folder:
        print(f"DAG for 10,000 realisations: {swipe(folder, 10_000, '--dry-run'):.1f} s")


if __name__ == "__main__":
    main()
