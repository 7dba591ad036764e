"""Sums of the products of maps over a mask."""

import numpy as np

from ..arrays import Array

# Chunks stay in the cache, and spare a copy of the maps.
_CHUNK = 2**13


def gram(rows: Array) -> Array:
    """`rows` @ `rows`.T, in two parts: for few rows, BLAS's routine for that one product is slower."""
    return np.hstack([rows @ rows[:1].T, rows @ rows[1:].T])


def products(maps: Array, mask: Array) -> Array:
    """The (n, n) sums of products of n maps over the kept pixels, in double precision."""
    total = np.zeros((len(maps), len(maps)))
    for start in range(0, len(mask), _CHUNK):
        kept, part = mask[start : start + _CHUNK], maps[:, start : start + _CHUNK]
        if kept.any():
            part = part if kept.all() else part.take(np.flatnonzero(kept), axis=1, mode="clip")
            total += gram(part.astype(float, copy=False))
    return (total + total.T) / 2


def masked_covariance(maps: Array, mask: Array) -> Array:
    """The mean of those products."""
    return products(maps, mask) / np.count_nonzero(mask)
