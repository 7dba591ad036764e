"""Hard and soft thresholds, and ways to choose one from a scale's own coefficients.

Each search sorts once and uses running sums. The χ² choice, which needs a target map, is in
`search`.
"""

import math

import numpy as np

from ..arrays import Array
from .gini import GAUSSIAN_GINI, running_gini

_MAD_OF_UNIT_GAUSSIAN = 0.6744897501960817


def hard(values: Array, threshold: float | Array) -> Array:
    """Zero where |β| < λ."""
    return np.where(np.abs(values) >= threshold, values, 0.0)


def soft(values: Array, threshold: float | Array) -> Array:
    """sgn(β)(|β| − λ)₊."""
    return values - np.clip(values, -threshold, threshold)


RULES = {"hard": hard, "soft": soft}


def median(values: Array) -> float:
    """Six times as fast as NumPy's, whose partition at several places has no vector code."""
    middle = len(values) // 2
    parted = np.partition(values, middle)
    return float(parted[middle] + parted[: len(values) - middle].max()) / 2


def mad_sigma(values: Array) -> float:
    """A Gaussian's σ from the median absolute deviation, which ignores sparse outliers."""
    return median(np.abs(values - median(values))) / _MAD_OF_UNIT_GAUSSIAN


def universal_threshold(sigma: float, modes: float) -> float:
    """σ√(2 ln N), for N independent modes."""
    return sigma * math.sqrt(2 * math.log(max(modes, 1)))


def sure_threshold(values: Array, sigma: float) -> float:
    """The soft threshold with the least of Stein's unbiased risk estimate.

    SURE(λ) = Nσ² + Σ min(β², λ²) − 2σ²·#{|β| ≤ λ}.
    """
    squares = np.sort(np.append(values**2, 0.0))
    above = np.arange(len(squares) - 1.0, -1, -1)
    risk = np.cumsum(squares) + above * (squares + 2 * sigma**2)
    return math.sqrt(squares[np.argmin(risk)])


def gini_threshold(values: Array) -> float:
    """The highest λ under which the coefficients are no sparser than a Gaussian's, 2/π.

    The index is taken over the coefficients that stay. With the zeros that replace the others
    it could only rise.
    """
    squares = np.sort(values**2)
    return _cut_after_last(squares, running_gini(squares) <= GAUSSIAN_GINI)


def is_isotropic(count: Array, second: Array, fourth: Array, modes: float) -> Array:
    """Whether Δ = ⟨(β²/σ² − 1)²⟩, from Σ1, Σβ² and Σβ⁴, is within 2σ of a Gaussian's 2.

    Δ is the kurtosis less one, so for N independent modes its standard error is √(24/N).
    """
    return count * fourth <= (3 + 2 * math.sqrt(24 / modes)) * second**2


def isotropy_threshold(values: Array, modes: float) -> float:
    """The highest λ under which the coefficients pass `is_isotropic`."""
    squares = np.sort(values**2)
    sums = np.arange(1, len(squares) + 1), np.cumsum(squares), np.cumsum(squares**2)
    return _cut_after_last(squares, is_isotropic(*sums, modes))


def least_anisotropy_threshold(values: Array) -> float:
    """The λ that minimises Δ with dropped coefficients as zeros: the paper's rule, literally.

    It clips the tails of a pure Gaussian field too, which biases spectra low.
    """
    squares = np.sort(values**2)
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
