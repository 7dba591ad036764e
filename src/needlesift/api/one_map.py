"""The one map of `denoise`, `sparsity` and `needlet_transform`: checked, masked, and given back."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..checks.pixels import looks_reordered, order_warning
from ..config import memory
from ..config.base import validate
from ..config.cleaning import Cleaning
from ..errors import InputError
from ..findings import Finding, warning
from ..observations.layers import Layer, checked_mask
from ..sphere import frames, pixels
from ..sphere.harmonics import spin_parts
from ..sphere.kept_pixels import CarPixels, HealpixPixels, KeptPixels
from ..sphere.masks import zeros_are_a_mask
from .user_arrays import Layout, Pixelised, layer_of


def opened(values: Any, needlet_b: float, copies: float) -> Pixelised:
    """The map, unless so many `copies` of its largest part in double precision would not fit."""
    validate(Cleaning, {"needlet_b": needlet_b}, "Invalid needlet width")
    layout = values.layout if isinstance(values, Pixelised) else Layout.of(values, "map", (1, 2, 3))
    size = max(12 * layout.nside**2, layout.grid.size if layout.grid else 0)
    what = f"map: {layout.grid or f'nside {layout.nside}'}"
    memory.require(
        8 * size * (copies * min(layout.count, 2) + 2 * layout.count), what, "Degrade it"
    )
    if layout.nside < 4:
        raise InputError(f"{what} holds too few modes. Give nside 4 or more.")
    return Pixelised.of(values, "map")


def _kept_by(mask: Layer, layout: Layout) -> Array:
    """The map's pixels that lie wholly in the mask."""
    if layout.grid and mask.grid == layout.grid:
        return checked_mask(mask.read(), mask.name) >= 0.5
    turned = frames.rotate_pixels(mask.mask(layout.nside), mask.frame, layout.frame) >= 0.5
    if layout.grid:
        return layout.grid.sampled(turned)
    return pixels.regrade_mask(turned, layout.nside, share=1.0)


def on_pixels(layout: Layout, kept: Array, real: type | None = None) -> KeptPixels:
    return CarPixels(kept, layout.grid, layout.nside) if layout.grid else HealpixPixels(kept, real)


def kept_pixels(
    given: Pixelised, mask: Any, observed: Array | bool = True
) -> tuple[Array, list[Finding]]:
    """Where the map has data that the `mask` keeps and that were `observed`; and what was noticed."""
    maps, layout, found = given.maps, given.layout, []
    if not layout.grid and any(looks_reordered(maps[part.start]) for part in spin_parts(len(maps))):
        found.append(order_warning("the map", "its order; it must be RING"))
    kept = np.asarray(~np.isnan(maps).any(axis=0) & observed)
    if layer := layer_of(mask, "mask"):
        kept &= _kept_by(layer, layout)
    elif zeros_are_a_mask(zero := np.all(maps == 0, axis=0) & observed, noisy=bool(layout.grid)):
        text = f"{zero.mean():.0%} of the map is exactly zero and counts as masked. To keep those "
        found.append(warning("zeros", text + "pixels, pass a mask that is 1 there."))
        kept &= ~zero
    has_data = np.any(maps != 0, where=kept)
    if not has_data or np.count_nonzero(on_pixels(layout, kept).healpix.kept) < 16:
        raise InputError(
            "map: it is zero, blank or masked almost everywhere. Check it and the mask."
        )
    return kept, found


def warn_of(findings: Iterable[Finding]) -> None:
    """Raise each warning in Python, at the line that called the public function."""
    for each in findings:
        if each.severity == "warning":
            warnings.warn(str(each), stacklevel=3)


@dataclass(frozen=True)
class Form:
    """How a map was given, so that results can be given back alike."""

    layout: Layout
    wcs: Any

    def __call__(self, maps: Array) -> Array:
        """(rows, pixels) as one map for I, and as images or an enmap for CAR."""
        if grid := self.layout.grid:
            maps = maps.reshape(len(maps), grid.rows, grid.columns)
        maps = maps[0] if len(maps) == 1 else maps
        if self.wcs is None:
            return maps
        from pixell.enmap import ndmap

        return ndmap(maps, self.wcs)

    def rows(self, maps: Array) -> Array:
        """Maps in the user's form as (rows, pixels)."""
        return np.asarray(maps).reshape(self.layout.count, -1)
