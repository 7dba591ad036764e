"""The arguments `sigma`, `hits` and `noise` of `denoise`, checked and put on the map's pixels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..checks.pixels import looks_reordered, order_warning
from ..errors import InputError
from ..findings import Finding
from ..observations.layers import Layer, checked_hits
from ..sphere import frames, pixels
from ..sphere.kept_pixels import KeptPixels
from ..thresholding.noise import MOST_DRAWS, Noise
from .user_arrays import Layout, Pixelised, layer_of

_RMS = "Give the rms per pixel, 0 or more."


def _factor(unit: Any, given: Pixelised, name: str) -> float:
    """What takes a quantity to the unit of the map, if both have one."""
    if unit is None or given.unit is None:
        return 1.0
    if not unit.is_equivalent(given.unit):
        raise InputError(
            f"{name}: it is in {unit}, and the map in {given.unit}. Give them one unit."
        )
    return unit.to(given.unit)


def _like_the_map(
    values: Any, name: str, given: Pixelised, rows: tuple[int, ...], hint: str = ""
) -> Array:
    other = Pixelised.of(values, name, rows)
    theirs, ours = (x.layout.grid or f"nside {x.layout.nside}" for x in (other, given))
    if theirs != ours:
        raise InputError(
            f"{name}: it has {theirs}, and the map {ours}. Give it the map's pixels{hint}."
        )
    if not other.layout.grid and frames.differ(other.layout.frame, given.layout.frame):
        raise InputError(
            f"{name}: it is in {other.layout.frame} coordinates, and the map in {given.layout.frame} "
            "ones. Give it in the map's frame."
        )
    return other.maps * _factor(other.unit, given, name)


def _rms(sigma: Any, given: Pixelised) -> Array:
    """The checked `sigma` in the map's unit: (rows, 1) for numbers, and (rows, pixels) for maps."""
    count = given.layout.count
    try:
        is_map = isinstance(sigma, Pixelised) or np.size(sigma) > 3
        numbers = np.zeros(1) if is_map else np.asarray(sigma, float).reshape(-1)
    except (TypeError, ValueError):
        raise InputError(f"sigma: it is no number, and no map. {_RMS}") from None
    if is_map:
        rms = _like_the_map(sigma, "sigma", given, tuple({1, count}), ", or state it as 'hits'")
        if np.any(rms < 0):
            raise InputError(f"sigma: it is negative in {np.count_nonzero(rms < 0)} pixels. {_RMS}")
        return np.broadcast_to(rms, (count, rms.shape[1]))
    if len(numbers) not in (1, count):
        raise InputError(
            f"sigma: {len(numbers)} levels do not fit {count} map(s). Give one, or one each."
        )
    if not np.all((numbers >= 0) & (numbers < np.inf)):
        raise InputError(f"sigma: {', '.join(f'{x:g}' for x in numbers)} is no noise level. {_RMS}")
    numbers = numbers * _factor(getattr(sigma, "unit", None), given, "sigma")
    return np.broadcast_to(numbers[:, None], (count, 1))


def _counts(hits: Layer, layout: Layout) -> Array:
    """The hits in each of the map's pixels, up to a factor."""
    if layout.grid and hits.grid == layout.grid:
        return checked_hits(hits.read(), hits.name)
    counts = frames.rotate_pixels(hits.hits(layout.nside), hits.frame, layout.frame)
    if layout.grid:
        return layout.grid.sampled(counts) * layout.grid.pixel_areas
    return pixels.regrade(counts, layout.nside)


def _scaled(counts: Array) -> Array:
    """Hits over their maximum, which fit in single precision and so take half the memory."""
    return (counts / (counts.max() or 1)).astype(np.float32)


def _listed(noise: Any, given: Pixelised) -> Sequence[Any]:
    """A list of maps of noise, also where one was given alone."""
    try:
        first = noise[0]
        is_list = (
            isinstance(first, Pixelised) or callable(first) or np.size(first) == given.maps.size
        )
    except (TypeError, ValueError, LookupError):
        raise InputError("noise: it holds no map. Give a list of maps of noise alone.") from None
    return noise[:MOST_DRAWS] if is_list else [noise]


@dataclass(frozen=True)
class StatedNoise:
    """`rms` is (rows, 1 or pixels) and `counts` (pixels,). Each of `samples` reads a map of noise."""

    rms: Array | None
    counts: Array | None
    samples: Sequence[Callable[[], Array]]

    @classmethod
    def of(cls, sigma: Any, hits: Any, noise: Any, given: Pixelised) -> "StatedNoise":
        """An item of `noise` may be a function that reads it, so that few are held at once."""
        if noise is not None and not (sigma is None and hits is None):
            raise InputError(
                "noise: maps of noise say all that 'sigma' and 'hits' can. Give them alone."
            )
        rms, layer = None if sigma is None else _rms(sigma, given), layer_of(hits, "hits")
        if layer and rms is not None and rms.shape[1] > 1:
            raise InputError("sigma: a map of the rms says all that 'hits' can. Give one of them.")

        def read(index: int, item: Any) -> Array:
            maps = item() if callable(item) else item
            return _like_the_map(maps, f"noise[{index}]", given, (given.layout.count,))

        items = enumerate(() if noise is None else _listed(noise, given))
        counts = _scaled(_counts(layer, given.layout)) if layer else None
        return cls(rms, counts, [partial(read, *pair) for pair in items])

    @property
    def is_blind(self) -> bool:
        """Whether the level is left to be measured."""
        return self.rms is None and not self.samples

    @property
    def is_patterned(self) -> bool:
        return self.counts is not None or (self.rms is not None and self.rms.shape[1] > 1)

    @property
    def observed(self) -> Array | bool:
        """The pixels with hits, or with an rms above zero."""
        if self.counts is not None:
            return self.counts > 0
        if self.rms is not None and self.is_patterned:
            return np.asarray(np.all(self.rms > 0, axis=0))
        return True

    def checked(self, layout: Layout, kept: Array) -> list[Finding]:
        """Refuse maps of noise that do not cover the `kept` pixels, and warn of a wrong pixel order."""
        for index, read in enumerate(self.samples):
            maps = read()
            if blank := np.count_nonzero(np.isnan(maps).any(axis=0) & kept):
                raise InputError(
                    f"noise[{index}]: {blank} pixels that the map covers are NaN or UNSEEN here. Mask "
                    "them, or give noise for the whole map."
                )
            if not all(np.ptp(row[kept]) for row in maps):
                raise InputError(
                    f"noise[{index}]: it is constant, and so no map of noise. Check it."
                )
        if not self.is_patterned or layout.grid:
            return []
        name, pattern = (
            ("'hits'", self.counts) if self.counts is not None else ("'sigma'", self.rms)
        )
        assert pattern is not None
        reordered = looks_reordered(np.atleast_2d(pattern)[0])
        return [order_warning(name, "its order; it must be RING")] if reordered else []

    def of_part(self, rows: slice, own: KeptPixels) -> Noise:
        """The noise of I, or of Q and U. A level that is not stated is 1."""
        if self.samples:
            return Noise.sampled(own, [partial(_sample, read, rows, own) for read in self.samples])
        rms = np.ones((rows.stop - rows.start, 1)) if self.rms is None else self.rms[rows]
        if not rms.any():
            return Noise.white(own, rms)
        rms = np.maximum(rms, 1e-6 * np.nanmax(rms)) if rms.shape[1] == 1 else rms  # Q's may be 0
        if self.counts is not None:
            rms = rms * np.sqrt(
                self.counts[own.kept].mean(dtype=float) / np.where(own.kept, self.counts, np.inf)
            )
        return Noise.white(own, rms)


def _sample(read: Callable[[], Array], rows: slice, own: KeptPixels) -> Array:
    maps = np.where(own.kept, read()[rows], 0)
    if len(maps) == 1:  # the mean is never taken for noise
        maps -= np.mean(maps, where=own.kept)
    return maps.astype(own.real, copy=False)
