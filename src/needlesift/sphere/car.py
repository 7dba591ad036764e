"""Plate carrée (CAR) grids, and how masks and hit counts pass between them and HEALPix.

A map on such a grid has its pixels on the last axis, row after row.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array
from . import pixels

_CHUNK = 2**22


@dataclass(frozen=True)
class CarGrid:
    """The centre of the first pixel and the steps to the next, in degrees. A step may be negative."""

    rows: int
    columns: int
    latitude_deg: float
    longitude_deg: float
    latitude_step_deg: float
    longitude_step_deg: float

    def __str__(self) -> str:
        return f"CAR, {self.rows} × {self.columns} of {60 * self.pixel_deg:.3g}′"

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def latitudes(self) -> Array:
        """Of the rows, in radians."""
        degrees = self.latitude_deg + self.latitude_step_deg * np.arange(self.rows)
        return np.radians(np.clip(degrees, -90, 90))

    @property
    def areas(self) -> Array:
        """Of a pixel in each row, in steradians."""
        half = math.radians(abs(self.latitude_step_deg)) / 2
        south, north = (
            np.clip(self.latitudes + s, -math.pi / 2, math.pi / 2) for s in (-half, half)
        )
        return (np.sin(north) - np.sin(south)) * math.radians(abs(self.longitude_step_deg))

    @property
    def pixel_areas(self) -> Array:
        return np.repeat(self.areas, self.columns)

    @property
    def pixel_deg(self) -> float:
        """The longest side of any pixel."""
        widest = abs(self.longitude_step_deg) * float(np.cos(self.latitudes).max())
        return max(abs(self.latitude_step_deg), widest)

    @property
    def nside(self) -> int:
        """The nside of the HEALPix grid whose pixels are nearest in size."""
        return 2 ** max(0, round(math.log2(math.sqrt(math.pi / 3) / math.radians(self.pixel_deg))))

    @property
    def nyquist_ell(self) -> int:
        return math.ceil(180 / self.pixel_deg - 1e-6) - 1

    def directions(self, chosen: Array) -> Array:
        """Colatitude and longitude of these pixels in radians, (n, 2)."""
        row, column = np.divmod(chosen, self.columns)
        longitude = np.radians(self.longitude_deg + self.longitude_step_deg * column) % math.tau
        return np.column_stack([math.pi / 2 - self.latitudes[row], longitude])

    def pixels_at(self, directions: Array) -> Array:
        """The pixel in each of these directions, or −1 outside the grid."""
        latitude, longitude = 90 - np.degrees(directions[:, 0]), np.degrees(directions[:, 1])
        step = self.longitude_step_deg
        row = np.floor((latitude - self.latitude_deg) / self.latitude_step_deg + 0.5)
        column = np.floor(((longitude - self.longitude_deg) / step + 0.5) % (360 / abs(step)))
        inside = (row >= 0) & (row < self.rows) & (column < self.columns)
        return np.where(inside, row * self.columns + column, -1).astype(np.int64)

    def sampled(self, values: Array) -> Array:
        """A HEALPix mask or hit map at the centres of these pixels."""
        return values[_links(self, pixels.nside_of(values))[0]]

    def binned(self, values: Array, nside: int) -> Array:
        """On HEALPix, the mean of the pixels whose centres lie in each; NaN outside the grid."""
        owners, under = _links(self, nside)
        areas = self.pixel_areas
        total, weight = (np.bincount(owners, w, 12 * nside**2) for w in (values * areas, areas))
        found = np.divide(total, weight, out=values[under].astype(float), where=weight > 0)
        return np.where(under < 0, np.nan, found)

    def least(self, values: Array, nside: int) -> Array:
        """A mask on HEALPix, where a pixel is no more kept than any whose centre lies in it."""
        owners, under = _links(self, nside)
        found = values[under]
        found[owners] = values
        np.minimum.at(found, owners, values)
        found[under < 0] = 0
        return found


@lru_cache(maxsize=2)
def _links(grid: CarGrid, nside: int) -> tuple[Array, Array]:
    """The HEALPix pixel at the centre of each CAR pixel, and the reverse."""
    healpix = pixels.grid(nside)
    owners, under = np.empty(grid.size, np.int32), np.empty(12 * nside**2, np.int32)
    for start in range(0, len(owners), _CHUNK):
        chosen = np.arange(start, min(start + _CHUNK, len(owners)))
        owners[chosen] = healpix.ang2pix(grid.directions(chosen))
    for start in range(0, len(under), _CHUNK):
        chosen = np.arange(start, min(start + _CHUNK, len(under)))
        under[chosen] = grid.pixels_at(healpix.pix2ang(chosen))
    return owners, under
