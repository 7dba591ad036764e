"""The HEALPix pixel window, computed rather than downloaded."""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from . import pixels

_SUBDIVISION = 16


@lru_cache(maxsize=8)
def pixel_window(nside: int, lmax: int) -> Array:
    """w_ℓ, where w_ℓ² is the mean of P_ℓ(cos γ) over pairs of points within one pixel."""
    from scipy.special import j0

    npix, points = 12 * nside**2, _SUBDIVISION**2
    # Steps of the golden ratio sample all pixel shapes evenly.
    sample = (np.arange(400) * (math.sqrt(5) - 1) / 2 % 1 * npix).astype(np.int64)
    children = pixels.grid(nside).ring2nest(sample)[:, None] * points + np.arange(points)
    vectors = pixels.grid(nside * _SUBDIVISION, "NEST").pix2vec(children)
    size = math.sqrt(4 * math.pi / npix)
    counts = np.zeros(2000)
    for cell in vectors:
        chords = np.linalg.norm(cell[:, None] - cell[::3], axis=-1)
        counts += np.bincount(np.rint(chords.ravel() / size * 500).astype(int), minlength=2000)
    # The points are centres of sub-pixels, whose own extent adds 1/n² to the mean square.
    separations = np.arange(2000) * size / 500 / math.sqrt(1 - 1 / points)
    ell = np.arange(lmax + 1)
    return np.sqrt(j0(np.outer(np.sqrt(ell * (ell + 1)), separations)) @ counts / counts.sum())
