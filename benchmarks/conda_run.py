"""`snakemake --sdm conda` beside a plain run: do config/quick.yaml's bandpowers agree?

It needs `conda` on the PATH, and makes the environment of envs/environment.yaml, which takes minutes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ROOT, run_needlesift

QUICK = ("--configfile", str(ROOT / "config/quick.yaml"))
QUANTITIES = ("recovered", "noise", "input", "foreground_residual")


def largest_change(first: Path, second: Path) -> float:
    """Of any realisation's bandpower, in units of its stated error."""
    changes = []
    for path in sorted(first.glob("spectra/*.npz")):
        one, other = np.load(path), np.load(second / "spectra" / path.name)
        for stem, _, quantity in (key.rpartition("/") for key in one):
            if quantity in QUANTITIES:
                change = one[f"{stem}/{quantity}"] - other[f"{stem}/{quantity}"]
                changes.append(np.abs(change / one[f"{stem}/error"]).max())
    return float(np.max(changes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--conda-prefix", type=Path, help="where to keep the environment")
    prefix = parser.parse_args().conda_prefix
    with tempfile.TemporaryDirectory() as plain, tempfile.TemporaryDirectory() as conda:
        run_needlesift(plain, "run", *QUICK)
        run_needlesift(conda, "init")
        command = [sys.executable, "-m", "snakemake", "--cores", "all", "--sdm", "conda", *QUICK]
        command += [
            "--quiet",
            "rules",
            *(["--conda-prefix", str(prefix.absolute())] if prefix else []),
        ]
        subprocess.run(
            command, cwd=conda, check=True, env=os.environ | {"CONDA_CHANNELS": "conda-forge"}
        )
        roots = [Path(folder, "results/quick") for folder in (plain, conda)]
        for name, root in zip(("plain", "conda"), roots, strict=True):
            record = json.loads((root / "provenance.json").read_text())
            size = (root / "report.html").stat().st_size / 1e6
            print(
                f"{name}: a report of {size:.1f} MB, by {record['master_engine']}, {record['versions']}"
            )
        change = largest_change(*roots)
    print(f"The largest change of a bandpower is {change:.2g}σ.")
    sys.exit(int(not change < 0.05))


if __name__ == "__main__":
    main()
