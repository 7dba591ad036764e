"""Multiplication of a field by a window, from its alms to its pseudo-alms."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from . import harmonics, rings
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
LEAST_NSIDE = 128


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


def sparse_alm(values: Array, lmax: int) -> Array:
    """The alms of a HEALPix map by a sum over pixels, which skips the rings that are 0."""
    grid = rings.healpix(nside_of(values))
    chosen = grid.holding(values != 0) | (not values.any())
    return grid[chosen].analysis(grid.pick(values, chosen), lmax)


class Window(Product):
    """A HEALPix window. Rings on which it is 0 are never transformed.

    Where it is 1 on more rings, as around a Galactic cut, only what it takes away is transformed.
    Windows that are said to lie `within` the same one share its `rings` instead, and so their maps.
    Give the `lmax` of the fields if it may pass 2·nside, since the whole sky then aliases too.
    """

    def __init__(self, values: Array, within: Array | None = None, *, lmax: int = 0) -> None:
        nside, outline, whole = nside_of(values), values if within is None else within, 0
        self.nside, self._every = nside, rings.healpix(nside)
        self._chosen = self._every.holding(outline > _RIPPLE * outline.max())
        self._chosen |= nside < LEAST_NSIDE
        if within is None and nside >= LEAST_NSIDE and lmax <= 2 * nside:
            cut = self._every.holding(values != 1)
            cut[len(cut) // 2] |= not cut.any()  # ducc0 wants at least one ring
            if cut.mean() + _POLAR_COST * (nside < _FINE_NSIDE) < self._chosen.mean():
                self._chosen, whole = cut, nside
        own: Array = np.asarray(self.on_its_rings(values), self._every.real)
        super().__init__(self._every[self._chosen], own - 1 if whole else own, whole)

    def alm(self, lmax: int) -> Array:
        """The window's coefficients up to `lmax`, as the product sees them."""
        alm = self.rings.analysis(self.values, lmax)
        if self.whole >= _FINE_NSIDE:
            alm[0] += math.sqrt(4 * math.pi)
        elif self.whole:
            mmax = min(lmax, self.whole // 8)  # a constant aliases into no higher m
            grid = self._every.thinned(4 * mmax)
            constant = grid.analysis(np.ones(grid.counts.sum()), lmax, mmax=mmax)
            alm[: len(constant)] += constant
        return alm

    def covariance(self, alms: Array, maps: Array | None = None) -> Array:
        """The mean products of n fields inside a mask of 0 and 1. `maps` are theirs on the `rings`."""
        maps = self.rings.synthesis(alms, harmonics.lmax_of(alms)) if maps is None else maps
        area, summed = self._every.areas[0], self.values != 0
        total, inside = area * products(maps, summed), area * np.count_nonzero(summed)
        if not self.whole:
            return total / inside
        return (4 * math.pi * harmonics.sky_covariance(alms) - total) / (4 * math.pi - inside)

    def on_its_rings(self, maps: Array) -> Array:
        return self._every.pick(maps, self._chosen)

    def on_the_sphere(self, maps: Array, elsewhere: float = 0) -> Array:
        """Maps on the `rings` as whole HEALPix maps, with `elsewhere` on all other rings."""
        if self._chosen.all():
            return maps
        whole = np.full((*maps.shape[:-1], self._every.counts.sum()), elsewhere, maps.dtype)
        for ours, theirs in self._every.runs(self._chosen):
            whole[..., theirs] = maps[..., ours]
        return whole
