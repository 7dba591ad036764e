"""A fitted solution as a linear map from channels to the CMB."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..methods.solution import Solution
from ..observations.coverage import is_zero_under
from ..observations.reduction import Reduction
from ..observations.resolution import Resolution, reach_of
from ..observations.sources import Source
from ..sphere import car_harmonics, frames, harmonics
from ..sphere.pixel_window import pixel_window


@dataclass(frozen=True, eq=False)
class LinearSolution:
    """The weights that `clean` has fitted, with its mask, filling, beam and needlet windows.

    `reach` is the highest ℓ that was taken from each channel. `turns_deg` and `leakage` are the angles
    and the leakage of I, (channels, 2), that were taken out of them; None if there were none.
    """

    method: str
    frequencies_ghz: Sequence[float]
    nside: int
    resolution: Resolution
    reduction: Reduction
    reach: Array
    by_field: Mapping[str, Solution]
    unit: str
    turns_deg: Array | None
    leakage: Array | None

    @property
    def stokes(self) -> str:
        return self.reduction.stokes

    @property
    def is_storable(self) -> bool:
        """Whether solution.npz can hold the solution: not if a user's method has a remainder."""
        return not any(solution.remainder for solution in self.by_field.values())

    @property
    def mask(self) -> Array:
        return self.reduction.coverage.at(self.nside)

    def maps(self, alms: Array) -> Array:
        """RING maps of the cleaned `alms`, (fields, coefficients), with NaN outside the mask."""
        return self.compact_maps(alms).astype(float, copy=False)

    def compact_maps(self, alms: Array) -> Array:
        """What `maps` gives, but in single precision on a fine grid."""
        maps = harmonics.stokes_maps(alms, self.resolution.fields, self.nside)
        np.copyto(maps, np.nan, where=~self.mask)
        return maps[0] if self.stokes == "I" else maps

    def car_maps(self, alms: Array, like: Source) -> Array:
        """Maps of the cleaned `alms` on a channel's CAR grid, with its pixel window for HEALPix's."""
        grid, frame, averaged = like.grid, self.reduction.frame, self.resolution.pixel_window
        assert grid is not None
        if averaged:
            alms = harmonics.filtered(alms, 1 / pixel_window(self.nside, self.resolution.lmax))
        alms = frames.rotate_alms(alms, frame, like.frame)
        maps = car_harmonics.synthesis(alms, grid, averaged=averaged)
        kept = grid.sampled(frames.rotate_pixels(self.mask, frame, like.frame))
        np.copyto(maps, np.nan, where=~kept)
        maps = maps.reshape(-1, grid.rows, grid.columns)
        return maps[0] if self.stokes == "I" else maps

    def _ratios(self, source: Source, channel: int) -> Array:
        if self.stokes not in source.stokes:
            raise InputError(
                f"{source.name}: it holds {source.stokes}, but the solution is for {self.stokes}. "
                "Give those maps."
            )
        ratios = self.resolution.ratios(source.response, source.nside, source.grid)
        used = np.any([solution.filters[channel] for solution in self.by_field.values()], axis=0)
        needed = min(np.flatnonzero(used).max(initial=0), self.reach[channel])
        if reach_of(ratios) < needed:
            raise InputError(
                f"{source.name}: its beam or nside ends at ℓ = {reach_of(ratios)}, but the solution "
                f"uses this channel up to {needed}. Give a map as sharp as the fitted one."
            )
        return ratios * (np.arange(ratios.shape[1]) <= self.reach[channel])

    def _is_premultiplied(self, source: Source) -> bool:
        """Whether a map holds the taper: not if it has signal where that is 0, and else as the data."""
        taper, frame = self.reduction.coverage.divisor, self.reduction.frame
        if (
            taper is None
            or is_zero_under(taper, source, source.parts[0](self.stokes)[0], frame) is False
        ):
            return False
        warnings.warn(
            "WARNING: the fitted maps were premultiplied by a tapered mask, so these are divided by it "
            "too. Say whether that is right with 'mask_premultiplied', or with 'premultiplied' under "
            "'mask' in an observation file.",
            stacklevel=4,
        )
        return True

    def cleaned_alms(self, sources: Sequence[Source], premultiplied: bool | None) -> Array:
        """The combination of other channels, (fields, coefficients)."""
        sources = [source.at_most(self.nside) for source in sources]
        given = [source.response.detector.frequency_ghz for source in sources]
        if given != list(self.frequencies_ghz):
            fitted, other = (", ".join(f"{f:g}" for f in x) for x in (self.frequencies_ghz, given))
            raise InputError(
                f"channels: the solution is for {fitted} GHz, but these are at {other}. Give the "
                "same channels in the same order."
            )
        ratios = [self._ratios(source, channel) for channel, source in enumerate(sources)]
        leakages = [None] * len(sources) if self.leakage is None else list(self.leakage)
        if premultiplied and self.reduction.coverage.divisor is None:
            raise InputError(
                "mask: the solution holds no tapered mask, since the fitted maps were not "
                "'premultiplied'. Give these without the mask too."
            )
        means = []
        for source, ratio, leakage in zip(sources, ratios, leakages, strict=True):
            divided = self._is_premultiplied(source) if premultiplied is None else premultiplied
            parts = [
                self.reduction(source, read, ratio, leakage, premultiplied=divided)
                for read in source.parts
            ]
            means.append(np.mean(parts, axis=0))
        alms = np.array(means)
        if self.turns_deg is not None:
            frames.turn_modes(alms[:, -2], alms[:, -1], -self.turns_deg, self.resolution.windows)
        solutions = enumerate(self.by_field.values())
        return np.array([solution.passed(alms[:, i]) for i, solution in solutions], complex)
