"""HEALPix geometry. Maps are RING-ordered, with pixels on the last axis."""

import math
from functools import lru_cache
from typing import Any

import ducc0
import numpy as np

from ..arrays import Array


def nside_of(maps: Array) -> int:
    return math.isqrt(maps.shape[-1] // 12)


def nside_for(lmax: int) -> int:
    """The least power of two with lmax ≤ 2·nside, where transforms are accurate."""
    return 1 << max(0, math.ceil(lmax / 2) - 1).bit_length()


def grid(nside: int, scheme: str = "RING") -> Any:
    return ducc0.healpix.Healpix_Base(nside, scheme)


def vectors(nside: int) -> Array:
    """Unit vectors of the pixel centres, (npix, 3)."""
    return grid(nside).pix2vec(np.arange(12 * nside**2))


@lru_cache(maxsize=16)
def ring_index(nside: int) -> Array:
    """The RING index of each NESTED pixel."""
    return grid(nside).nest2ring(np.arange(12 * nside**2)).astype(np.int32)


def to_nested(maps: Array) -> Array:
    return np.take(maps, ring_index(nside_of(maps)), axis=-1)


def to_ring(maps: Array) -> Array:
    ring = np.empty_like(maps)
    ring[..., ring_index(nside_of(maps))] = maps
    return ring


def regrade(maps: Array, nside: int) -> Array:
    """Change resolution by averaging or repeating pixels."""
    old = nside_of(maps)
    if nside == old:
        return maps
    nested = to_nested(maps)
    if nside > old:
        return to_ring(np.repeat(nested, (nside // old) ** 2, axis=-1))
    return to_ring(nested.reshape(*maps.shape[:-1], 12 * nside**2, -1).mean(-1, dtype=np.float64))


def regrade_mask(mask: Array, nside: int, *, share: float = 0.5) -> Array:
    """A boolean mask at `nside`. A coarser pixel stays if `share` of it, or more, was kept."""
    if nside >= nside_of(mask):
        return regrade(mask, nside)
    return regrade(mask, nside) >= share


def edge(mask: Array) -> Array:
    """Indices of the masked pixels that touch a kept one."""
    masked = np.flatnonzero(~mask)
    base = grid(nside_of(mask))
    found = []
    for chunk in np.array_split(masked, 1 + len(masked) // 2**20):
        around = base.neighbors(chunk)
        found.append(chunk[(mask[around] & (around >= 0)).any(axis=1)])
    return np.concatenate(found)
