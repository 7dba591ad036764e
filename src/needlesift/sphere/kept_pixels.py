"""A map's own pixels, HEALPix or CAR, and its transforms when only some of them are kept.

Maps are (rows, pixels), and their rows are I, Q and U, or all three.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ..arrays import Array
from . import car_harmonics, harmonics, pixels, rings
from .car import CarGrid
from .filling import Filler
from .harmonics import spin_parts
from .precision import real_type

_FIELDS = ("T", "EB", "TEB")


class KeptPixels(ABC):
    """A map's pixels, of which some are `kept`, and the transforms between them and alms.

    `nside` is that of HEALPix pixels as large, and `nyquist_ell` the highest that they resolve.
    `areas` is in steradians, for all pixels or for each. Maps are made in the precision `real`.
    """

    kept: Array
    nside: int
    nyquist_ell: int
    areas: Array
    real: type
    grid: CarGrid | None = None

    @cached_property
    def fsky(self) -> float:
        """The share of the sphere that is kept."""
        area = self.areas @ self.kept if self.grid else self.areas[0] * np.count_nonzero(self.kept)
        return float(area) / (4 * math.pi)

    @cached_property
    def is_whole(self) -> bool:
        """Whether all of the sphere is kept."""
        return bool(self.kept.all() and self.healpix.kept.all())

    @cached_property
    def kept_share(self) -> Array:
        """The share of each HEALPix pixel that is kept."""
        return np.nan_to_num(self.binned(self.kept[None].astype(np.float32))[0])

    def integral(self, first: Array, second: Array) -> Array:
        """∫ of the maps' product over the kept sky, summed over their rows."""
        weights = self.kept * self.areas if self.grid else self.kept
        total = np.einsum("rp,rp,p->", first, second, weights, dtype=float)
        return total if self.grid else total * self.areas[0]

    @property
    @abstractmethod
    def healpix(self) -> "HealpixPixels":
        """The HEALPix pixels that lie wholly in the kept sky."""

    @abstractmethod
    def binned(self, maps: Array) -> Array:
        """Maps on the HEALPix grid."""

    @abstractmethod
    def directions(self, chosen: Array) -> Array:
        """Colatitude and longitude of these pixels in radians, (n, 2)."""

    @abstractmethod
    def at(self, directions: Array) -> Array:
        """The pixel in each of these directions, or −1 outside the grid."""

    @abstractmethod
    def disc(self, centre: int, radius: float) -> Array:
        """The pixels whose centres lie within so many radians of that of the pixel `centre`."""

    @abstractmethod
    def alms(self, maps: Array, lmax: int, iterations: int = 0) -> Array:
        """T, E and B of the maps, filled smoothly outside the kept pixels. Those are overwritten."""

    def fitted_alms(self, maps: Array, lmax: int) -> Array:
        """`alms`, refined until they return a band-limited map."""
        return self.alms(maps, lmax, harmonics.EXACT_ITERATIONS)

    @abstractmethod
    def maps(self, alms: Array) -> Array:
        """I from T, and Q and U from E and B."""

    @abstractmethod
    def summed(self, maps: Array, lmax: int) -> Array:
        """T, E and B by a plain sum over all pixels, which is the adjoint of `maps`."""


class HealpixPixels(KeptPixels):
    def __init__(self, kept: Array, real: type | None = None) -> None:
        self.kept, self.nside = kept, pixels.nside_of(kept)
        self.nyquist_ell, self.areas = 3 * self.nside - 1, np.array([4 * math.pi / len(kept)])
        self.real = real or real_type(self.nside)

    @property
    def healpix(self) -> "HealpixPixels":
        return self

    @cached_property
    def _filler(self) -> Filler | None:
        return None if self.kept.all() else Filler(self.kept)

    def fill(self, maps: Array) -> Array:
        """The maps, filled in place."""
        if self._filler:
            for row in maps:
                self._filler.fill(row)
        return maps

    def binned(self, maps: Array) -> Array:
        return maps

    def directions(self, chosen: Array) -> Array:
        return pixels.grid(self.nside).pix2ang(chosen)

    def at(self, directions: Array) -> Array:
        return pixels.grid(self.nside).ang2pix(directions)

    def disc(self, centre: int, radius: float) -> Array:
        runs = pixels.grid(self.nside).query_disc(self.directions(np.array([centre]))[0], radius)
        return np.concatenate([np.arange(first, last) for first, last in runs.tolist()])

    def alms(self, maps: Array, lmax: int, iterations: int = 0) -> Array:
        return harmonics.stokes_alms(self.fill(maps), lmax, iterations=iterations, real=self.real)

    def fitted_alms(self, maps: Array, lmax: int) -> Array:
        if lmax <= 2 * self.nside:
            return super().fitted_alms(maps, lmax)
        # Jacobi's iteration hardly converges there.
        grid, filled = rings.healpix(self.nside), self.fill(maps)
        return np.concatenate([grid.fitted(filled[x], lmax) for x in spin_parts(len(maps))])

    def maps(self, alms: Array) -> Array:
        grid = rings.healpix(self.nside, self.real)
        return harmonics.stokes_maps(alms, _FIELDS[len(alms) - 1], grid)

    def summed(self, maps: Array, lmax: int) -> Array:
        return harmonics.stokes_alms(maps, lmax, real=self.real)


class CarPixels(KeptPixels):
    """Kept CAR pixels. With `averaged` they are means over their area, and alms lack that window.

    For its alms a map is binned to HEALPix and filled there, so that outside the mask it is like any
    other. Inside, the CAR transform then replaces that first guess by the map's own pixels.
    """

    grid: CarGrid

    def __init__(self, kept: Array, grid: CarGrid, nside: int, averaged: bool = False) -> None:
        self.kept, self.grid, self.nside, self._averaged = kept, grid, nside, averaged
        self.nyquist_ell, self.real = grid.nyquist_ell, np.float64

    @cached_property
    def areas(self) -> Array:  # type: ignore[override]
        return self.grid.pixel_areas

    @cached_property
    def healpix(self) -> HealpixPixels:
        return HealpixPixels(self.grid.least(self.kept, self.nside))

    def binned(self, maps: Array) -> Array:
        return np.array([self.grid.binned(row, self.nside) for row in maps])

    def directions(self, chosen: Array) -> Array:
        return self.grid.directions(chosen)

    def at(self, directions: Array) -> Array:
        return self.grid.pixels_at(directions)

    def disc(self, centre: int, radius: float) -> Array:
        grid, (row, column) = self.grid, divmod(centre, self.grid.columns)
        latitudes = grid.latitudes
        rows = np.flatnonzero(np.abs(latitudes - latitudes[row]) <= radius)[:, None]
        along = np.cos(np.radians(grid.longitude_step_deg) * (np.arange(grid.columns) - column))
        sines, cosines = np.sin(latitudes), np.cos(latitudes)
        nearness = sines[rows] * sines[row] + cosines[rows] * cosines[row] * along
        return (rows * grid.columns + np.arange(grid.columns))[nearness >= math.cos(radius)]

    def _residual(self, maps: Array, alms: Array) -> Array:
        residual = self.maps(alms)
        np.subtract(maps, residual, out=residual)
        residual *= self.kept
        return residual

    def alms(self, maps: Array, lmax: int, iterations: int = 0) -> Array:
        np.copyto(maps, 0, where=~self.kept)
        alms = self.healpix.alms(self.binned(maps), lmax)
        if not self.healpix.kept.all():
            # Binning misplaces values by part of a pixel, and the filling spreads that error from the
            # edge. Binning only what the first guess lacks halves its effect on the lowest bin of BB.
            lacking = self.binned(self._residual(maps, alms))
            alms = self.healpix.alms(self.healpix.maps(alms) + lacking, lmax)
        for _ in range(1 + iterations):
            alms = alms + self.summed(self._residual(maps, alms), lmax)
        return alms

    def maps(self, alms: Array) -> Array:
        return car_harmonics.synthesis(
            np.asarray(alms, complex), self.grid, averaged=self._averaged
        )

    def summed(self, maps: Array, lmax: int) -> Array:
        return car_harmonics.analysis(maps, self.grid, lmax, averaged=self._averaged)
