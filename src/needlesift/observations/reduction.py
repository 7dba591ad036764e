"""The linear way from a channel's maps to its alms: masked pixels filled, one frame, one beam."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..sphere import car_harmonics, frames, harmonics, pixels
from ..sphere.car import CarGrid
from ..sphere.filling import Filler
from .coverage import Coverage, Taper
from .resolution import reach_of
from .sources import Reader, Source

# Up to this grid, maps of the monopole and dipoles are small enough to keep.
_SMALL_NSIDE = 128


def _dipoles(vectors: Array) -> tuple[Array, Array]:
    """1, x, y and z at some pixels, and the inverse of their products."""
    design = np.ones((4, len(vectors)))
    design[1:] = vectors.T
    return design, np.linalg.pinv(design @ design.T)


@lru_cache(maxsize=2)
def _whole_sky_dipoles(nside: int) -> tuple[Array, Array]:
    return _dipoles(pixels.vectors(nside))


def _dipole_alm(amplitudes: Array) -> Array:
    """The a_00, a_10 and a_11 of a constant plus a linear function of x, y and z."""
    mean, x, y, z = amplitudes
    return np.sqrt(2 * np.pi / 3) * np.array([np.sqrt(6) * mean, np.sqrt(2) * z, 1j * y - x])


class _HealpixPixels:
    """The way to alms for maps of which these pixels are `kept`."""

    def __init__(self, kept: Array) -> None:
        self.kept, self.nside = kept, pixels.nside_of(kept)
        self._filler = None if kept.all() else Filler(kept)

    @cached_property
    def _dipole_fit(self) -> tuple[Array | slice, Array, Array]:
        """Kept pixels, a million at most, and their `_dipoles`."""
        if self.nside <= _SMALL_NSIDE and self.kept.all():
            return slice(None), *_whole_sky_dipoles(self.nside)
        chosen = np.flatnonzero(self.kept)
        chosen = chosen[:: 1 + len(chosen) // 2**20].copy()
        return chosen, *_dipoles(pixels.grid(self.nside).pix2vec(chosen))

    def dipole(self, values: Array) -> Array:
        """The amplitudes of 1, x, y and z that fit the kept pixels best."""
        chosen, design, inverse = self._dipole_fit
        return inverse @ (design @ values[chosen])

    def _dipole_map(self, amplitudes: Array) -> Array:
        if self.nside <= _SMALL_NSIDE:
            return amplitudes @ _whole_sky_dipoles(self.nside)[0]
        return harmonics.synthesis(_dipole_alm(amplitudes), self.nside)

    def fill(self, maps: Array) -> None:
        if self._filler:
            for row in maps:
                self._filler.fill(row)

    def alms(self, maps: Array, lmax: int) -> Array:
        if len(maps) != 2:
            maps[0] -= self._dipole_map(self.dipole(maps[0]))
        self.fill(maps)
        # Far below the pixel scale the plain sum is already accurate.
        iterations = 0 if 4 * lmax <= self.nside else 1 if lmax <= 2 * self.nside else 3
        return harmonics.stokes_alms(maps, lmax, iterations=iterations)


class _CarPixels:
    """The way to alms for CAR maps of which some pixels are kept.

    The map is binned to HEALPix and filled there, so that outside the mask it is like any other
    channel's. Inside, the CAR transform then replaces that first guess by the map's own pixels.
    """

    def __init__(self, kept: Array, grid: CarGrid, averaged: bool) -> None:
        self.kept, self._grid, self._averaged = grid.sampled(kept), grid, averaged
        self._guess = _HealpixPixels(grid.least(self.kept, pixels.nside_of(kept)))

    def _binned(self, maps: Array) -> Array:
        return np.array([self._grid.binned(row, self._guess.nside) for row in maps])

    def _filled_alms(self, guess: Array, lmax: int) -> Array:
        self._guess.fill(guess)
        return harmonics.stokes_alms(guess, lmax)

    def _residual(self, maps: Array, alms: Array) -> Array:
        residual = car_harmonics.synthesis(alms, self._grid, averaged=self._averaged)
        np.subtract(maps, residual, out=residual)
        residual *= self.kept
        return residual

    def alms(self, maps: Array, lmax: int) -> Array:
        np.copyto(maps, 0, where=~self.kept)
        if len(maps) != 2:
            dipole = _dipole_alm(self._guess.dipole(self._binned(maps[:1])[0]))
            maps[:1] -= car_harmonics.synthesis(dipole[None], self._grid)
        alms = self._filled_alms(self._binned(maps), lmax)
        if not self._guess.kept.all():
            # Binning misplaces values by part of a pixel, and the filling spreads that error from the
            # edge. Binning only what the first guess lacks halves its effect on the lowest bin of BB.
            guess = harmonics.stokes_maps(
                alms, ("T", "EB", "TEB")[len(maps) - 1], self._guess.nside
            )
            alms = self._filled_alms(guess + self._binned(self._residual(maps, alms)), lmax)
        residual = self._residual(maps, alms)
        return alms + car_harmonics.analysis(residual, self._grid, lmax, averaged=self._averaged)


class Reduction:
    """Takes maps to alms in `frame`, without using a pixel outside the `coverage`.

    With `pixel_window`, that of a CAR grid is taken out.
    """

    def __init__(
        self, stokes: str, frame: str | None, coverage: Coverage, pixel_window: bool
    ) -> None:
        self.stokes, self.frame, self.coverage = stokes, frame, coverage
        self._pixel_window = pixel_window
        self.free()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_last": {}, "_last_divisor": None}

    def free(self) -> None:
        self._last: dict[tuple, _HealpixPixels | _CarPixels] = {}
        self._last_divisor: Array | None = None

    def _pixels(self, source: Source) -> _HealpixPixels | _CarPixels:
        """Channels with the same pixels follow each other, so the last one's are remembered."""
        if (key := (source.nside, source.grid, source.frame)) not in self._last:
            self.free()
            kept = frames.rotate_pixels(self.coverage.at(source.nside), self.frame, source.frame)
            kept = kept & self.coverage.unturned.get((source.nside, str(source.frame)), True)
            if source.grid and np.any(kept & ~source.on_healpix(np.ones(source.grid.size, bool))):
                raise InputError(
                    f"{source.name}: its grid ends inside the fitted sky. Give all of it."
                )
            self._last[key] = (
                _CarPixels(kept, source.grid, self._pixel_window)
                if source.grid
                else _HealpixPixels(kept)
            )
        return self._last[key]

    def _divisor(self, source: Source, taper: Taper) -> Array:
        own = taper.on(source, self.frame)
        if own is None:
            raise InputError(
                f"{source.name}: it is said to be 'premultiplied' by a mask on another kind of grid. "
                "Give the mask on the maps' own pixels, or give maps without it."
            )
        return np.maximum(own, 0.25)

    def __call__(
        self,
        source: Source,
        read: Reader,
        ratios: Array,
        leakage: Array | None = None,
        *,
        premultiplied: bool = True,
    ) -> Array:
        """The alms of one of a source's maps, (fields, coefficients).

        A map that is `premultiplied` as the data were is divided by the taper. Q and U are turned back
        by the stated angle, and then lose `leakage` times I.
        """
        own, maps = self._pixels(source), read(self.stokes)
        if np.isnan(maps.min()) and (
            blank := np.count_nonzero(np.isnan(maps).any(axis=0) & own.kept)
        ):
            raise InputError(
                f"{source.name}: {blank} pixels that the data cover are NaN or UNSEEN here. Noise "
                "simulations, and maps that a solution is applied to, must cover the same sky."
            )
        if premultiplied and self.coverage.divisor:
            if self._last_divisor is None:
                self._last_divisor = self._divisor(source, self.coverage.divisor)
            maps /= self._last_divisor
        if "QU" in self.stokes and (angle := source.response.detector.angle_deg):
            frames.turn_polarisation(maps[-2], maps[-1], -angle)
        if leakage is not None:
            maps[1:] -= leakage[:, None] * maps[0]
        alms = own.alms(maps, int(reach_of(ratios)))
        return harmonics.filtered(frames.rotate_alms(alms, source.frame, self.frame), ratios)
