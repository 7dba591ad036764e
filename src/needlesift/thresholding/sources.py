"""Bright compact sources, which are set aside before a map is denoised.

A source is a few pixels, but it stands out of the noise in thousands of needlet coefficients, and all
of those would keep their noise. So its pixels take the level around them, and keep their own values.
"""

import math
import warnings

import numpy as np

from ..arrays import Array
from ..sphere.kept_pixels import KeptPixels
from .noise import Noise
from .thresholds import median

# Circles around a source, in pixels. The last holds one of FWHM 5 pixels down to 1e-7 of its peak.
_RADII = np.array([1.2, 2, 3, 4, 5, 6.5, 8, 10, 12])
_SPOKES = 12
# A source ends at the first circle that is at most so many times as rough as the smoothest.
_ROUGHNESS = 8
# It must stand above that circle by so many times the roughness, for each pixel of its radius.
# A fainter one costs less noise in needlets than in pixels. benchmarks/denoising_constants.py varies it.
CONTRAST = 15.0
# The sharpest peaks that are looked at.
_MOST_PEAKS = 20_000


def _peaks(maps: Array) -> Array:
    """The pixels at which a map bends most along its rings, if that is far more than is usual."""
    bends = np.zeros(maps.shape[1], maps.dtype)
    for row in maps:
        steps = np.diff(row)
        steps[(missing := np.isnan(steps))] = 0
        bend = np.abs(np.diff(steps))
        bend[missing[1:] != missing[:-1]] *= 2  # beside the mask, the one step stands for both
        bends[1:-1] += bend
    usual = bends[:: 1 + len(bends) // 2**16]
    found = np.flatnonzero(bends > 6 * (median(usual[usual > 0]) if usual.any() else 0))
    found = found[(bends[found] >= bends[found - 1]) & (bends[found] >= bends[found + 1])]
    return found[np.argsort(-bends[found], kind="stable")[:_MOST_PEAKS]]


def _circles(centres: Array, radii: Array) -> Array:
    """Directions at these radians from each centre, (centres, radii, spokes, 2)."""
    theta, phi = centres.T[:, :, None, None]
    bearing, radius = np.arange(_SPOKES) * math.tau / _SPOKES, radii[:, None]
    north, east = np.sin(radius) * np.cos(bearing), np.sin(radius) * np.sin(bearing)
    up = np.cos(theta) * np.cos(radius) + np.sin(theta) * north
    out = np.sin(theta) * np.cos(radius) - np.cos(theta) * north
    return np.stack([np.arccos(np.clip(up, -1, 1)), (phi + np.arctan2(east, out)) % math.tau], -1)


def set_sources_aside(maps: Array, own: KeptPixels, noise: Noise | None = None) -> list[Array]:
    """The pixels of each source, which get the median around it in `maps`, (rows, pixels).

    Masked pixels are NaN. Where the `noise` is known, a pixel that is only noisy is no source.
    """
    spacing, peaks = math.sqrt(own.areas.max()), _peaks(maps)
    radii = _RADII[_RADII * spacing < 0.5]
    if len(radii) < 3 or not len(peaks):
        return []
    circles = _circles(own.directions(peaks), radii * spacing)
    where = own.at(circles.reshape(-1, 2)).reshape(circles.shape[:-1])
    around = np.where(where < 0, np.nan, maps[:, where].astype(float))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # circles in the mask
        level = np.nanmedian(around, axis=-1)
        # Against the next circle's level, so that a source's wings count though they are round.
        offsets = np.linalg.norm(around[:, :, :-1] - level[:, :, 1:, None], axis=0)
        rough = np.maximum(
            np.nanmean(offsets, axis=-1), noise.in_pixels(peaks)[:, None] if noise else 0
        )
        edge = np.argmax(rough <= _ROUGHNESS * np.nanmin(rough, axis=1, keepdims=True), axis=1)
        each = np.arange(len(peaks))
        base = level[:, each, edge]
        height = np.linalg.norm(maps[:, peaks] - base, axis=0)
        inside = np.linalg.norm(around - base[:, :, None, None], axis=0)
        highest = np.fmax.accumulate(np.nanmax(inside, axis=-1), axis=1)[each, edge]
    is_source = (height > CONTRAST * rough[each, edge] * radii[edge]) & (height > 0.5 * highest)
    sources = []
    for peak, radius, value, top in zip(
        *(x[is_source] for x in (peaks, radii[edge], base.T, height)), strict=True
    ):
        if np.linalg.norm(maps[:, peak] - value) > top / 2:  # and not part of the one before
            disc = own.disc(peak, (radius - 0.5) * spacing)
            sources.append(disc[own.kept[disc]])
            maps[:, sources[-1]] = value[:, None]
    return sources
