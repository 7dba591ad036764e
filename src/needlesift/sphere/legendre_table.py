"""Synthesis of many scalar maps at once, as matrix products with a table of Legendre functions.

ducc0 computes the functions anew for each map, in double precision. Stored, and in single precision, they
serve several maps 1.4 to 2 times as fast.
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..process import threads
from . import rings

# So many orders m share one block of the table.
_ORDERS = 8
# Smaller values count as 0. Near the poles that is all of a high m.
_LEAST = 1e-10
# The finest grids of an analysis that uses tables. Coarser ones take no time, and finer ones gigabytes.
_FINEST = (128, 256)
# More maps do not fit in the cache.
_MOST_MAPS = 16


def pays(nside: int, maps: int, finest: int) -> bool:
    """Whether there are `maps` enough to pay for reading the table, which grows as nside³."""
    return finest in _FINEST and maps >= (6 if nside >= 128 else 3)


def _functions(orders: Array, degrees: int, theta: Array) -> Array:
    """Y_ℓm(θ, 0) for ℓ = m … m + `degrees` − 1, (ℓ − m, orders, rings)."""
    m, steps = orders[:, None], np.arange(1, orders[-1] + 1)
    norms = np.sqrt(np.cumprod(np.append(1 / (4 * math.pi), 1 + 0.5 / steps)))
    found, x = np.zeros((degrees + 1, len(orders), len(theta))), np.cos(theta)
    found[0] = (-1.0) ** m * norms[m] * np.exp(np.maximum(m * np.log(np.sin(theta)), -600))
    ell = m + np.arange(degrees)[:, None, None]
    factors = np.sqrt((ell**2 - m**2) / (4.0 * ell**2 - 1))
    for k in range(1, degrees):
        found[k] = (x * found[k - 1] - factors[k - 1] * found[k - 2]) / factors[k]
    return found[:-1]


def _block(orders: Array, lmax: int, northern: Array) -> tuple[Array, Array]:
    """By order and parity of ℓ − m: the functions as (rings, ℓ), and where each ℓ is among the alms."""
    # Y_ℓm dies within a few ℓ^⅓ orders beyond m = ℓ·sin θ.
    theta = northern[lmax * np.sin(northern) + 6 * lmax ** (1 / 3) >= orders[0]]
    pairs = (lmax - orders[0]) // 2 + 1
    values, ell = _functions(orders, 2 * pairs, theta), orders + np.arange(2 * pairs)[:, None]
    values *= (np.abs(values) > _LEAST) & (ell <= lmax)[..., None]
    table = values.reshape(pairs, 2, len(orders), -1).transpose(2, 1, 3, 0)
    index = orders * (2 * lmax + 1 - orders) // 2 + np.minimum(ell, lmax)
    return table.astype(np.float32, order="C"), index.reshape(pairs, 2, -1).T


class LegendreTable:
    """For every so many of HEALPix's rings. The southern mirror the northern, times (−1)^(ℓ−m)."""

    def __init__(self, nside: int, lmax: int, stride: int = 1) -> None:
        grid, self._lmax = rings.healpix(nside)[rings.every(nside, stride)], lmax
        is_north = np.arange(len(grid.theta)) < len(grid.theta) / 2
        self._north, self._south, northern = grid[is_north], grid[~is_north], grid.theta[is_north]
        orders = np.split(np.arange(lmax + 1), range(_ORDERS, lmax + 1, _ORDERS))
        self._blocks = [(own[0], *_block(own, lmax, northern)) for own in orders]

    def synthesis(self, alms: Array) -> Array:
        """From (maps, coefficients) to (maps, pixels), in single precision."""
        middle = self._north.counts.sum()
        maps = np.empty((len(alms), middle + self._south.counts.sum()), np.float32)
        parts = math.ceil(len(alms) / _MOST_MAPS)
        for own, out in zip(np.array_split(alms, parts), np.array_split(maps, parts), strict=True):
            north, mirrored = self._by_order(own)
            self._north.from_orders(north.T, out[:, :middle])
            self._south.from_orders(
                mirrored[:, len(self._south.theta) - 1 :: -1].T, out[:, middle:]
            )
        return maps

    @threads.for_small_matrices()  # which also makes the last digits the same on any cores
    def _by_order(self, alms: Array) -> Array:
        """The Fourier amplitudes of each northern ring and of its mirror image, (2, m, rings, maps)."""
        columns, count = np.ascontiguousarray(alms.T, np.complex64), len(self._north.theta)
        by_order = np.zeros((2, self._lmax + 1, count, len(alms)), np.complex64)
        for first, table, index in self._blocks:
            parts = table @ columns.take(index, axis=0, mode="clip").view(np.float32)
            even, odd = parts.view(np.complex64).swapaxes(0, 1)
            own, unreached = by_order[:, first : first + len(table)], count - table.shape[2]
            np.add(even, odd, out=own[0, :, unreached:])
            np.subtract(even, odd, out=own[1, :, unreached:])
        return by_order


legendre_table = lru_cache(maxsize=8)(LegendreTable)
