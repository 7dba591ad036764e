"""Multiplication of a field by a window, from its alms to its pseudo-alms."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from . import harmonics, rings
from .needlets import low_pass
from .pixels import nside_of
from .products import products
from .rings import Rings

# From this grid on, a map's way there and back changes its spectrum by under 1e-4.
_FINE_NSIDE = 256
# On coarser grids that change is computed, which takes as long as this share of the rings.
_POLAR_COST = 0.25
# A window that was smoothed rings at about this share of its peak, far outside its mask.
_RIPPLE = 1e-5
# Coarser grids cost little, and keep all their rings.
_LEAST_NSIDE = 128
# The share of a window's power that may alias, and the least ℓ from which it does. It reaches only the
# highest multipoles, and moves them by under 0.02σ in benchmarks/default_run.py.
_ALIASED, _LEAST_ELL = 3e-4, 100
# A window's alms fade from lmax to this many times that. Their ripple is gone within so many π/lmax.
_FADED, _RIPPLE_REACH = 1.5, 4
# The error of a sum over HEALPix's pixels lies within so many 1/lmax radians of the poles.
_POLAR_CAP = 54


def _polar_share(of: Rings, lmax: int) -> Array:
    """1 at the poles, falling smoothly to 0 at the edge of their caps."""
    return low_pass(np.minimum(of.theta, math.pi - of.theta) * lmax / _POLAR_CAP, 8.0)


@dataclass(eq=False)
class Product:
    """A window's `values` on some `rings`. On all others it is 0.

    With a `whole` grid's nside, the window is 1 on all others, and the `values` are 1 less than it.
    """

    rings: Rings
    values: Array
    whole: int = 0

    def times(self, alms: Array, lmax: int | None = None, *, spin: int = 0) -> Array:
        """The pseudo-alms, up to `lmax` or else as far as the `alms` go."""
        own = harmonics.lmax_of(alms)
        lmax = own if lmax is None else lmax
        maps = self.rings.synthesis(alms, own, spin)
        maps *= self.values
        product = self.rings.analysis(maps, lmax, spin)
        if self.whole:
            alms = harmonics.resize(alms, lmax)
            product += alms
            if self.whole < _FINE_NSIDE:
                error = harmonics.polar_error(alms, self.whole, spin)
                product[..., : error.shape[-1]] += error
        return product


class Window(Product):
    """A HEALPix window. Rings on which it is 0 are never transformed.

    Where it is 1 on more rings, as around a Galactic cut, only what it takes away is transformed.
    Windows that are said to lie `within` the same one share its `rings` instead, and so their maps.
    Give the `lmax` of the fields if it may pass 2·nside, since the whole sky then aliases too.
    """

    def __init__(self, values: Array, within: Array | None = None, *, lmax: int = 0) -> None:
        nside, outline, whole = nside_of(values), values if within is None else within, 0
        self._nside, self._every = nside, rings.healpix(nside)
        self._chosen = self._every.holding(outline > _RIPPLE * outline.max())
        self._chosen |= nside < _LEAST_NSIDE
        if within is None and nside >= _LEAST_NSIDE and lmax <= 2 * nside:
            cut = self._every.holding(values != 1)
            cut[len(cut) // 2] |= not cut.any()  # ducc0 wants at least one ring
            if cut.mean() + _POLAR_COST * (nside < _FINE_NSIDE) < self._chosen.mean():
                self._chosen, whole = cut, nside
        own = np.asarray(self.on_its_rings(values), self._every.real)
        super().__init__(self._every[self._chosen], own - 1 if whole else own, whole)

    def alm(self, lmax: int) -> Array:
        """The window's own, as the product sees it."""
        alm = self.rings.analysis(self.values, lmax)
        if self.whole >= _FINE_NSIDE:
            alm[0] += math.sqrt(4 * math.pi)
        elif self.whole:
            mmax = min(lmax, self.whole // 8)  # a constant aliases into no higher m
            grid = self._every.thinned(4 * mmax)
            constant = grid.analysis(np.ones(grid.counts.sum()), lmax, mmax=mmax)
            alm[: len(constant)] += constant
        return alm

    def fewer_rings(self, spectrum: Array, lmax: int) -> Rings | None:
        """Gauss-Legendre rings that serve as well for fields up to `lmax`; None unless they are fewer.

        HEALPix has twice the rings that a field needs. A smooth window, by its `spectrum`, needs few more.
        """
        power = np.cumsum(spectrum * harmonics.mode_counts(len(spectrum) - 1))
        reach = max(int(np.argmax(power >= (1 - _ALIASED) * power[-1])), _LEAST_ELL)
        if self._nside < _LEAST_NSIDE or lmax > 2 * self._nside or reach > lmax:
            return None
        grid = rings.gauss_legendre(2 * lmax + reach, self.rings.real)
        return grid[grid.near(self.rings, _RIPPLE_REACH * math.pi / lmax)]

    def on(self, grid: Rings | None, lmax: int, alm: Array | None = None) -> Product:
        """The same product on its `fewer_rings`, if any. Pass the `alm` of the `values` if it is known."""
        if grid is None:
            return self
        top = int(_FADED * lmax)
        alm = self.rings.analysis(self.values, top) if alm is None else alm
        faded = harmonics.filtered(alm, low_pass(np.arange(top + 1) / top, _FADED))
        return Product(grid, grid.synthesis(faded, top), self.whole)

    def for_polarisation(self, lmax: int) -> Product:
        """The product on `fewer_rings`, if any, but near the poles on its own: see `with_own_poles`."""
        grid = self.fewer_rings(harmonics.power(self.rings.analysis(self.values, 2 * lmax)), lmax)
        if grid is None:
            return self
        polar = _polar_share(self.rings, lmax)
        alm = self.rings.weighted(1 - polar).analysis(self._on(polar < 1), int(_FADED * lmax))
        values = np.append(self.on(grid, lmax, alm).values, self._on(polar > 0))
        return Product(grid + self.rings.weighted(polar), values, self.whole)

    def _on(self, chosen: Array) -> Array:
        return self.rings.pick(self.values, chosen) if chosen.any() else self.values[:0]

    def with_own_poles(self, grid: Rings, lmax: int) -> Rings:
        """`fewer_rings` that give way to this window's own near the poles.

        There a sum over pixels leaks E into B. Without that, BB would differ from NaMaster's by 0.05σ.
        """
        own = self.rings.weighted(_polar_share(self.rings, lmax))
        return grid.weighted(1 - _polar_share(grid, lmax)) + own

    def covariance(self, alms: Array, maps: Array) -> Array:
        """The mean products of n fields inside a mask of 0 and 1, given their `maps` on the `rings`."""
        area, summed = self._every.areas[0], self.values != 0
        total, inside = area * products(maps, summed), area * np.count_nonzero(summed)
        if not self.whole:
            return total / inside
        return (4 * math.pi * harmonics.sky_covariance(alms) - total) / (4 * math.pi - inside)

    def on_its_rings(self, maps: Array) -> Array:
        return self._every.pick(maps, self._chosen)

    def on_the_sphere(self, maps: Array) -> Array:
        """From maps on the `rings` to whole ones, with 0 elsewhere."""
        if self._chosen.all():
            return maps
        whole = np.zeros((*maps.shape[:-1], self._every.counts.sum()), maps.dtype)
        for ours, theirs in self._every.runs(self._chosen):
            whole[..., theirs] = maps[..., ours]
        return whole


def low_pass_product(window_alm: Array, lmax_in: int, lmax_out: int) -> Product:
    """For scalar fields that end at `lmax_in`, whose pseudo-alms are wanted to `lmax_out`.

    It works on the coarsest grid that gives them exactly, however fine the window's own is.
    """
    top = min(harmonics.lmax_of(window_alm), lmax_in + lmax_out)
    grid = rings.gauss_legendre(lmax_in + lmax_out + top)
    return Product(grid, grid.synthesis(harmonics.resize(window_alm, top), top))
