"""Coarse copies of the channels, compared pixel by pixel for a wrong frame or sign of U."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..arrays import Array
from ..findings import Finding, warning
from ..observations.sources import Source
from ..sphere import frames, pixels
from ..thresholding.thresholds import median

_NSIDE = 32
_FRAMES = ("galactic", "equatorial", "ecliptic")


def _detail(values: Array) -> Array:
    """Without scales above four pixels, which are too few to count, and with outliers tamed."""
    cells = pixels.to_nested(values).reshape(-1, 16)
    known = np.isfinite(cells)
    means = np.where(known, cells, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    detail = pixels.to_ring((cells - means[:, None]).ravel())
    sizes = np.abs(detail[np.isfinite(detail)])
    scale = median(sizes) if len(sizes) else 0
    return np.tanh(detail / (3 * scale or 1))


@dataclass(frozen=True)
class Sketch:
    """`brightness` is I, or else the polarised intensity; `qu` is None without Q and U."""

    source: Source
    brightness: Array
    qu: Array | None

    @classmethod
    def of(cls, source: Source, maps: Array) -> "Sketch":
        if grid := source.grid:
            maps = np.array([grid.binned(row, source.nside) for row in maps])
        # A few hundred pixels of each cell are enough.
        chosen = pixels.ring_index(source.nside)[:: max(source.nside // 512, 1) ** 2]
        cells = np.take(maps, chosen, axis=1, mode="clip").reshape(len(maps), 12 * _NSIDE**2, -1)
        coarse = pixels.to_ring(cells @ np.full(cells.shape[2], 1 / cells.shape[2]))
        qu = np.array([_detail(row) for row in coarse[-2:]]) if len(maps) > 1 else None
        return cls(source, np.hypot(*coarse) if len(maps) == 2 else coarse[0], qu)


def _correlation(first: Array, second: Array) -> float:
    """Pearson's, or 0 where chance could give as much."""
    both = np.isfinite(first) & np.isfinite(second)
    a, b = first[both], second[both]
    value = float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1))
    return value if value**2 * len(a) > 250 else 0.0


def _frames(sketches: Sequence[Sketch], frame: str | None) -> Iterator[Finding]:
    turned = [frames.rotate_pixels(s.brightness, s.source.frame, frame) for s in sketches]
    details = [_detail(values) for values in turned]
    for channel, sketch in enumerate(sketches):
        others = details[:channel] + details[channel + 1 :]
        now = max(_correlation(details[channel], other) for other in others)
        for own, common in permutations(_FRAMES, 2) if now < 0.3 else ():
            trial = _detail(frames.rotate_pixels(turned[channel], own, common))
            if frame in (None, common) and max(_correlation(trial, o) for o in others) > now + 0.25:
                yield warning(
                    "frame",
                    f"{sketch.source.title} matches the other channels only when it is "
                    f"turned from {own} to {common} coordinates. Check its 'frame'.",
                    sketch.source.label,
                )
                break


def _conventions(sketches: Sequence[Sketch]) -> Iterator[Finding]:
    signs = np.zeros((len(sketches), len(sketches)))
    for (i, one), (j, other) in permutations(enumerate(sketches), 2):
        if one.qu is not None and other.qu is not None and i < j:
            same_frame = not frames.differ(one.source.frame, other.source.frame)
            q, u = map(_correlation, one.qu, other.qu) if same_frame else (0, 0)
            signs[i, j] = signs[j, i] = np.sign(u) * (q > 0)
    against, votes = np.sum(signs < 0, axis=1), -signs.sum(axis=1)
    if against.any():
        odd = np.flatnonzero((against > 0) & (votes == votes[against > 0].max())).tolist()
        yield warning(
            "convention",
            f"{' or '.join(sketches[i].source.title for i in odd)} has Q like the other "
            "channels' but U of the opposite sign. Check its polarisation 'convention', or 'iau'.",
            sketches[odd[0]].source.label,
        )


def compare_sketches(sketches: Sequence[Sketch], frame: str | None) -> list[Finding]:
    return [*_frames(sketches, frame), *_conventions(sketches)] if len(sketches) > 1 else []
