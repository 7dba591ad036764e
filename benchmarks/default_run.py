"""The default workflow on two cores, in units of one ducc0 synthesis at nside 512, lmax 1024."""

import csv
import os
import tempfile
from pathlib import Path

import numpy as np
from common import best_of, run_needlesift

from needlesift import threads
from needlesift.sphere import harmonics

HERE = Path(__file__).resolve().parent


def main() -> None:
    threads.limit(1)
    alm = harmonics.gaussian_alm(np.ones(1025), rng=np.random.default_rng(1))
    unit, _ = best_of(10, lambda: harmonics.synthesis(alm, 512))
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "transforms.txt")
        path = os.pathsep.join([str(HERE / "timing_hook"), str(HERE)])
        wall, cpu, memory = run_needlesift(
            folder, "run", "--cores", "2", PYTHONPATH=path, TRANSFORM_LOG=str(log)
        )
        share = np.loadtxt(log).sum() / cpu
        for table in sorted(Path(folder).rglob("*.tsv")):
            (row,) = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
            print(f"{float(row['s']):6.1f} s  {str(table.with_suffix('')).split('logs/')[1]}")
    print(f"{wall:.0f} s; {cpu:.0f} CPU s = {cpu / unit:.0f} syntheses of {unit:.3f} s")
    print(f"{share:.0%} in transforms; the largest job takes {memory:.2f} GB")


if __name__ == "__main__":
    main()
