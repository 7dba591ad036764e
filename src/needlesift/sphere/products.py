"""Sums of the products of maps over a mask."""

import numpy as np

from ..arrays import Array

# Chunks stay in the cache, and spare a copy of the maps.
_CHUNK = 2**13


def products(maps: Array, mask: Array) -> Array:
    """The (n, n) sums of products of n maps over the kept pixels, in double precision."""
    total = np.zeros((len(maps), len(maps)))
    for start in range(0, len(mask), _CHUNK):
        kept, part = mask[start : start + _CHUNK], maps[:, start : start + _CHUNK]
        if kept.any():
            part = part if kept.all() else part.take(np.flatnonzero(kept), axis=1, mode="clip")
            part = part.astype(float, copy=False)
            total += part @ part.T
    return total


def masked_covariance(maps: Array, mask: Array) -> Array:
    """The (n, n) mean products of n maps over the kept pixels."""
    return products(maps, mask) / np.count_nonzero(mask)
