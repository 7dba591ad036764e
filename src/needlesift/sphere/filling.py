"""Smooth filling of masked pixels, so that a mask's edge does not ring in harmonic space."""

import numpy as np

from ..arrays import Array
from . import pixels

_SWEEPS = 6


class Filler:
    """Fills the pixels outside a mask by diffusion, from coarse grids to fine.

    It is linear and never reads a masked value. So the CMB is filled alike in every channel, and
    cancels in their differences there too.
    """

    def __init__(self, mask: Array) -> None:
        self.mask = mask
        self._levels = []
        counts = pixels.to_nested(mask).astype(np.float32)
        while True:
            unknown = np.flatnonzero(counts == 0).astype(np.int32)
            nside = pixels.nside_of(counts)
            sides = np.empty((4, len(unknown)), np.int32)
            for start in range(0, len(unknown), 2**20):
                part = slice(start, start + 2**20)
                # The four neighbours that share a side always exist.
                sides[:, part] = pixels.grid(nside, "NEST").neighbors(unknown[part])[:, ::2].T
            self._levels.append((np.maximum(counts, 1), unknown, sides))
            if nside == 1 or not len(unknown):
                break
            counts = counts.reshape(-1, 4).sum(axis=1)

    def __call__(self, values: Array) -> Array:
        sums = [pixels.to_nested(np.where(self.mask, values, 0.0).astype(float, copy=False))]
        for _ in self._levels[1:]:
            sums.append(sums[-1].reshape(-1, 4).sum(axis=1))
        filled = np.full(len(sums[-1]) // 4, sums[-1].sum() / np.count_nonzero(self.mask))
        for (counts, unknown, sides), total in zip(self._levels[::-1], sums[::-1], strict=True):
            coarse, filled = filled, total / counts
            filled[unknown] = coarse[unknown >> 2]
            for _ in range(_SWEEPS):
                filled[unknown] = sum(map(filled.take, sides), filled.take(unknown)) / 5
        return pixels.to_ring(filled)
