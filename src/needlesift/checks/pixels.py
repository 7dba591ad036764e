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
from ..sphere.car import CarGrid
from ..thresholding.thresholds import median

_SAMPLE = 20_000
# No step between pixels counts for more than so many typical ones.
_BRIGHT = 30
# The median of a squared unit Gaussian.
_MEDIAN_CHI2 = 0.4549364231


@lru_cache(maxsize=16)
def _sample(count: int) -> Array:
    if count <= _SAMPLE:
        return np.arange(count)
    # In order, they are read faster.
    return np.sort(generator("checks").integers(count, size=_SAMPLE))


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
    steps = [np.abs(values.take(here) - values.take(there)) for here, there in _neighbours(nside)]
    steps = [each[~np.isnan(each)] for each in steps]
    if len(steps[1]) <= 300 or not steps[1].any():
        return False
    # A few bright sources would otherwise set each mean, by how often the sample happens to hit them.
    cap = _BRIGHT * median(steps[1][steps[1] > 0])
    steps = [np.minimum(each, cap) / cap for each in steps]
    along_rings, across_rings, *others = (x.mean() if len(x) > 300 else np.inf for x in steps)
    reordered, chance = min(others), steps[1].std() * math.sqrt(2 / len(steps[1]))
    smoother = reordered < min(0.75 * across_rings, across_rings - 4 * chance)
    # What depends on latitude alone is smooth in either order, but far smoother along its rings.
    return bool(smoother and along_rings > 0.3 * reordered)


def order_warning(name: str, key: str, channel: str | None = None) -> Finding:
    return warning(
        "pixel_order",
        f"{name} is far smoother in the other pixel order, so it is likely NESTED and read as RING, "
        f"or the reverse. Check {key}.",
        channel,
    )


def _quads(values: Array, parents: Array) -> Array:
    """The four children of NESTED `parents`, (parents, 4)."""
    return values[pixels.ring_index(pixels.nside_of(values))[4 * parents[:, None] + np.arange(4)]]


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


def _car_blocks(grid: CarGrid, values: Array, corners: Array, side: int) -> Array:
    """Squares of 2 or 4 pixels a side in NESTED order, scaled to the noise of the largest pixel."""
    order = np.arange(side**2)
    down, along = (order >> 1 & 1) + (order >> 2 & 2), (order & 1) + (order >> 1 & 2)
    scale = np.sqrt(grid.areas / grid.areas.max())[corners // grid.columns, None]
    return scale * values[corners[:, None] + down * grid.columns + along]


def _car_corners(grid: CarGrid, cells: Array, side: int) -> Array:
    """The first pixel of these squares, which are numbered row after row."""
    row, column = np.divmod(cells, grid.columns // side)
    return side * (row * grid.columns + column)


def _edge_quads(source: Source, values: Array) -> list[Array]:
    """Cells of four pixels at the edge of the data, and anywhere in them; or none."""
    observed = ~np.isnan(values)
    if (grid := source.grid) is None:
        regions = [] if observed.all() else _rim_and_inside(np.packbits(observed).tobytes())
        return [_quads(values, cells) for cells in regions]
    from scipy.ndimage import binary_erosion

    rows, columns = grid.rows // 2, grid.columns // 2
    image = observed.reshape(grid.rows, -1)[: 2 * rows, : 2 * columns]
    whole = image.reshape(rows, 2, columns, 2).all(axis=(1, 3))
    is_sphere = grid.areas.sum() * grid.columns > 0.999 * 4 * math.pi
    rim = np.flatnonzero(whole & ~binary_erosion(whole, border_value=int(is_sphere)))
    if len(rim) < 30 or len(inside := np.flatnonzero(whole)) < 2 * len(rim):
        return []
    corners = (_car_corners(grid, cells[_sample(len(cells))], 2) for cells in (rim, inside))
    return [_car_blocks(grid, values, each, 2) for each in corners]


def _blocks(source: Source, values: Array) -> tuple[Array, Array, float]:
    """A sample of squares of 16 pixels, (n, 4, 4), their directions, and a pixel's area."""
    if grid := source.grid:
        corners = _car_corners(grid, _sample(grid.rows // 4 * (grid.columns // 4)), 4)
        centres = grid.directions(corners + 2 * grid.columns + 2)
        return _car_blocks(grid, values, corners, 4).reshape(-1, 4, 4), centres, grid.areas.max()
    parents = _sample(len(values) // 16)
    blocks = _quads(values, (4 * parents[:, None] + np.arange(4)).ravel()).reshape(-1, 4, 4)
    return (
        blocks,
        pixels.grid(source.nside // 4, "NEST").pix2ang(parents),
        4 * math.pi / len(values),
    )


def _taper(source: Source, values: Array) -> Iterator[Finding]:
    if not (regions := _edge_quads(source, values)):
        return
    at_rim, within = (_level(_jitter(quads)) for quads in regions)
    if at_rim < 0.2 * within:
        yield warning(
            "hidden_taper",
            f"{source.title} fades toward the edge of its data, so it was likely multiplied by a "
            "taper. Give that as the 'mask' with 'premultiplied' true, or give maps without it.",
            source.label,
        )


def _noise(source: Source, values: Array, field: str, variance: Array | None) -> Iterator[Finding]:
    """`variance` is that of the stated noise over that of the stated depth, at any nside."""
    response, (blocks, centres, area) = source.response, _blocks(source, values)
    pixel_arcmin = math.sqrt(area) / harmonics.ARCMIN
    fine, coarse, relative = _jitter(blocks), _jitter(blocks.mean(axis=2)), np.ones(len(blocks))
    if variance is not None:
        relative = variance[pixels.grid(pixels.nside_of(variance)).ang2pix(centres)]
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
        for extreme in (np.fmin.reduce(values), np.fmax.reduce(values)):
            if (count := np.count_nonzero(values == extreme)) <= 4:
                continue
            centre, spread = np.median(typical), np.ptp(np.percentile(typical, [25, 75]))
            if abs(extreme - centre) > 1000 * spread > 0:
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
    if not source.grid and looks_reordered(maps[0]):
        return [order_warning(source.title, "its 'ordering', or 'nest'", source.label)]
    found = list(_sentinel(source, maps[0]))
    if may_be_tapered:
        found += _taper(source, maps[-1])
    response = source.response
    if depths and response.transfer is None and not response.detector.noise_fwhm_arcmin:
        for letter, field in (("I", "T"), ("Q", "E")):
            if letter in stokes and response.detector.depth(field) is not None:
                found += _noise(source, maps[stokes.index(letter)], field, variance)
    return found
