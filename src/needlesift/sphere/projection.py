"""Flat images of HEALPix maps, with east to the left and the first row at the bottom."""

import math

import numpy as np

from ..arrays import Array
from . import pixels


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


def gnomonic(
    values: Array, centre_deg: tuple[float, float], side_deg: float, n: int = 300
) -> Array:
    """A square around a longitude and latitude, (n, n)."""
    lon, lat = np.radians(centre_deg)
    centre = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    steps = math.tan(math.radians(side_deg / 2)) * np.linspace(-1, 1, n)
    points = centre - steps[None, :, None] * east + steps[:, None, None] * np.cross(centre, east)
    return values[pixels.grid(pixels.nside_of(values)).vec2pix(points)]
