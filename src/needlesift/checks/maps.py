"""Runs the checks that need pixels, while the input is first read."""

import zlib

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, warning
from ..observations.layers import Layer
from ..observations.plan import Plan
from ..observations.sources import Source
from ..sphere import frames, pixels
from .pixels import check_map, looks_reordered, order_warning
from .sketches import Sketch, compare_sketches


def _twins(first: Source, second: Source) -> Finding:
    if first is second:
        raise InputError(f"{first.name}: two of its 'splits' are the same map. Give each once.")
    if first.response.detector.frequency_ghz == second.response.detector.frequency_ghz:
        raise InputError(f"{second.name}: the same map is given twice in 'channels'. Remove one.")
    # A simulation of the CMB alone is like this, so it is no error.
    return warning(
        "same_map",
        f"{first.name} and {second.name} hold the same map at different frequencies. Check "
        "'channels'.",
        second.label,
    )


def _checksum(maps: Array) -> tuple[int, int]:
    """The sum sees every pixel, and the slower CRC of a few sees their order."""
    words = np.ascontiguousarray(maps).view(np.uint32).ravel()
    return int(words.sum(dtype=np.uint32)), zlib.crc32(words[::13].tobytes())


class MapInspector:
    """The `Inspector` of `find_coverage`."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._found: list[Finding] = []
        self._sketches: list[Sketch] = []
        self._by_checksum: dict[tuple[int, int], Source] = {}

    def layer(self, layer: Layer, values: Array, *, is_mask: bool) -> None:
        if not layer.grid and looks_reordered(values):
            switch = "mask_nest" if is_mask else "nest"
            self._found.append(order_warning(layer.name, f"its 'ordering', or '{switch}'"))

    def parts(self, source: Source, splits: list[Array]) -> None:
        for maps in splits:
            checksum = _checksum(maps)
            if checksum in self._by_checksum:
                self._found.append(_twins(self._by_checksum[checksum], source))
            self._by_checksum[checksum] = source

    def channel(self, source: Source, maps: Array, hits: Array | None, kept: Array) -> None:
        """`maps` is the mean of the splits, and NaN outside what the mask and hits have `kept`."""
        plan, variance = self._plan, None
        if hits is not None:
            inside = pixels.regrade_mask(kept, pixels.nside_of(hits)) & (hits > 0)
            at_mean = plan.settings.depth_at == "mean" and inside.any()
            reference = hits[inside].mean() if at_mean else 1
            variance = np.divide(reference, hits, out=np.full(len(hits), np.nan), where=inside)
            variance = frames.rotate_pixels(variance, plan.frame, source.frame)
        depths = len(source.parts) == 1 and not source.noise_simulations
        said = plan.mask is not None and plan.mask.premultiplied is not None
        self._found += check_map(
            source, maps, plan.stokes, variance, depths=depths, may_be_tapered=not said
        )
        if source.nside >= 32:
            self._sketches.append(Sketch.of(source, maps))

    def findings(self) -> list[Finding]:
        return self._found + compare_sketches(self._sketches, self._plan.frame)
