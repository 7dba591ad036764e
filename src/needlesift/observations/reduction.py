"""The linear way from a channel's maps to its alms: masked pixels filled, one frame, one beam."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..sphere import car_harmonics, frames, harmonics, pixels
from ..sphere.kept_pixels import CarPixels, HealpixPixels, KeptPixels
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


class _WithoutDipole:
    """The way to alms for maps on some kept pixels, less the monopole and dipole that I has there."""

    def __init__(self, own: KeptPixels) -> None:
        self._own, self.kept = own, own.kept

    @cached_property
    def _fit(self) -> tuple[Array | slice, Array, Array]:
        """Kept HEALPix pixels, a million at most, and their `_dipoles`."""
        kept, nside = self._own.healpix.kept, self._own.nside
        if nside <= _SMALL_NSIDE and kept.all():
            return slice(None), *_whole_sky_dipoles(nside)
        chosen = np.flatnonzero(kept)
        chosen = chosen[:: 1 + len(chosen) // 2**20].copy()
        return chosen, *_dipoles(pixels.grid(nside).pix2vec(chosen))

    def _dipole(self, intensity: Array) -> Array:
        """The sum of 1, x, y and z that fits the kept pixels best."""
        own, (chosen, design, inverse) = self._own, self._fit
        amplitudes = inverse @ (design @ own.binned(intensity[None])[0, chosen])
        if own.grid:
            return car_harmonics.synthesis(_dipole_alm(amplitudes)[None], own.grid)[0]
        if own.nside <= _SMALL_NSIDE:
            return amplitudes @ _whole_sky_dipoles(own.nside)[0]
        return harmonics.synthesis(_dipole_alm(amplitudes), own.nside)

    def alms(self, maps: Array, lmax: int) -> Array:
        own = self._own
        if len(maps) != 2:
            maps[0] -= self._dipole(maps[0])
        # Far below the pixel scale the plain sum is already accurate.
        plain = own.grid or 4 * lmax <= own.nside
        return own.alms(maps, lmax, 0 if plain else 1 if lmax <= 2 * own.nside else 3)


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
        self._last: dict[tuple, _WithoutDipole] = {}
        self._last_divisor: Array | None = None

    def _pixels(self, source: Source) -> _WithoutDipole:
        """Channels with the same pixels follow each other, so the last one's are remembered."""
        if (key := (source.nside, source.grid, source.frame)) not in self._last:
            self.free()
            kept = frames.rotate_pixels(self.coverage.at(source.nside), self.frame, source.frame)
            kept = kept & self.coverage.unturned.get((source.nside, str(source.frame)), True)
            if source.grid and np.any(kept & ~source.on_healpix(np.ones(source.grid.size, bool))):
                raise InputError(
                    f"{source.name}: its grid ends inside the fitted sky. Give all of it."
                )
            self._last[key] = _WithoutDipole(
                CarPixels(source.grid.sampled(kept), source.grid, source.nside, self._pixel_window)
                if source.grid
                else HealpixPixels(kept)
            )
        return self._last[key]

    def alms_of(self, source: Source, maps: Array, lmax: int) -> Array:
        """The alms of any `maps` on a source's pixels, cut and filled as its own are."""
        return self._pixels(source).alms(maps, lmax)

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
        maps = self._checked(source, read(self.stokes), premultiplied)
        if "QU" in self.stokes and (angle := source.response.detector.angle_deg):
            frames.turn_polarisation(maps[-2], maps[-1], -angle)
        if leakage is not None:
            maps[1:] -= leakage[:, None] * maps[0]
        return self._transformed(source, maps, ratios)

    def of_e_sky(self, source: Source, read: Reader, ratios: Array) -> Array:
        """The E and B of one of a source's `e_simulations`, which hold neither its gain nor its angle."""
        maps = self._checked(source, read("QU"), premultiplied=True)
        return self._transformed(source, maps, ratios[-2:] * source.response.detector.gain)

    def _checked(self, source: Source, maps: Array, premultiplied: bool) -> Array:
        own = self._pixels(source)
        if np.isnan(maps.min()) and (
            blank := np.count_nonzero(np.isnan(maps).any(axis=0) & own.kept)
        ):
            raise InputError(
                f"{source.name}: {blank} pixels that the data cover are NaN or UNSEEN here. "
                "Simulations, and maps that a solution is applied to, must cover the same sky."
            )
        if premultiplied and self.coverage.divisor:
            if self._last_divisor is None:
                self._last_divisor = self._divisor(source, self.coverage.divisor)
            maps /= self._last_divisor
        return maps

    def _transformed(self, source: Source, maps: Array, ratios: Array) -> Array:
        alms = self._pixels(source).alms(maps, int(reach_of(ratios)))
        return harmonics.filtered(frames.rotate_alms(alms, source.frame, self.frame), ratios)
