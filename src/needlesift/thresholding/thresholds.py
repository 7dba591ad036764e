"""Hard and soft thresholds, and ways to choose one from a scale's own coefficients.

Each search sorts once and uses running sums. The χ² choice, which needs a target map, is in
`search`.
"""

import math

import numpy as np

from ..arrays import Array
from .gini import GAUSSIAN_GINI, running_gini

_MAD_OF_UNIT_GAUSSIAN = 0.6744897501960817
# So many coefficients stay in the cache.
_CHUNK = 2**15


def hard(values: Array, threshold: float | Array) -> Array:
    """HT(β) = β where |β| ≥ λ, and 0 elsewhere (Eq. 2.8)."""
    return np.where(np.abs(values) >= threshold, values, 0.0)


def soft(values: Array, threshold: float | Array) -> Array:
    """ST(β) = sgn(β)·(|β| − λ)₊ (Eq. 2.9)."""
    return values - np.clip(values, -threshold, threshold)


RULES = {"hard": hard, "soft": soft}


def median(values: Array) -> float:
    """The median, six times as fast as NumPy's, whose partition at two places has no vector code."""
    middle = len(values) // 2
    parted = np.partition(values, middle)
    return float(parted[middle] + parted[: len(values) - middle].max()) / 2


def mad_sigma(values: Array) -> float:
    """A Gaussian's σ from the median absolute deviation, which ignores sparse outliers."""
    return median(np.abs(values - median(values))) / _MAD_OF_UNIT_GAUSSIAN


def universal_threshold(sigma: float, modes: float) -> float:
    """λ = σ·√(2 ln N) (Eq. 4.5), with N the independent modes and not the coefficients."""
    return sigma * math.sqrt(2 * math.log(max(modes, 1)))


def sure_threshold(values: Array, sigma: float) -> float:
    """The soft threshold with the least of Stein's unbiased risk estimate (Eq. 4.3).

    SURE(λ) = Nσ² + Σ min(β², λ²) − 2σ²·#{|β| ≤ λ}.
    """
    squares = np.square(values)
    squares.sort()
    count, below, best = len(squares), 0.0, (len(squares) * 2 * sigma**2, 0.0)
    for start in range(0, count, _CHUNK):
        part = squares[start : start + _CHUNK].astype(float)
        sums, above = below + np.cumsum(part), count - 1.0 - start - np.arange(len(part))
        risk = sums + above * (part + 2 * sigma**2)
        below, best = sums[-1], min(best, (risk.min(), part[risk.argmin()]))
    return math.sqrt(best[1])


def gini_threshold(values: Array) -> float:
    """The highest λ under which the coefficients' Gini index (Eq. 4.2) is at most a Gaussian's 2/π.

    The index is taken over the coefficients that stay. With the zeros that replace the others
    it could only rise.
    """
    squares = np.sort(np.square(values, dtype=float))
    return _cut_after_last(squares, running_gini(squares) <= GAUSSIAN_GINI)


def is_isotropic(count: Array, second: Array, fourth: Array, modes: float) -> Array:
    """Whether Δ = ⟨(β²/σ² − 1)²⟩ (Eq. 3.15), from Σ1, Σβ² and Σβ⁴, is within 2σ of a Gaussian's 2.

    Δ is the kurtosis less one, so for N independent modes its standard error is √(24/N).
    """
    return count * fourth <= (3 + 2 * math.sqrt(24 / modes)) * second**2


def isotropy_threshold(values: Array, modes: float) -> float:
    """The highest λ under which the coefficients have a Gaussian's Δ = ⟨(β²/σ² − 1)²⟩ (Eq. 3.15)."""
    squares = np.sort(np.square(values, dtype=float))
    sums = np.arange(1, len(squares) + 1), np.cumsum(squares), np.cumsum(squares**2)
    return _cut_after_last(squares, is_isotropic(*sums, modes))


def least_anisotropy_threshold(values: Array) -> float:
    """The λ that minimises Δ = ⟨(β²/σ² − 1)²⟩ with dropped coefficients as zeros: Eq. 3.15, literally.

    It clips the tails of a pure Gaussian field too, which biases spectra low.
    """
    squares = np.sort(np.square(values, dtype=float))
    total = np.cumsum(squares)
    delta = np.divide(
        np.cumsum(squares**2), total**2, out=np.full(len(total), np.inf), where=total > 0
    )
    return _cut_after_last(squares, delta == delta.min())


def _cut_after_last(squares: Array, acceptable: Array) -> float:
    """The λ that leaves the longest acceptable run of smallest values; inf if all may stay."""
    last = int(np.flatnonzero(acceptable)[-1])
    if last == len(squares) - 1:
        return math.inf
    return math.sqrt((squares[last] + squares[last + 1]) / 2)
