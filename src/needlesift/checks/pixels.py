"""What a channel's own pixels betray: their order, their noise, a hidden taper, a stray sentinel."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..findings import Finding, warning
from ..observations.sources import Source
from ..seeds import generator
from ..sphere import harmonics, pixels

_SAMPLE = 20_000
# The median of a squared unit Gaussian.
_MEDIAN_CHI2 = 0.4549364231


@lru_cache(maxsize=16)
def _sample(count: int) -> Array:
    return (
        np.arange(count) if count <= _SAMPLE else generator("checks").integers(count, size=_SAMPLE)
    )


@lru_cache(maxsize=4)
def _neighbours(nside: int) -> list[Array]:
    """Pairs of pixels, (2, n): adjacent in a ring; north and south; and that if reordered either way."""
    grid, here = pixels.grid(nside), _sample(12 * nside**2)
    pairs = np.array([here, grid.neighbors(here)[:, 2]])
    return [np.array([here, here - 1]), pairs, grid.ring2nest(pairs), grid.nest2ring(pairs)]


def looks_reordered(values: Array) -> bool:
    """Whether a RING map would be much smoother if it were taken in the other order."""
    nside = pixels.nside_of(values)
    if nside < 8:
        return False
    roughness = []
    for here, there in _neighbours(nside):
        steps = np.abs(values[here] - values[there])
        roughness.append(np.nanmean(steps) if np.isfinite(steps).sum() > 300 else np.inf)
    along_rings, across_rings, reordered = *roughness[:2], min(roughness[2:])
    # What depends on latitude alone is smooth in either order, but far smoother along its rings.
    return bool(reordered < 0.75 * across_rings < np.inf and along_rings > 0.3 * reordered)


def order_warning(name: str, key: str, channel: str | None = None) -> Finding:
    return warning(
        "pixel_order",
        f"{name} is far smoother in the other pixel order, so it is likely NESTED and read as RING, "
        f"or the reverse. Check {key}.",
        channel,
    )


def _quads(values: Array, parents: Array, depth: int = 1) -> Array:
    """The four children of NESTED `parents`, each the mean of its pixels, (parents, 4)."""
    children = parents[:, None] * 4**depth + np.arange(4**depth)
    chosen, count = values[pixels.ring_index(pixels.nside_of(values))[children]], 4 ** (depth - 1)
    return (chosen.reshape(-1, count) @ np.full(count, 1 / count)).reshape(-1, 4)


def _jitter(quads: Array) -> Array:
    """The squared second difference: a pixel's noise variance, and none of a smooth sky."""
    return (quads @ np.array([0.5, -0.5, -0.5, 0.5])) ** 2


def _level(squares: Array) -> float:
    """Their mean, from the median, which bright sources do not move."""
    return float(np.median(squares)) / _MEDIAN_CHI2


@lru_cache(maxsize=1)
def _rim_and_inside(packed: bytes) -> list[Array]:
    """NESTED cells of four pixels, at the edge of a packed mask and anywhere in it; or none."""
    observed = np.unpackbits(np.frombuffer(packed, np.uint8)).view(bool)
    nside = pixels.nside_of(observed) // 2
    whole = pixels.regrade_mask(observed, nside, share=1.0)
    rim, inside = pixels.edge(~whole), np.flatnonzero(whole)
    if len(rim) < 30 or len(inside) < 2 * len(rim):
        return []
    return [pixels.grid(nside).ring2nest(cells[_sample(len(cells))]) for cells in (rim, inside)]


def _taper(source: Source, values: Array, observed: Array) -> Iterator[Finding]:
    if not (regions := _rim_and_inside(np.packbits(observed).tobytes())):
        return
    at_rim, within = (_level(_jitter(_quads(values, cells))) for cells in regions)
    if at_rim < 0.2 * within:
        yield warning(
            "hidden_taper",
            f"{source.title} fades toward the edge of its data, so it was likely multiplied by a "
            "taper. Give that as the 'mask' with 'premultiplied' true, or give maps without it.",
            source.label,
        )


def _noise(source: Source, values: Array, field: str, variance: Array | None) -> Iterator[Finding]:
    """`variance` is that of the stated noise over that of the stated depth, at any nside."""
    response, nside = source.response, source.nside
    parents = _sample(len(values) // 16)
    pixel_arcmin = math.sqrt(4 * math.pi / len(values)) / harmonics.ARCMIN
    fine = _jitter(_quads(values, (4 * parents[:, None] + np.arange(4)).ravel())).reshape(-1, 4)
    coarse = _jitter(_quads(values, parents, 2))
    relative = np.ones(len(parents))
    if variance is not None:
        centres = pixels.grid(nside // 4, "NEST").pix2vec(parents)
        relative = variance[pixels.grid(pixels.nside_of(variance)).vec2pix(centres)]
    known = np.isfinite(coarse) & np.isfinite(relative)
    if known.sum() < 200:
        return
    fine, coarse, relative = fine[known], coarse[known], relative[known]
    stated = ((response.detector.depth(field) or 0) / pixel_arcmin) ** 2
    deep, shallow = np.array_split(np.argsort(relative, kind="stable"), 3)[::2]
    expected = np.median(relative[shallow]) / np.median(relative[deep])
    is_noise = _level(coarse[deep]) < 1.3 * _level(fine[deep]) < 40 * stated
    if expected > 1.5 and is_noise and 1.5 * _level(fine[shallow]) < _level(fine[deep]):
        yield warning(
            "hits_inverted",
            f"{source.title} is noisier where its hit counts are higher. 'hits' is likely a "
            "map of the variance; give its inverse.",
            source.label,
        )
        return
    # With twice the pixel, noise falls fourfold and a sky under a wide beam doubles at the least.
    measured, doubled = _level(fine / relative[:, None]), _level(coarse / relative)
    noise = (2 * measured - doubled) / 1.75
    resolved = response.half_power_fwhm_arcmin > 1.8 * pixel_arcmin
    if resolved and doubled < measured and noise > 1.4 * stated:
        yield warning(
            "noise_understated",
            f"{source.title} has pixels with {math.sqrt(noise) * pixel_arcmin:.3g} µK·arcmin "
            f"of noise or more in {'I' if field == 'T' else 'Q'}, against a stated depth of "
            f"{response.detector.depth(field):g}. Check its depth, 'hits' and 'unit'.",
            source.label,
        )


def _sentinel(source: Source, values: Array) -> Iterator[Finding]:
    typical = values[_sample(len(values))]
    typical = typical[np.isfinite(typical)]
    if len(typical) > 100:
        centre, spread = np.median(typical), np.ptp(np.percentile(typical, [25, 75]))
        for extreme in (np.nanmin(values), np.nanmax(values)):
            count = np.count_nonzero(values == extreme)
            if count > 4 and abs(extreme - centre) > 1000 * spread > 0:
                yield warning(
                    "stray_marker",
                    f"{source.title} has {count} pixels of the one outlying value {extreme:.4g} µK, "
                    "which likely marks missing data. Set those to NaN, or mask them.",
                    source.label,
                )


def check_map(
    source: Source,
    maps: Array,
    stokes: str,
    variance: Array | None,
    *,
    depths: bool,
    may_be_tapered: bool,
) -> list[Finding]:
    """The warnings for one channel's `maps`, which are NaN where they do not count."""
    if source.nside < 16:
        return []
    if looks_reordered(maps[0]):
        return [order_warning(source.title, "its 'ordering', or 'nest'", source.label)]
    found = list(_sentinel(source, maps[0]))
    if may_be_tapered and (blank := np.isnan(maps[-1])).any():
        found += _taper(source, maps[-1], ~blank)
    response = source.response
    if depths and response.transfer is None and not response.detector.noise_fwhm_arcmin:
        for letter, field in (("I", "T"), ("Q", "E")):
            if letter in stokes and response.detector.depth(field) is not None:
                found += _noise(source, maps[stokes.index(letter)], field, variance)
    return found
