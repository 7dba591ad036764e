"""Zones of foreground brightness, drawn from a combination of the channels that holds no CMB."""

import math

import numpy as np

from ..arrays import Array
from ..sphere import harmonics, pixels

_NSIDE = 32
_SMOOTHING_DEG = 15
# The tracer's multipoles: many enough for a steady local power, and still above the noise.
_TRACER_ELL = (10, 64)
# The share of the window's weight over which one zone gives way to the other.
_OVERLAP = 0.25
# A tracer with less power over the noise's would sort the noise into zones, and bias it in each.
_LEAST_CONTRAST = 3


def _tracer(alms: Array, noise: Array, noiseless: bool) -> Array | None:
    """The CMB-free map that stands out most from the `noise`, each channel's N_ℓ; None if faint."""
    ell = np.arange(min(_TRACER_ELL[1], harmonics.lmax_of(alms)) + 1)
    window = np.minimum(ell / _TRACER_ELL[0], 1) ** 2
    modes = harmonics.mode_counts(ell[-1]) * window**2 / (4 * math.pi)
    rms = np.sqrt(np.maximum(noise[:, : len(ell)] @ modes, 1e-100))
    whitened = harmonics.filtered(alms, window) / rms[:, None]
    cmb = 1 / rms / np.linalg.norm(1 / rms)
    whitened -= np.outer(cmb, cmb @ whitened)
    variances, axes = np.linalg.eigh(harmonics.sky_covariance(whitened))
    bright = variances[-1] + noiseless > _LEAST_CONTRAST
    return harmonics.synthesis(axes[:, -1] @ whitened, _NSIDE) if bright else None


def zone_windows(
    alms: Array, noise: Array, window: Array, *, noiseless: bool = False
) -> list[Array]:
    """The fainter and the brighter half, as smooth windows whose squares sum to `window`'s.

    `noiseless` says that the `noise` is not in the `alms`, as in a forecast.
    """
    weight = pixels.regrade(window**2, _NSIDE)
    inside = weight > 1e-3 * weight.max()
    tracer, brightness = _tracer(alms, noise, noiseless), -np.abs(pixels.vectors(_NSIDE)[:, 2])
    if tracer is not None:  # without one, the zones go by latitude
        maps = np.array([tracer**2 * inside, inside])
        power, cover = harmonics.smooth(maps, 60 * _SMOOTHING_DEG, rough=True)
        brightness = power / np.maximum(cover, 1e-3)
    order = np.argsort(brightness, kind="stable")
    rank = np.empty_like(weight)
    rank[order] = np.cumsum(weight[order]) / weight.sum()
    beam = harmonics.gaussian_beam(60 * _SMOOTHING_DEG / 2, 2 * _NSIDE)
    alm = harmonics.filtered(harmonics.analysis(rank, 2 * _NSIDE), beam)
    rank = harmonics.synthesis(alm, pixels.nside_of(window))
    zones, inside = np.zeros((2, len(window))), np.flatnonzero(window)
    angle = math.pi / 4 * (1 + np.tanh((rank[inside] - 0.5) / _OVERLAP))
    zones[:, inside] = window[inside] * np.cos(angle), window[inside] * np.sin(angle)
    return list(zones)
