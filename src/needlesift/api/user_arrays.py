"""A user's HEALPix arrays and enmaps: their shape, their pixels, and masks and hits made of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.base import MAX_NSIDE
from ..errors import InputError
from ..formats.car_header import grid_of
from ..formats.map_file import blank_bad
from ..observations.layers import Layer
from ..sphere import pixels
from ..sphere.car import CarGrid


def _as_array(values: Any) -> Array:
    """Without a quantity's unit, and with the masks of masked rows."""
    if isinstance(values, list | tuple) and len(values) <= 3:
        rows = [_as_array(row) for row in values]
        return np.ma.stack(rows) if any(map(np.ma.isMaskedArray, rows)) else np.array(rows)
    return values if np.ma.isMaskedArray(values) else np.asarray(values)


def _checked_shape(values: Array, name: str, rows: tuple[int, ...]) -> tuple[int, int]:
    """The number of maps, and their nside."""
    try:
        array = _as_array(values)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{name}: this is no array of real numbers. Give HEALPix maps of one nside."
        )
    shape = array.shape
    nside = math.isqrt(shape[-1] // 12) if shape else 0
    count = math.prod(shape[:-1])
    if nside < 1 or 12 * nside**2 != shape[-1] or nside & (nside - 1) or count not in rows:
        raise InputError(
            f"{name}: shape {shape} is not that of {' or '.join(map(str, rows))} HEALPix map(s). "
            "Give 12·nside² pixels on the last axis, with nside a power of two."
        )
    if nside > MAX_NSIDE:
        raise InputError(f"{name}: nside {nside} is above the limit of {MAX_NSIDE}. Degrade it.")
    return count, nside


def _ring_maps(values: Array, nest: bool) -> Array:
    maps = blank_bad(_as_array(values))
    maps = maps.reshape(-1, maps.shape[-1])
    return pixels.to_ring(maps) if nest else maps


def stokes_of(count: int) -> str:
    """The Stokes maps that one, two or three rows stand for."""
    return ("I", "QU", "IQU")[count - 1]


@dataclass(frozen=True)
class Layout:
    """How many maps an array holds, and on which pixels. Only an enmap states a frame."""

    count: int
    nside: int
    grid: CarGrid | None = None
    frame: str | None = None

    @classmethod
    def of(cls, values: Any, name: str, rows: tuple[int, ...]) -> "Layout":
        planes = values if isinstance(values, list | tuple) and 0 < len(values) <= 3 else [values]
        if not all(hasattr(plane, "wcs") for plane in planes):
            return cls(*_checked_shape(values, name, rows))
        count = sum(math.prod(plane.shape[:-2]) for plane in planes)
        if count not in rows or any(p.ndim < 2 or p.dtype.kind not in "biuf" for p in planes):
            raise InputError(
                f"{name}: an enmap must hold {' or '.join(map(str, rows))} plane(s) of real numbers, "
                f"but its shape is {planes[0].shape}. Select them."
            )
        (grid, frame), *others = (grid_of(p.wcs.to_header(), p.shape, name) for p in planes)
        if any(other != (grid, frame) for other in others):
            raise InputError(f"{name}: its planes lie on different grids. Give them one.")
        return cls(count, grid.nside, grid, frame)

    def maps(self, values: Any, nest: bool) -> Array:
        if self.grid:
            return blank_bad(_as_array(values)).reshape(self.count, -1)
        return _ring_maps(values, nest)


@dataclass(frozen=True)
class Pixelised:
    """Maps as (rows, pixels), with NaN where there are no data, from an array or a file.

    `wcs` is that of the enmap that held them, and `unit` that of a quantity.
    """

    maps: Array
    layout: Layout
    wcs: Any = None
    unit: Any = None

    @classmethod
    def of(cls, values: Any, name: str, rows: tuple[int, ...] = (1, 2, 3)) -> "Pixelised":
        """A copy of a user's array. What a command has read already passes as it is."""
        if isinstance(values, cls):
            return values
        layout = Layout.of(values, name, rows)
        first = values[0] if isinstance(values, list | tuple) else values
        return cls(
            layout.maps(values, False), layout, *(getattr(first, x, None) for x in ("wcs", "unit"))
        )


def layer_of(values: Array | Layer | None, name: str, nest: bool = False) -> Layer | None:
    if values is None or isinstance(values, Layer):
        return values
    layout = Layout.of(values, name, (1,))
    return Layer(
        name, lambda: np.nan_to_num(layout.maps(values, nest)[0]), layout.frame, grid=layout.grid
    )
