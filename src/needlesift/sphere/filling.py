"""Smooth filling of masked pixels, so that a mask's edge does not ring in harmonic space."""

import numpy as np

from ..arrays import Array
from . import pixels

_SWEEPS = 6
# From this grid on, pixels far from the edge keep the coarser grid's values.
_FINE_NSIDE = 128


class _Level:
    """The `empty` pixels of one NESTED grid, and the sweeps of diffusion over them.

    With `ring`, the maps to fill are in RING order.
    """

    def __init__(self, empty: Array, *, ring: bool = False) -> None:
        nside = pixels.nside_of(empty)
        arranged = pixels.to_ring if ring else np.asarray
        self.empty = arranged(empty)
        self._parents = arranged(np.arange(len(empty) // 4, dtype=np.int32).repeat(4))[self.empty]
        swept = np.flatnonzero(empty & pixels.near(~empty) if nside >= _FINE_NSIDE else empty)
        # The four neighbours that share a side always exist.
        sides = pixels.grid(nside, "NEST").neighbors(swept)[:, ::2].T
        # The sweeps work on a copy of the pixels that they touch, with those that they change first.
        beside = np.zeros(len(empty), bool)
        beside[sides], beside[swept] = True, False
        touched, position = np.append(swept, np.flatnonzero(beside)), np.empty(len(empty), np.int32)
        position[touched] = np.arange(len(touched))
        self._sides = position[sides].astype(np.intp, order="C")
        self._touched = pixels.ring_index(nside)[touched] if ring else touched

    def fill(self, values: Array, coarse: Array) -> None:
        values[self.empty] = coarse.take(self._parents, mode="clip")
        touched = values.take(self._touched, mode="clip")
        changed = touched[: self._sides.shape[1]]
        for _ in range(_SWEEPS):
            changed += touched.take(self._sides, mode="clip").sum(axis=0)
            changed *= 1 / 5
        values[self._touched[: len(changed)]] = changed


class Filler:
    """Fills the pixels outside a mask by diffusion, from coarse grids to fine.

    It is linear and never reads a masked value. So the CMB is filled alike in every channel, and
    cancels in their differences there too.
    """

    def __init__(self, mask: Array) -> None:
        self.mask = mask
        self._finest = _Level(~pixels.to_nested(mask), ring=True)
        self._coarser: list[tuple[Array, _Level]] = []
        counts = pixels.nested_sums(mask).astype(np.float32)
        while len(counts) >= 12:
            self._coarser.append((np.maximum(counts, 1), _Level(counts == 0)))
            if counts.all():
                break
            counts = counts.reshape(-1, 4).sum(axis=1)

    def fill(self, values: Array) -> None:
        """Replace the masked pixels of a RING map."""
        np.copyto(values, 0, where=self._finest.empty)
        sums = [pixels.nested_sums(values)]
        for _ in self._coarser[1:]:
            sums.append(sums[-1].reshape(-1, 4) @ np.ones(4))
        filled = np.full(len(sums[-1]), sums[-1].sum() / np.count_nonzero(self.mask))
        for (counts, level), total in zip(self._coarser[::-1], sums[::-1], strict=True):
            total /= counts
            level.fill(total, filled)
            filled = total
        self._finest.fill(values, filled)

    def __call__(self, values: Array) -> Array:
        """A filled copy of a map, in double precision."""
        self.fill(values := values.astype(float))
        return values
