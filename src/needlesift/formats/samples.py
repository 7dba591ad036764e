"""Writes posterior samples as a GetDist chain."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..arrays import Array
from .files import atomic, write_text

_LATEX = {
    "r": "r",
    "dust_beta": r"\beta_d",
    "dust_temperature_k": "T_d",
    "synchrotron_beta": r"\beta_s",
    "synchrotron_curvature": "c_s",
    "lensing_amplitude": "A_L",
    "dust_d80_353ghz": r"A_d^\mathrm{RJ}",
    "synchrotron_d80_23ghz": r"A_s^\mathrm{RJ}",
    "dust_d80_353ghz_cmb": "A_d",
    "synchrotron_d80_23ghz_cmb": "A_s",
    "dust_slope": r"\alpha_d",
    "synchrotron_slope": r"\alpha_s",
    "correlation": r"\rho",
}


def latex_of(name: str) -> str:
    """A parameter's symbol, without dollar signs."""
    return _LATEX.get(name) or r"\mathrm{" + name.replace("_", r"\ ") + "}"


def write_samples(
    root: Path,
    samples: Mapping[str, Array],
    minus_log_density: Array,
    bounds: Mapping[str, tuple[float, float]] | None = None,
) -> None:
    """`root`.txt holds the weight, −ln of the density and the parameters; `root`.paramnames, names.

    With the parameters' `bounds`, repeated samples become weights, and `root`.ranges is written.
    """
    table = np.column_stack([minus_log_density, *samples.values()])
    weights: Array = np.ones(len(table))
    if bounds:
        _, first, repeats = np.unique(table, axis=0, return_index=True, return_counts=True)
        # In their random order, or GetDist would take them for a chain that drifts.
        table, weights = table[np.sort(first)], repeats[np.argsort(first)]
        ends = {
            name: [f"{x:.9g}" if np.isfinite(x) else "N" for x in bounds[name]] for name in samples
        }
        write_text(
            root.with_suffix(".ranges"), "".join(f"{n} {a} {b}\n" for n, (a, b) in ends.items())
        )
    with atomic(root.with_suffix(".txt")) as scratch:
        np.savetxt(scratch, np.column_stack([weights, table]), "%.7g")
    names = "".join(f"{name} {latex_of(name)}\n" for name in samples)
    write_text(root.with_suffix(".paramnames"), names)
