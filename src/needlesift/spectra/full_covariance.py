"""The covariance between different spectra of one map, which the correlation of T and E causes."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..linear import scales_of, square_root
from ..sphere import harmonics
from .spectrum import Spectrum

_SMOOTHING_ELL = 21


def _te_correlation(alms: Mapping[str, Array]) -> Array:
    """The correlation coefficient of the cleaned T and E at each ℓ, noise included."""
    weights = harmonics.mode_counts(harmonics.lmax_of(alms["E"]))
    weights = weights * harmonics.dl_factor(len(weights) - 1)
    tt, ee, te = (
        np.convolve(weights * harmonics.cross_power(alms[a], alms[b]), np.hanning(_SMOOTHING_ELL))
        for a, b in ("TT", "EE", "TE")
    )
    return (te / np.sqrt(np.maximum(tt * ee, 1e-300)))[_SMOOTHING_ELL // 2 :]


def full_covariance(spectra: Mapping[str, Spectrum], alms: Mapping[str, Array]) -> Array:
    """The covariance of all `spectra` in order. Each keeps its own, and two correlate as if Gaussian."""
    first = next(iter(spectra.values()))
    rho = _te_correlation(alms) if {"T", "E"} <= set(alms) else np.zeros(first.ell_max[-1] + 1)
    parts = [slice(low, high + 1) for low, high in zip(first.ell_min, first.ell_max, strict=True)]

    def between(a: str, b: str) -> Array:
        return rho if {a, b} == {"T", "E"} else np.full(len(rho), float(a == b))

    def products(one: str, other: str) -> Array:
        a, b, c, d = list(one + other)
        by_ell = between(a, c) * between(b, d) + between(a, d) * between(b, c)
        return np.array([by_ell[part].mean() for part in parts])

    roots = {}
    for name, spectrum in spectra.items():
        scale = scales_of(spectrum.covariance)
        roots[name] = scale[:, None] * square_root(spectrum.covariance / np.outer(scale, scale))
        roots[name] /= np.sqrt(products(name, name))
    return np.block([[roots[x] * products(x, y) @ roots[y].T for y in spectra] for x in spectra])
