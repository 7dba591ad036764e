"""r from the SACC files that we write, beside r from the maps themselves, on PySM's plain sky.

Usage: own_bandpowers.py [REALISATIONS [INSTRUMENT ...]]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

import numpy as np
from instruments import INSTRUMENTS, analyses

import needlesift
from needlesift.formats.sacc_files import CHANNEL_FILES, write_channels
from needlesift.process import threads


def compare(instrument: str, count: int) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        signal, noise, fiducial = (Path(folder, name) for name in CHANNEL_FILES.values())
        for sky in analyses(instrument, "pysm_plain", range(count)):
            write_channels(Path(folder), sky.bandpowers)
            maps, files = sky.r, needlesift.fit_bandpowers(signal, noise=noise, fiducial=fiducial)
            assert maps is not None
            warned = any(each.severity == "warning" for each in files.findings)
            rows.append([files.best - maps.best, maps.sigma, files.sigma, files.pte, warned])
    change, sigma, of_files, pte, warns = np.array(rows, float).T
    return (
        f"{instrument:12} files less maps: mean {change.mean() / sigma.mean():+.2f}σ, rms "
        f"{np.sqrt(np.mean(change**2)) / sigma.mean():.2f}σ; error "
        f"{of_files.mean() / sigma.mean():.2f} times the maps'; median pte {np.median(pte):.2f}, "
        f"warned {warns.mean():.0%}"
    )


def main(count: str = "50", *instruments: str) -> None:
    with ProcessPoolExecutor(threads.count()) as pool:
        for line in pool.map(compare, instruments or reversed(INSTRUMENTS), repeat(int(count))):
            print(line, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
