"""Flat images of HEALPix maps, with east to the left and the first row at the bottom."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from . import pixels

# A patch lies within this angle of its centre, and covers no more than this share of the sky.
_WIDEST_DEG, _MOST_SKY = 100, 0.4


def mollweide(values: Array, width: int = 800) -> Array:
    """The whole sky, (width/2, width), with NaN outside the ellipse."""
    x, y = np.meshgrid(np.linspace(-1, 1, width), np.linspace(-1, 1, width // 2))
    inside = x**2 + y**2 < 1
    angle = np.arcsin(y[inside])
    sin_latitude = (2 * angle + np.sin(2 * angle)) / math.pi
    longitude = -math.pi * x[inside] / np.cos(angle)
    directions = np.column_stack([np.arccos(sin_latitude), longitude % math.tau])
    image = np.full(x.shape, np.nan, np.float32)
    image[inside] = values[pixels.grid(pixels.nside_of(values)).ang2pix(directions)]
    return image


def _axes(centre_deg: tuple[float, float]) -> Array:
    """Unit vectors toward a longitude and latitude, and east and north from there."""
    lon, lat = np.radians(centre_deg)
    centre = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    return np.array([centre, east, np.cross(centre, east)])


def gnomonic(
    values: Array, centre_deg: tuple[float, float], side_deg: float, n: int = 300
) -> Array:
    """A square of side `side_deg` around a longitude and latitude, (n, n)."""
    from healpy.projector import GnomonicProj

    step_arcmin = 60 * math.degrees(2 * math.tan(math.radians(side_deg / 2)) / (n - 1))
    grid = pixels.grid(pixels.nside_of(values))
    view = GnomonicProj(rot=centre_deg, xsize=n, reso=step_arcmin)
    return np.asarray(view.projmap(values, lambda *xyz: grid.vec2pix(np.stack(xyz, axis=-1))))


@dataclass(frozen=True)
class Patch:
    """Lambert's equal-area projection about `centre_deg`, a longitude and a latitude.

    `extent_deg` is its left, right, bottom and top edge. East is positive, and to the left.
    """

    centre_deg: tuple[float, float]
    extent_deg: tuple[float, float, float, float]

    @classmethod
    def around(cls, mask: Array) -> "Patch | None":
        """The box that holds what a mask keeps; None if the whole globe would show it as well."""
        kept = np.flatnonzero(mask)
        points = pixels.grid(pixels.nside_of(mask)).pix2vec(kept[:: 1 + len(kept) // 10**5])
        x, y, z = points.mean(axis=0)
        centre_deg = (
            math.degrees(math.atan2(y, x)) % 360,
            math.degrees(math.atan2(z, math.hypot(x, y))),
        )
        depth, east, north = _axes(centre_deg) @ points.T
        if depth.min() < math.cos(math.radians(_WIDEST_DEG)) or mask.mean() > _MOST_SKY:
            return None
        east, north = np.degrees(np.sqrt(2 / (1 + depth)) * [east, north])
        margin = 0.03 * max(np.ptp(east), np.ptp(north)) + 60 / pixels.nside_of(mask)
        box = east.max() + margin, east.min() - margin, north.min() - margin, north.max() + margin
        return cls(centre_deg, box)

    @property
    def aspect(self) -> float:
        """Its height over its width."""
        left, right, bottom, top = self.extent_deg
        return (top - bottom) / (left - right)

    def __call__(self, values: Array, width: int = 800) -> Array:
        left, right, bottom, top = np.radians(self.extent_deg)
        width = round(width / max(1, 2 * self.aspect))
        x, y = np.meshgrid(
            np.linspace(left, right, width), np.linspace(bottom, top, round(width * self.aspect))
        )
        half_chord = np.minimum((x**2 + y**2) / 4, 1)
        local = np.stack([1 - 2 * half_chord, *(np.sqrt(1 - half_chord) * [x, y])], axis=-1)
        points = local @ _axes(self.centre_deg)
        return values[pixels.grid(pixels.nside_of(values)).vec2pix(points)].astype(np.float32)


def finest_shown(patch: Patch | None) -> int:
    """The nside beyond which an image of the globe, or of a patch, could show nothing more."""
    left, right, bottom, top = patch.extent_deg if patch else (180, -180, -90, 90)
    width_deg = max(left - right, 2 * (top - bottom))
    return pixels.nside_for(round(512 * 360 / width_deg))
