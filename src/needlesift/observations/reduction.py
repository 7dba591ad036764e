"""The linear way from a channel's maps to its alms: masked pixels filled, one frame, one beam."""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..sphere import frames, harmonics, pixels
from ..sphere.filling import Filler
from .coverage import Coverage
from .resolution import reach_of
from .sources import Reader, Source


class _Grid:
    """What the maps of one nside and frame share."""

    def __init__(self, coverage: Coverage, frame: str | None, source: Source) -> None:
        self.key = (source.nside, source.frame)
        kept = frames.rotate_pixels(coverage.at(source.nside), frame, source.frame)
        self.kept = kept & coverage.unturned.get((source.nside, str(source.frame)), True)
        self.filler = None if self.kept.all() else Filler(self.kept)
        self.divisor = coverage.divisor
        if self.divisor is not None:
            turned = frames.rotate_pixels(self.divisor, frame, source.frame)
            self.divisor = np.maximum(pixels.regrade(turned, source.nside), 0.25)

    @cached_property
    def _dipole_fit(self) -> tuple[Array, Array]:
        """Kept pixels, a million at most, and what takes their values to the four amplitudes."""
        chosen = np.flatnonzero(self.kept)
        chosen = chosen[:: 1 + len(chosen) // 2**20].copy()
        design = np.ones((4, len(chosen)))
        design[1:] = pixels.grid(pixels.nside_of(self.kept)).pix2vec(chosen).T
        return chosen, np.linalg.pinv(design @ design.T) @ design

    def remove_dipole(self, values: Array) -> None:
        """Subtract the monopole and dipole that fit the kept pixels best."""
        chosen, estimator = self._dipole_fit
        mean, x, y, z = estimator @ values[chosen]
        alm = np.sqrt(2 * np.pi / 3) * np.array([0, np.sqrt(2) * z, 1j * y - x])
        values -= harmonics.synthesis(alm, pixels.nside_of(values))
        values -= mean


class Reduction:
    """Takes maps to alms in `frame`, without using a pixel outside the `coverage`."""

    def __init__(self, stokes: str, frame: str | None, coverage: Coverage) -> None:
        self.stokes, self.frame, self.coverage = stokes, frame, coverage
        self._grid: _Grid | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_grid": None}

    def free(self) -> None:
        self._grid = None

    def __call__(
        self, source: Source, read: Reader, ratios: Array, leakage: Array | None = None
    ) -> Array:
        """The alms of one of a source's maps, (fields, coefficients).

        Q and U are turned back by the stated angle, and then lose `leakage` times I.
        """
        if self._grid is None or self._grid.key != (source.nside, source.frame):
            self._grid = _Grid(self.coverage, self.frame, source)
        grid, maps = self._grid, read(self.stokes)
        if blank := np.count_nonzero(np.isnan(maps).any(axis=0) & grid.kept):
            raise InputError(
                f"{source.name}: {blank} pixels that the data cover are NaN or UNSEEN here. Noise "
                "simulations, and maps that a solution is applied to, must cover the same sky."
            )
        if grid.divisor is not None:
            maps /= grid.divisor
        if "QU" in self.stokes and (angle := source.response.detector.angle_deg):
            frames.turn_polarisation(maps[-2], maps[-1], -angle)
        if leakage is not None:
            maps[1:] -= leakage[:, None] * maps[0]
        if "I" in self.stokes:
            grid.remove_dipole(maps[0])
        if grid.filler:
            for row in maps:
                grid.filler.fill(row)
        reach = int(reach_of(ratios))
        # Far below the pixel scale the plain sum is already accurate.
        iterations = 0 if 4 * reach <= source.nside else 1 if reach <= 2 * source.nside else 3
        alms = harmonics.stokes_alms(maps, reach, iterations=iterations)
        return harmonics.filtered(frames.rotate_alms(alms, source.frame, self.frame), ratios)
