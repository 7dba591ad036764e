"""Smooth filling of masked pixels, so that a mask's edge does not ring in harmonic space."""

import numpy as np

from ..arrays import Array
from . import pixels

_SWEEPS = 6
# From this grid on, pixels far from the edge keep the coarser grid's values.
_FINE_NSIDE = 128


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
            nside, empty = pixels.nside_of(counts), counts == 0
            unknown = swept = np.flatnonzero(empty).astype(np.int32)
            if nside >= _FINE_NSIDE:
                swept = np.flatnonzero(empty & pixels.near(~empty)).astype(np.int32)
            # The four neighbours that share a side always exist.
            sides = (
                pixels.grid(nside, "NEST").neighbors(swept)[:, ::2].T.astype(np.int32, order="C")
            )
            self._levels.append((np.maximum(counts, 1), unknown, swept, sides))
            if nside == 1 or not len(unknown):
                break
            counts = counts.reshape(-1, 4).sum(axis=1)
        self._masked = pixels.ring_index(pixels.nside_of(mask))[self._levels[0][1]]

    def fill(self, values: Array) -> None:
        """Replace the masked pixels of a RING map."""
        values[self._masked] = 0
        sums = [pixels.to_nested(values)]
        for _ in self._levels[1:]:
            sums.append(sums[-1].reshape(-1, 4) @ np.ones(4))
        filled = np.full(len(sums[-1]) // 4, sums[-1].sum() / np.count_nonzero(self.mask))
        for (counts, unknown, swept, sides), total in zip(
            self._levels[::-1], sums[::-1], strict=True
        ):
            coarse, filled = filled, total if total is sums[0] else total / counts
            filled[unknown] = coarse[unknown >> 2]
            for _ in range(_SWEEPS):
                filled[swept] = sum(map(filled.take, sides), filled.take(swept)) / 5
        values[self._masked] = filled[unknown]

    def __call__(self, values: Array) -> Array:
        """The same on a copy."""
        self.fill(values := values.astype(float))
        return values
