"""HEALPix geometry. Maps are RING-ordered, with pixels on the last axis."""

import math
from functools import lru_cache
from typing import Any

import ducc0
import numpy as np

from ..arrays import Array

# So many pixels stay in the cache while they are gathered.
_CHUNK = 2**16
# Up to this grid, tables with an entry for each pixel are small enough to keep.
_SMALL_NSIDE = 256


def nside_of(maps: Array) -> int:
    return math.isqrt(maps.shape[-1] // 12)


def nside_for(lmax: int) -> int:
    """The least power of two with lmax ≤ 2·nside, where transforms are accurate."""
    return 1 << max(0, math.ceil(lmax / 2) - 1).bit_length()


def coarsened(nside: int, lmax: int) -> int:
    """The coarsest nside that holds multipoles up to `lmax`, but no finer than the maps' own."""
    return min(nside, nside_for(lmax))


def grid(nside: int, scheme: str = "RING") -> Any:
    return ducc0.healpix.Healpix_Base(nside, scheme)


def vectors(nside: int) -> Array:
    """Unit vectors of the pixel centres, (npix, 3)."""
    return grid(nside).pix2vec(np.arange(12 * nside**2))


@lru_cache(maxsize=16)
def ring_index(nside: int) -> Array:
    """The RING index of each NESTED pixel."""
    base, index = grid(nside), np.empty(12 * nside**2, np.int32)
    for start in range(0, len(index), _CHUNK):
        index[start : start + _CHUNK] = base.nest2ring(
            np.arange(start, min(start + _CHUNK, len(index)))
        )
    return index


def to_nested(maps: Array) -> Array:
    return np.take(maps, ring_index(nside_of(maps)), axis=-1, mode="clip")


def to_ring(maps: Array) -> Array:
    ring, index = np.empty(maps.shape, maps.dtype), ring_index(nside_of(maps))
    for row, values in zip(ring.reshape(-1, len(index)), maps.reshape(-1, len(index)), strict=True):
        row[index] = values
    return ring


def nested_sums(values: Array, parts: int = 4) -> Array:
    """The sums of so many `parts` of one RING map, as a coarser NESTED map."""
    index, ones = ring_index(nside_of(values)), np.ones(parts)
    sums, step = np.empty(len(index) // parts), max(_CHUNK, parts)
    for start in range(0, len(index), step):
        cells = values.take(index[start : start + step], mode="clip").reshape(-1, parts)
        sums[start // parts :][: len(cells)] = cells.astype(float, copy=False) @ ones
    return sums


@lru_cache(maxsize=8)
def _children_index(nside: int) -> Array:
    """The RING indices of the four pixels at 2·nside within each RING pixel, (4, npix)."""
    return to_ring(ring_index(2 * nside).reshape(-1, 4).T)


def children(values: Array, nside: int) -> Array:
    """Each pixel's parts in a map of the same or twice the `nside`, (1 or 4, npix)."""
    same = nside_of(values) == nside
    return values[None] if same else values.take(_children_index(nside), mode="clip")


@lru_cache(maxsize=16)
def _parents(nside: int, coarse: int) -> Array:
    """The RING index at the `coarse` nside of each RING pixel."""
    return to_ring(np.repeat(ring_index(coarse), (nside // coarse) ** 2))


def regrade(maps: Array, nside: int) -> Array:
    """Change resolution by averaging or repeating pixels."""
    old = nside_of(maps)
    if nside == old:
        return maps
    if nside > old:
        if nside <= _SMALL_NSIDE:
            return np.take(maps, _parents(nside, old), axis=-1, mode="clip")
        return to_ring(np.repeat(to_nested(maps), (nside // old) ** 2, axis=-1))
    parts = (old // nside) ** 2
    means = [nested_sums(row, parts) / parts for row in maps.reshape(-1, maps.shape[-1])]
    return to_ring(np.reshape(means, (*maps.shape[:-1], -1)))


def regrade_mask(mask: Array, nside: int, *, share: float = 0.5) -> Array:
    """A boolean mask at `nside`. A coarser pixel stays if `share` of it, or more, was kept."""
    if mask.dtype == bool and nside != nside_of(mask) and mask.all():
        return np.ones(12 * nside**2, bool)
    if nside >= nside_of(mask):
        return regrade(mask, nside)
    if share == 1 and mask.dtype == bool:
        cells = to_nested(mask).view(np.uint32) == 0x01010101  # four at once
        return to_ring(cells.reshape(12 * nside**2, -1).all(axis=1))
    return regrade(mask, nside) >= share


def near(nested: Array) -> Array:
    """A NESTED mask's cells of 8 by 8 pixels that hold a kept pixel, or touch one that does."""
    cells = np.asarray(nested.reshape(-1, 64).any(axis=1))
    around = grid(nside_of(cells), "NEST").neighbors(np.arange(len(cells)))
    return np.repeat(cells | (cells[around] & (around >= 0)).any(axis=1), 64)


def edge(mask: Array) -> Array:
    """Indices of the masked pixels that touch a kept one."""
    base, masked = grid(nside_of(mask)), np.flatnonzero(~mask)
    if nside_of(mask) >= 128:
        nested = to_nested(mask)
        masked = np.sort(ring_index(nside_of(mask))[near(nested) & ~nested]).astype(np.int64)
    found = []
    for chunk in np.array_split(masked, 1 + len(masked) // 2**20):
        around = base.neighbors(chunk)
        found.append(chunk[(mask[around] & (around >= 0)).any(axis=1)])
    return np.concatenate(found)
