"""Synthesis of many scalar maps at once, as matrix products with a table of Legendre functions.

ducc0 computes the functions anew for each map, in double precision. Stored, and in single precision, they
serve six maps or more 1.4 to 1.7 times as fast.
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from . import rings

# So many orders m share one block of the table.
_ORDERS = 8
# Smaller values count as 0. Near the poles that is all of a high m.
_LEAST = 1e-10
# On coarser grids the FFTs take the time, and on finer ones a table would take gigabytes.
_NSIDES = (128, 256)
# Fewer maps do not pay for reading the table, and more do not fit in the cache.
_LEAST_MAPS, _MOST_MAPS = 6, 16


def pays(nside: int, maps: int, finest: int) -> bool:
    """For so many `maps`. Beside work on a `finest` grid that has no table, one would only take memory."""
    return nside in _NSIDES and finest in _NSIDES and maps >= _LEAST_MAPS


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


class LegendreTable:
    """For a HEALPix grid. Its southern rings mirror the northern, with the sign (−1)^(ℓ−m)."""

    def __init__(self, nside: int, lmax: int) -> None:
        self._rings, self._lmax = rings.healpix(nside), lmax
        northern, self._blocks = self._rings.theta[: 2 * nside], []
        for first in range(0, lmax + 1, _ORDERS):
            orders, pairs = (
                np.arange(first, min(first + _ORDERS, lmax + 1)),
                (lmax - first) // 2 + 1,
            )
            # Y_ℓm dies within a few ℓ^⅓ orders beyond m = ℓ·sin θ.
            theta = northern[lmax * np.sin(northern) + 6 * lmax ** (1 / 3) >= first]
            values = _functions(orders, 2 * pairs, theta)
            ell = orders + np.arange(2 * pairs)[:, None]
            values *= (np.abs(values) > _LEAST) & (ell <= lmax)[..., None]
            # By order and parity, the table is (rings, ℓ), and `index` finds each ℓ among the alms.
            table = values.reshape(pairs, 2, len(orders), -1).transpose(2, 1, 3, 0)
            index = orders * (2 * lmax + 1 - orders) // 2 + np.minimum(ell, lmax)
            self._blocks.append(
                (first, table.astype(np.float32, order="C"), index.reshape(pairs, 2, -1).T)
            )

    def synthesis(self, alms: Array) -> Array:
        """From (maps, coefficients) to (maps, pixels), in single precision."""
        maps = np.empty((len(alms), self._rings.counts.sum()), np.float32)
        parts = math.ceil(len(alms) / _MOST_MAPS)
        for own, out in zip(np.array_split(alms, parts), np.array_split(maps, parts), strict=True):
            self._rings.from_orders(self._by_order(own).T, out)
        return maps

    def _by_order(self, alms: Array) -> Array:
        """Each ring's Fourier amplitudes, (m, rings, maps)."""
        columns, count = np.ascontiguousarray(alms.T, np.complex64), len(self._rings.theta)
        by_order, equator = np.zeros((self._lmax + 1, count, len(alms)), np.complex64), count // 2
        for first, table, index in self._blocks:
            parts = (table @ columns.take(index, axis=0, mode="clip").view(np.float32)).view(
                np.complex64
            )
            own, reach = by_order[first : first + len(table)], table.shape[2]
            np.add(parts[:, 0], parts[:, 1], out=own[:, equator + 1 - reach : equator + 1])
            np.subtract(parts[:, 0], parts[:, 1], out=own[:, equator : equator + reach][:, ::-1])
        return by_order


@lru_cache(maxsize=2)
def legendre_table(nside: int, lmax: int) -> LegendreTable:
    return LegendreTable(nside, lmax)
