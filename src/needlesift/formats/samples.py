"""Writes posterior samples as a GetDist chain."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..arrays import Array
from .files import atomic, write_text

_LATEX = {
    "dust_beta": r"\beta_d",
    "dust_temperature_k": "T_d",
    "synchrotron_beta": r"\beta_s",
    "synchrotron_curvature": "c_s",
    "lensing_amplitude": "A_L",
}


def write_samples(root: Path, samples: Mapping[str, Array], minus_log_density: Array) -> None:
    """`root`.txt holds the weight, −ln of the density and the parameters; `root`.paramnames, names."""
    table = np.column_stack([np.ones(len(minus_log_density)), minus_log_density, *samples.values()])
    with atomic(root.with_suffix(".txt")) as scratch:
        np.savetxt(scratch, table, "%.7g")
    names = "".join(f"{name} {_LATEX.get(name, name)}\n" for name in samples)
    write_text(root.with_suffix(".paramnames"), names)
