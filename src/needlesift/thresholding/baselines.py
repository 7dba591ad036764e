"""The linear estimators of Table 2, for one map of I: smoothing, and James and Stein's (Eq. 4.4)."""

import math

import numpy as np

from ..arrays import Array
from ..sphere import harmonics
from .denoisers import NoisyMap


def james_stein_factor(variance: float | Array, noise: float, modes: float | Array) -> Array:
    """James and Stein's (1 − (N−2)·σ²/Σd²)₊ (Eq. 4.4), for N `modes` d of mean square `variance`."""
    excess = np.maximum(modes - 2, 0) / modes * noise
    return np.maximum(1 - excess / np.maximum(variance, np.finfo(float).tiny), 0)


def _filtered(noisy: NoisyMap, window: Array) -> Array:
    return noisy.own.maps(harmonics.filtered(noisy.sky.alms, window))[0]


def james_stein_needlet(noisy: NoisyMap, sigma: float) -> Array:
    """The map with each layer times (1 − (N−2)·σ²/Σβ²)₊ (Eq. 4.4). `sigma` is a pixel's noise."""
    *scales, last = noisy.layers
    window = np.zeros(last.lmax + 1)

    def factor(index: int) -> Array:
        layer = noisy.layers[index]
        variance = np.mean(np.square(noisy.coefficients(layer)), dtype=float)
        return james_stein_factor(variance, sigma**2 * layer.modes / noisy.maps.size, layer.modes)

    for index, layer in enumerate(scales):
        window[: layer.lmax + 1] += factor(index) * layer.window**2
    return _filtered(noisy, window) + factor(-1) * noisy.coefficients(last)[0]


def james_stein_harmonic(noisy: NoisyMap, sigma: float) -> Array:
    """The map with each ℓ times (1 − (N−2)·σ²/Σ|a_ℓm|²)₊ (Eq. 4.4), where N = 2ℓ + 1."""
    power, noise = harmonics.power(noisy.sky.alms[0]), 4 * math.pi * sigma**2 / noisy.maps.size
    return _filtered(noisy, james_stein_factor(power, noise, harmonics.mode_counts(len(power) - 1)))


def james_stein_real(values: Array, sigma: float) -> Array:
    """The map times (1 − (N−2)·σ²/Σd²)₊ (Eq. 4.4), for its N pixels d."""
    return james_stein_factor(float(np.mean(values**2)), sigma**2, values.size) * values


def smoothed(noisy: NoisyMap, ell: int) -> Array:
    """The map through a Gaussian beam of FWHM π/ℓ."""
    return _filtered(noisy, harmonics.gaussian_beam(10800 / ell, 2 * noisy.own.nside))
