"""Masks and hit maps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..config.channel import MapFile
from ..errors import InputError
from ..formats.columns import single_column
from ..formats.maps import open_map
from ..sphere.car import CarGrid


@dataclass(frozen=True)
class Layer:
    """A mask or a hit map, at any nside or on a CAR `grid`. `read` returns it, 0 where it is blank."""

    name: str
    read: Callable[[], Array]
    frame: str | None = None
    premultiplied: bool | None = None
    grid: CarGrid | None = None

    def mask(self, nside: int) -> Array:
        """The mask on HEALPix. `nside` is the finest that a CAR mask needs to have there."""
        values = checked_mask(self.read(), self.name)
        return self.grid.least(values, nside) if self.grid else values

    def hits(self, nside: int) -> Array:
        """The counts on HEALPix. CAR's pixels shrink toward the poles, so theirs are taken per area."""
        values = checked_hits(self.read(), self.name)
        if self.grid is None:
            return values
        density = self.grid.binned(values / self.grid.pixel_areas, nside)
        return np.where(self.grid.least(values > 0, nside), density, 0)


def checked_mask(values: Array, name: str) -> Array:
    if values.min() < -0.01 or values.max() > 1.01:
        raise InputError(
            f"{name}: a mask lies between 0 and 1, but this runs from {values.min():g} to "
            f"{values.max():g}. If it is a hit map, give it as 'hits'."
        )
    if values.max() < 0.5:
        raise InputError(f"{name}: the mask is empty. It must be 1 where the sky is kept.")
    return np.clip(values, 0, 1)


def is_tapered(mask: Array) -> bool:
    """Whether it is below 1 anywhere in the sky that it keeps."""
    return bool(np.any((mask >= 0.5) & (mask < 0.999)))


def checked_hits(values: Array, name: str) -> Array:
    if values.min() < 0 or not values.any():
        raise InputError(f"{name}: hit counts are negative or all zero. Check 'hits'.")
    return values


def open_layer(settings: MapFile, *, hits: bool = False) -> Layer:
    file = open_map(
        settings.file, ordering=settings.ordering, frame=settings.frame, hdu=settings.hdu, hits=hits
    )
    column = single_column(file, settings.column, hits=hits)
    premultiplied = getattr(settings, "premultiplied", None)
    return Layer(
        file.path,
        lambda: np.nan_to_num(file.read([column])[0]),
        file.frame,
        premultiplied,
        file.grid,
    )
