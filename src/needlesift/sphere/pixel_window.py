"""The HEALPix pixel window, computed rather than downloaded."""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from . import pixels

# So many pixels, each as so many points a side, and the steps of the histogram across one pixel.
_SAMPLE, _SUBDIVISION, _STEPS = 1597, 8, 500


def _separations(nside: int) -> tuple[Array, Array]:
    """The angles between two points of one pixel, and how often each occurs."""
    npix, points = 12 * nside**2, _SUBDIVISION**2
    # Even steps in RING order, offset by the golden ratio, sample all pixel shapes evenly.
    steps = np.arange(_SAMPLE)
    sample = ((steps + steps * (math.sqrt(5) - 1) / 2 % 1) / _SAMPLE * npix).astype(np.int64)
    children = pixels.grid(nside).ring2nest(sample)[:, None] * points + np.arange(points)
    vectors = pixels.grid(nside * _SUBDIVISION, "NEST").pix2vec(children)
    size = math.sqrt(4 * math.pi / npix)
    offsets = (vectors - vectors.mean(axis=1, keepdims=True)) / size
    squares = np.sum(offsets**2, axis=-1)
    chords = squares[:, :, None] + squares[:, None, :] - 2 * offsets @ offsets.swapaxes(1, 2)
    counts = np.bincount(np.rint(np.sqrt(np.abs(chords.ravel())) * _STEPS).astype(int))
    return 2 * np.arcsin(np.arange(len(counts)) * size / _STEPS / 2), counts / counts.sum()


@lru_cache(maxsize=8)
def pixel_window(nside: int, lmax: int) -> Array:
    """w_ℓ, where w_ℓ² is the mean of P_ℓ(cos γ) over pairs of points within one pixel."""
    from scipy.special import j0

    angles, shares = _separations(nside)
    ell = np.arange(lmax + 1)
    wave = np.sqrt(ell * (ell + 1))
    # The points are centres of sub-pixels, and each of those has the window of a smaller pixel.
    squares = [j0(np.outer(wave / _SUBDIVISION**level, angles)) @ shares for level in (0, 1)]
    return np.sqrt(np.maximum(squares[0] * squares[1], 0))
