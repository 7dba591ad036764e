"""Sets of rings of equal latitude, and ducc0's transforms on them.

A transform costs in proportion to its rings, so work that needs only some leaves out the others.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import ducc0
import numpy as np

from ..arrays import Array
from ..process import threads
from .precision import real_type

# Each version of ducc0 takes one type alone for the layout of its Legendre sums.
_INDEX = np.int64 if ducc0.__version__.startswith("0.41.") else np.uint64


@dataclass(frozen=True, eq=False)
class Rings:
    """Each ring's colatitude, number of pixels, first pixel's longitude, and area of a pixel.

    A map on them holds one ring after the other. Leading axes are kept, and with spin > 0 the last
    but one is (Q, U) or (E, B). Maps are of the type `real`, and their alms as precise.
    """

    theta: Array
    counts: Array
    phi0: Array
    areas: Array
    real: type = np.float64

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def _layout(self) -> dict[str, Array]:
        nphi, ringstart = self.counts.astype(np.uint64), self.starts.astype(np.uint64)
        return {"nphi": nphi, "phi0": self.phi0, "ringstart": ringstart}

    @cached_property
    def _order(self) -> Array:
        """Like rings side by side, since ducc0 keeps only its last ring's FFT plan and phases."""
        return np.lexsort((self.phi0, self.counts))

    @cached_property
    def _geometry(self) -> dict[str, Array]:
        return {name: x[self._order] for name, x in (self._layout | {"theta": self.theta}).items()}

    def __getitem__(self, chosen: Array) -> "Rings":
        theta, counts, phi0 = self.theta[chosen], self.counts[chosen], self.phi0[chosen]
        return Rings(theta, counts, phi0, self.areas[chosen], self.real)

    def __add__(self, other: "Rings") -> "Rings":
        names = ("theta", "counts", "phi0", "areas")
        theta, counts, phi0, areas = (np.append(getattr(self, x), getattr(other, x)) for x in names)
        return Rings(theta, counts, phi0, areas, self.real)

    def weighted(self, weights: Array) -> "Rings":
        """Each ring counts so much in sums. Those that count nothing are dropped."""
        return replace(self, areas=self.areas * weights)[weights > 0]

    def runs(self, chosen: Array) -> Iterator[tuple[slice, slice]]:
        """Each run of `chosen` rings, as its pixels in a map of those alone and in one of all rings."""
        edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
        done, bounds = 0, np.append(self.starts, self.counts.sum())[edges]
        for first, last in bounds.reshape(-1, 2).tolist():
            yield slice(done, done := done + last - first), slice(first, last)

    def pick(self, maps: Array, chosen: Array) -> Array:
        """Maps on all rings, cut down to the rings where `chosen` is true."""
        if chosen.all():
            return maps
        return np.concatenate([maps[..., run] for _, run in self.runs(chosen)], axis=-1)

    def holding(self, marked: Array) -> Array:
        """Whether each ring holds a `marked` pixel."""
        return np.logical_or.reduceat(marked, self.starts)

    def near(self, others: "Rings", reach: float) -> Array:
        """Whether each ring lies within `reach` radians of one of the `others`."""
        first, last = np.searchsorted(others.theta, [self.theta - reach, self.theta + reach])
        return first < last

    def nearest(self, directions: Array) -> Array:
        """The pixel near each colatitude and longitude, (n, 2), of rings from north to south."""
        ring = np.searchsorted((self.theta[1:] + self.theta[:-1]) / 2, directions[:, 0])
        turns, counts = (directions[:, 1] - self.phi0[ring]) / math.tau, self.counts[ring]
        return self.starts[ring] + np.rint(turns * counts).astype(int) % counts

    def thinned(self, most: int) -> "Rings":
        """These rings with at `most` so many pixels each, which is enough for the lowest m."""
        counts = np.minimum(self.counts, most)
        return Rings(self.theta, counts, self.phi0, self.areas * self.counts / counts)

    def synthesis(self, alm: Array, lmax: int, spin: int = 0, **options: Any) -> Array:
        """Maps from coefficients. The `options` are ducc0's."""
        alms = np.asarray(alm, np.result_type(self.real, np.complex64))
        maps = ducc0.sht.synthesis(
            alm=alms.reshape(-1, 2 if spin else 1, alm.shape[-1]),
            lmax=lmax,
            spin=spin,
            nthreads=threads.count(),
            **self._geometry,
            **options,
        )
        return maps.reshape((*alm.shape[:-2], 2, -1) if spin else (*alm.shape[:-1], -1))

    def from_orders(self, orders: Array, maps: Array | None = None) -> Array:
        """The `maps`, from each ring's Fourier amplitudes, (maps, rings, m)."""
        return ducc0.sht.leg2map(leg=orders, map=maps, nthreads=threads.count(), **self._layout)

    def to_orders(self, maps: Array, mmax: int) -> Array:
        """Each ring's sums of area times the `maps` times exp(−imφ), (maps, rings, m)."""
        options = self._layout | {"ringfactor": self.areas, "nthreads": threads.count()}
        return ducc0.sht.map2leg(map=maps, mmax=mmax, **options)

    def _legendre(self, lmax: int, mmax: int, spin: int) -> dict[str, Any]:
        m = np.arange(mmax + 1)
        orders, starts = np.array([m, m * (2 * lmax + 1 - m) // 2], _INDEX)
        layout = {"mval": orders, "mstart": starts, "theta": self.theta}
        return layout | {"lmax": lmax, "spin": spin, "nthreads": threads.count()}

    def orders_of(self, alms: Array, lmax: int, mmax: int, spin: int = 0) -> Array:
        """The first half of a synthesis, before `from_orders`, of (maps, coefficients)."""
        orders = np.empty((len(alms), len(self.theta), mmax + 1), alms.dtype)
        options, rows = self._legendre(lmax, mmax, spin), 2 if spin else 1
        for i in range(0, len(alms), rows):
            ducc0.sht.alm2leg(alm=alms[i : i + rows], leg=orders[i : i + rows], **options)
        return orders

    def alms_of(self, orders: Array, lmax: int, spin: int = 0) -> Array:
        """The second half of an analysis, after `to_orders`."""
        count = orders.shape[-1]
        alms = np.empty((len(orders), count * (2 * lmax + 3 - count) // 2), orders.dtype)
        options, rows = self._legendre(lmax, count - 1, spin), 2 if spin else 1
        for i in range(0, len(alms), rows):
            ducc0.sht.leg2alm(leg=orders[i : i + rows], alm=alms[i : i + rows], **options)
        return alms

    def analysis(self, maps: Array, lmax: int, spin: int = 0, **options: Any) -> Array:
        """The sum of the pixels' values times their area and Y*_ℓm."""
        alm = ducc0.sht.adjoint_synthesis(
            map=np.asarray(maps, self.real).reshape(-1, 2 if spin else 1, maps.shape[-1]),
            lmax=lmax,
            spin=spin,
            ringfactor=self.areas[self._order],
            nthreads=threads.count(),
            **self._geometry,
            **options,
        )
        return alm.reshape((*maps.shape[:-2], *alm.shape[-2:]) if spin else (*maps.shape[:-1], -1))

    def fitted(self, maps: Array, lmax: int) -> Array:
        """The alms that fit I, or Q and U, best by least squares: (1 or 2, coefficients)."""
        options = {"spin": 2 * (len(maps) - 1), "nthreads": threads.count(), **self._geometry}
        return ducc0.sht.pseudo_analysis(map=maps, lmax=lmax, maxiter=100, epsilon=1e-9, **options)[
            0
        ]


@lru_cache(maxsize=32)
def healpix(nside: int, real: type | None = None) -> Rings:
    info = ducc0.healpix.Healpix_Base(nside, "RING").sht_info()
    areas = np.full(4 * nside - 1, math.pi / (3 * nside**2))
    counts = info["nphi"].astype(int)
    return Rings(info["theta"], counts, info["phi0"], areas, real or real_type(nside))


@lru_cache(maxsize=8)
def gauss_legendre(degree: int, real: type = np.float64) -> Rings:
    """The fewest rings on which sums are exact for functions with multipoles up to `degree`."""
    theta = ducc0.misc.GL_thetas(degree // 2 + 1)
    # Orders m die within a few ℓ^⅓ beyond ℓ·sin θ. Few lengths of ring need few FFT plans.
    needed = np.minimum(degree * np.sin(theta) + 6 * degree ** (1 / 3), degree) + 1
    lengths = np.sort(np.outer([8, 9, 10, 12], 2 ** np.arange(16)), axis=None)
    counts = lengths[np.searchsorted(lengths, needed)]
    areas = ducc0.misc.GL_weights(len(theta), 1) / counts
    return Rings(theta, counts, np.zeros(len(theta)), areas, real)


def every(nside: int, stride: int) -> Array:
    """Marks every so many of HEALPix's rings, in mirrored pairs, which share their Legendre functions."""
    chosen = np.full(4 * nside - 1, stride == 1)
    chosen[stride // 2 : 2 * nside : stride] = True
    return chosen | chosen[::-1]
