"""The sky that all channels have observed and the mask keeps."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..sphere import frames, pixels
from ..sphere.car import CarGrid
from ..sphere.masks import zeros_are_a_mask
from .layers import Layer, checked_mask, is_tapered
from .plan import Plan
from .sources import Source

# Noise whose variance scatters by less than this over the sky counts as even.
_EVEN = 0.3


@dataclass(frozen=True)
class Taper:
    """A mask with values between 0 and 1: on HEALPix in the output's frame, or on its CAR `grid`."""

    values: Array
    grid: CarGrid | None = None

    def on(self, source: Source, frame: str | None) -> Array | None:
        """On a source's own pixels; None if that would take interpolation."""
        if self.grid or source.grid:
            return self.values if self.grid == source.grid else None
        return pixels.regrade(frames.rotate_pixels(self.values, frame, source.frame), source.nside)


@dataclass(frozen=True)
class Cut:
    """One reason to leave sky out, and the share of the whole sky that is kept after it."""

    reason: str
    kept: float


@dataclass
class Coverage:
    """`kept` is at the finest nside of any input, in the output's frame.

    `divisor` is the mask that the maps were multiplied by, if it has values between 0 and 1.
    `hits` holds each channel's hit counts over their peak at the working nside, or None. `unturned`
    holds, by nside and frame, the observed pixels of channels that are in another frame: turning
    `kept` back to them can let a stray blank pixel through. `split_variance` is how the
    noise varies over the sky, where splits show that it does and no hits are given. `blank_share`
    is the sky that mask and hits would keep, but that some channel lacks, and `faint_share` that
    where the mask is above 0 and below ½. `cuts` lists what has left any sky out.
    """

    kept: Array
    divisor: Taper | None = None
    hits: list[Array | None] = field(default_factory=list)
    unturned: dict[tuple[int, str], Array] = field(default_factory=dict)
    split_variance: Array | None = None
    blank_share: float = 0
    faint_share: float = 0
    cuts: list[Cut] = field(default_factory=list)

    def at(self, nside: int) -> Array:
        """Pixels that are wholly kept."""
        return pixels.regrade_mask(self.kept, nside, share=1.0)

    def restrict(self, valid: Array, reason: str) -> None:
        if valid.all():
            return
        nside = max(pixels.nside_of(self.kept), pixels.nside_of(valid))
        self.kept = pixels.regrade(self.kept, nside) & pixels.regrade(valid, nside)
        share = np.count_nonzero(self.kept) / len(self.kept)
        if share < (self.cuts[-1].kept if self.cuts else 1):
            self.cuts.append(Cut(reason, share))


class Inspector(Protocol):
    """Is shown each input while it is in memory, so that checks need not read it again."""

    def layer(self, layer: Layer, values: Array, *, is_mask: bool) -> None: ...

    def parts(self, source: Source, splits: list[Array]) -> None: ...

    def channel(self, source: Source, maps: Array, hits: Array | None, kept: Array) -> None: ...


def _observed(source: Source, splits: list[Array]) -> Array:
    """Pixels with finite values that a mask has not set to zero."""
    valid = np.ones(splits[0].shape[-1], bool)
    for maps in splits:
        valid &= ~np.isnan(maps).any(axis=0)
        zero = np.all(maps == 0, axis=0)
        if zeros_are_a_mask(zero, noisy=True):
            valid &= ~zero
    if not valid.any():
        raise InputError(f"{source.name}: every pixel is zero, NaN or UNSEEN. Check its 'columns'.")
    return valid


def _read_hits(plan: Plan, coverage: Coverage, inspector: Inspector | None) -> None:
    known: dict[Layer, Array] = {}
    for source in plan.sources:
        layer = source.hits
        if layer and layer not in known:
            hits = layer.hits(plan.nside)
            if inspector:
                inspector.layer(layer, hits, is_mask=False)
            hits = frames.rotate_pixels(hits, layer.frame, plan.frame)
            least = plan.settings.min_hits_fraction
            reason = f"{Path(layer.name).name} has {least:.0%} of the mean count or less"
            coverage.restrict(hits > least * hits[hits > 0].mean(), reason)
            known[layer] = pixels.regrade(hits / hits.max(), plan.work_nside)
        coverage.hits.append(known[layer] if layer else None)


def stated_coverage(
    plan: Plan, inspector: Inspector | None = None
) -> tuple[Coverage, Taper | None]:
    """What the mask and the hit counts leave; and the mask, if it is tapered."""
    coverage = Coverage(np.ones(12, bool))
    tapered = None
    if plan.mask:
        grid, stored = plan.mask.grid, checked_mask(plan.mask.read(), plan.mask.name)
        mask = grid.least(stored, plan.nside) if grid else stored
        if inspector:
            inspector.layer(plan.mask, mask, is_mask=True)
        mask = frames.rotate_pixels(mask, plan.mask.frame, plan.frame)
        coverage.restrict(mask >= 0.5, f"{Path(plan.mask.name).name} is below 0.5")
        coverage.faint_share = float(np.mean((mask > 0) & (mask < 0.5)))
        if is_tapered(mask):
            tapered = Taper(stored if grid else mask, grid)
    _read_hits(plan, coverage, inspector)
    return coverage, tapered


def _split_variance(splits: list[Array], valid: Array, source: Source, plan: Plan) -> Array:
    """The mean square of two splits' difference in cells of 64 pixels or more; NaN where few."""
    nside = min(source.nside // 8, 32)
    squares = np.mean((splits[0] - splits[1]) ** 2, axis=0)
    if grid := source.grid:
        squares = grid.binned(squares * grid.pixel_areas, source.nside)
    squares = np.where(valid, squares, 0)
    share = pixels.regrade(valid, nside)
    cells = np.where(share > 0.3, pixels.regrade(squares, nside) / np.maximum(share, 0.3), np.nan)
    return frames.rotate_pixels(pixels.regrade(cells, 32), source.frame, plan.frame)


def _if_uneven(variances: list[Array], coverage: Coverage, plan: Plan) -> Array | None:
    kept = pixels.regrade_mask(coverage.kept, 32) & np.all(np.isfinite(variances), axis=0)
    if (
        len(variances) < len(plan.sources)
        or not kept.any()
        or not all(v[kept].all() for v in variances)
    ):
        return None
    mean = np.mean([variance / variance[kept].mean() for variance in variances], axis=0)
    uneven = mean[kept].std() > _EVEN
    return pixels.regrade(np.where(kept, mean, 1), plan.work_nside) if uneven else None


def is_zero_under(taper: Taper, source: Source, values: Array, frame: str | None) -> bool | None:
    """Whether a source's map is zero wherever the mask is; None if it has no data there."""
    own = taper.on(source, frame)
    if own is None:
        mask = taper.grid.least(taper.values, source.nside) if taper.grid else taper.values
        turned = frames.rotate_pixels(mask, frame, source.frame)
        own = source.on_own_pixels(pixels.regrade(turned, source.nside))
    under = values[(own == 0) & ~np.isnan(values)]
    return bool(np.mean(under == 0) > 0.9) if len(under) else None


def find_coverage(plan: Plan, inspector: Inspector, progress: Callable[[str], None]) -> Coverage:
    """Read every input once, and show it to the `inspector`."""
    coverage, tapered = stated_coverage(plan, inspector)
    zeroed, unevenness, before = [], [], coverage.kept
    for source, hits in zip(plan.sources, coverage.hits, strict=True):
        progress(f"checking {source.name}")
        splits = [read(plan.stokes) for read in source.parts]
        inspector.parts(source, splits)
        valid = source.on_healpix(_observed(source, splits))
        reason = f"{source.label} has no data: outside its map, or NaN, UNSEEN or zero"
        coverage.restrict(frames.rotate_pixels(valid, source.frame, plan.frame), reason)
        if frames.differ(source.frame, plan.frame):
            grid = (source.nside, str(source.frame))
            coverage.unturned[grid] = valid & coverage.unturned.get(grid, True)
        if tapered is not None:
            zeroed.append(is_zero_under(tapered, source, splits[0][0], plan.frame))
        if len(splits) > 1 and hits is None and source.nside >= 16:
            unevenness.append(_split_variance(splits, valid, source, plan))
        maps = splits[0] if len(splits) == 1 else np.mean(splits, axis=0)
        stated = frames.rotate_pixels(
            pixels.regrade_mask(before, source.nside), plan.frame, source.frame
        )
        np.copyto(maps, np.nan, where=~source.on_own_pixels(valid & stated))
        inspector.channel(source, maps, hits, before)
    coverage.split_variance = _if_uneven(unevenness, coverage, plan)

    if plan.mask and tapered is not None:
        if plan.mask.premultiplied is None and any(zeroed):
            raise InputError(
                f"{plan.mask.name}: the mask has values between 0 and 1 and the maps are zero under "
                "it, so they may have been multiplied by it. Say which with "
                "'mask: {file: ..., premultiplied: true}' or false."
            )
        coverage.divisor = tapered if plan.mask.premultiplied else None
    if not coverage.at(plan.work_nside).any():
        raise InputError(
            "No pixel is both inside the mask and observed in every channel. Check 'mask', 'hits' "
            "and each file's 'frame'."
        )
    coverage.blank_share = float(before.mean() - coverage.kept.mean())
    return coverage
