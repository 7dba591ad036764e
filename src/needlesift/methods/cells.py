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


@lru_cache(maxsize=16)
def _kernel(nside: int, sigma: float) -> Array:
    """Gaussian weights between cells, of peak 1. They never turn negative."""
    centres = pixels.vectors(nside)[pixels.ring_index(nside)]
    least = 1 - (_KERNEL_SIGMAS * sigma) ** 2 / 2
    if least < 0.8:  # over a tenth of the cells are near
        return np.exp((centres @ centres.T - 1) / sigma**2)
    from scipy.sparse import csr_array, vstack

    blocks = []
    for part in np.split(centres, 12):
        cosines = part @ centres.T
        near = np.nonzero(cosines > least)
        blocks.append(csr_array((np.exp((cosines[near] - 1) / sigma**2), near), cosines.shape))
    return vstack(blocks, format="csr")


class Cells:
    """For one band and `region`, with a kernel that holds so many of its independent modes."""

    def __init__(self, band: Band, region: Array, kernel_modes: float) -> None:
        # A Gaussian of width σ averages over a share σ² of the sky's modes.
        self.sigma = max(math.sqrt(kernel_modes / band.modes), 1 / _MAX_NSIDE)
        self.nside = max(min(pixels.nside_for(math.ceil(2 / self.sigma)), band.nside), 4)
        self._index = pixels.ring_index(band.nside).reshape(12 * self.nside**2, -1)
        self._inside = region[self._index]
        self.counts = self._inside.sum(axis=1)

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
        kernel = _kernel(self.nside, self.sigma)
        if sums.ndim == 1:
            return kernel @ sums
        rows, columns = np.triu_indices(sums.shape[1])
        result = np.empty_like(sums)
        result[:, rows, columns] = result[:, columns, rows] = kernel @ sums[:, rows, columns]
        return result
