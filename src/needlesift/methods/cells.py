"""Covariances that vary over the sky: summed in coarse NESTED cells, then under a Gaussian kernel."""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..sphere import pixels
from ..sphere.needlets import Band

_MAX_NSIDE = 16
# Beyond so many σ the kernel counts as zero.
_KERNEL_SIGMAS = 5
# Smaller weights would make products denormal in single precision, and slow.
_LEAST_EXPONENT = -40
# So many cells are smoothed by one matrix product.
_BLOCK = 32
# So many values stay in the cache.
_VALUES_AT_ONCE = 2**18


@lru_cache(maxsize=16)
def _kernel(nside: int, sigma: float, real: np.dtype) -> list[tuple[Array, Array]]:
    """A Gaussian of peak 1 between cells: for each block of them, the near cells and their weights."""
    centres, blocks = pixels.vectors(nside)[pixels.ring_index(nside)], []
    for part in np.split(centres, max(len(centres) // _BLOCK, 12)):
        exponents = (part @ centres.T - 1) / sigma**2
        near = np.flatnonzero(exponents.max(axis=0) > -(_KERNEL_SIGMAS**2) / 2)
        weights = np.exp(exponents[:, near].clip(_LEAST_EXPONENT), order="C")
        blocks.append((near, weights.astype(real, copy=False)))
    return blocks


class Cells:
    """One band's `region` in cells, with a kernel that holds so many of its independent modes."""

    def __init__(self, band: Band, region: Array, kernel_modes: float) -> None:
        # A Gaussian of width σ averages over a share σ² of the sky's modes.
        self.sigma = max(math.sqrt(kernel_modes / band.modes), 1 / _MAX_NSIDE)
        self.nside = max(min(pixels.nside_for(math.ceil(2 / self.sigma)), band.nside), 4)
        self._index = pixels.ring_index(band.nside).reshape(12 * self.nside**2, -1)
        self._inside, self.counts = None, np.full(len(self._index), self._index.shape[1])
        if not region.all():
            self._inside = region.take(self._index, mode="clip")
            self.counts = np.count_nonzero(self._inside, axis=1)

    def split(self, maps: Array) -> Array:
        """RING maps as (cells, maps, pixels)."""
        return np.take(maps, self._index, axis=1).swapaxes(0, 1)

    def joined(self, values: Array) -> Array:
        """RING maps from values of shape (cells, maps, pixels)."""
        return pixels.to_ring(values.swapaxes(0, 1).reshape(values.shape[1], -1))

    def products(self, maps: Array, rows: Array) -> Array:
        """Each cell's sums of products of `rows` @ `maps` in the region, (cells, rows, rows)."""
        sums = np.zeros((len(self.counts), len(rows), len(rows)))
        occupied = np.flatnonzero(self.counts)
        # A few cells at a time spare a copy of the maps.
        size = len(occupied) * self._index.shape[1] * len(maps)
        for part in np.array_split(occupied, 1 + size // _VALUES_AT_ONCE):
            index = self._index[part]
            values = (rows @ maps.take(index.ravel(), axis=1, mode="clip")).reshape(
                -1, *index.shape
            )
            # With a second array, BLAS takes its routine for small matrices.
            inside = values.copy() if self._inside is None else values * self._inside[part]
            sums[part] = inside.swapaxes(0, 1) @ values.transpose(1, 2, 0)
        return sums

    def smoothed(self, sums: Array) -> Array:
        """`sums` under the kernel. They are one number, or one symmetric matrix, for each cell."""
        if sums.ndim == 1:
            return self._smoothed(sums)
        # Only the upper triangle is smoothed.
        size, upper = sums.shape[1], np.triu_indices(sums.shape[1])
        places = np.empty((size, size), int)
        places[upper] = places.T[upper] = range(len(upper[0]))
        flat = sums.reshape(len(sums), -1).take(upper[0] * size + upper[1], axis=1, mode="clip")
        return self._smoothed(flat).take(places, axis=1, mode="clip")

    def _smoothed(self, values: Array) -> Array:
        kernel = _kernel(self.nside, self.sigma, values.dtype)
        return np.concatenate([w @ values.take(near, axis=0, mode="clip") for near, w in kernel])
