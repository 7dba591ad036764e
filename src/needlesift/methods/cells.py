"""Covariances that vary over the sky: summed in coarse NESTED cells, then under a Gaussian kernel."""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..sphere import harmonics, pixels
from ..sphere.needlets import Band

_MAX_NSIDE = 16
# Beyond so many σ the kernel counts as zero.
_KERNEL_SIGMAS = 5
# So many cells are smoothed by one matrix product.
_BLOCK = 32


@lru_cache(maxsize=16)
def _kernel(nside: int, sigma: float) -> list[tuple[Array, Array]]:
    """For each block of neighbouring cells: those that are near it, and Gaussian weights of peak 1."""
    centres, blocks = pixels.vectors(nside)[pixels.ring_index(nside)], []
    for part in np.split(centres, max(len(centres) // _BLOCK, 12)):
        exponents = (part @ centres.T - 1) / sigma**2
        near = np.flatnonzero(exponents.max(axis=0) > -(_KERNEL_SIGMAS**2) / 2)
        blocks.append((near, np.exp(exponents[:, near], order="C")))
    return blocks


@lru_cache(maxsize=4)
def _places(nside: int, stride: int) -> Array:
    """Where a map of every so many rings holds its pixels, in their NESTED order."""
    index = pixels.ring_index(nside)
    if stride == 1:
        return index
    nested = harmonics.on_rings(pixels.to_ring(np.arange(len(index), dtype=np.int32)), stride)
    return np.argsort(nested).astype(np.int32)


class Cells:
    """For one band and `region`, with a kernel that holds so many of its independent modes.

    With a `stride` of 2, maps hold every other ring, and so half of each cell.
    """

    def __init__(self, band: Band, region: Array, kernel_modes: float, stride: int = 1) -> None:
        # A Gaussian of width σ averages over a share σ² of the sky's modes.
        self.sigma = max(math.sqrt(kernel_modes / band.modes), 1 / _MAX_NSIDE)
        self.nside = max(min(pixels.nside_for(math.ceil(2 / self.sigma)), band.nside), 4)
        self._index = _places(band.nside, stride).reshape(12 * self.nside**2, -1)
        self._inside = harmonics.on_rings(region, stride).take(self._index, mode="clip")
        self.counts = np.count_nonzero(self._inside, axis=1)

    def split(self, maps: Array) -> Array:
        """RING maps as (cells, maps, pixels)."""
        return np.take(maps, self._index, axis=1).swapaxes(0, 1)

    def joined(self, values: Array) -> Array:
        """The reverse of `split`."""
        return pixels.to_ring(values.swapaxes(0, 1).reshape(values.shape[1], -1))

    def products(self, maps: Array, rows: Array) -> Array:
        """Each cell's sums of products of `rows` @ `maps` in the region, (cells, rows, rows)."""
        sums = np.zeros((len(self.counts), len(rows), len(rows)))
        occupied = np.flatnonzero(self.counts)
        # A few cells at a time stay in the cache, and spare a copy of the maps.
        for part in np.array_split(occupied, 1 + len(occupied) * self._index.shape[1] // 2**14):
            index = self._index[part]
            values = (rows @ maps.take(index.ravel(), axis=1, mode="clip")).reshape(
                -1, *index.shape
            )
            # With a second array, BLAS takes its routine for small matrices.
            sums[part] = (values * self._inside[part]).swapaxes(0, 1) @ values.transpose(1, 2, 0)
        return sums

    def smoothed(self, sums: Array) -> Array:
        """Of numbers or of symmetric matrices, one for each cell."""
        if sums.ndim == 1:
            return self._smoothed(sums)
        # Only the upper triangle is smoothed.
        size, upper = sums.shape[1], np.triu_indices(sums.shape[1])
        places = np.empty((size, size), int)
        places[upper] = places.T[upper] = range(len(upper[0]))
        flat = sums.reshape(len(sums), -1).take(upper[0] * size + upper[1], axis=1, mode="clip")
        return self._smoothed(flat).take(places, axis=1, mode="clip")

    def _smoothed(self, values: Array) -> Array:
        kernel = _kernel(self.nside, self.sigma)
        return np.concatenate([w @ values.take(near, axis=0, mode="clip") for near, w in kernel])
