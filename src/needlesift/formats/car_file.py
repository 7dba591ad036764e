"""CAR maps as FITS images, as pixell reads and writes them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, PathLike
from ..errors import InputError
from .car_header import frame_of, grid_of
from .fits import ask_for_hdu, card, is_named, open_fits
from .healpix_output import write_hdus
from .map_file import Cards, MapHeader, blank_bad
from .names import is_hits, is_signal, stokes_named

_STOKES = {1: "I", 2: "Q", 3: "U", 4: "V"}


def images(hdus: Any) -> list[tuple[int, Any]]:
    """Each image and its number."""
    return [(i, hdu) for i, hdu in enumerate(hdus) if hdu.is_image and len(hdu.shape) > 1]


def _stokes_axis(cards: Cards, shape: Sequence[int]) -> list[str] | None:
    """The name of each plane, if the one axis that has several says which Stokes maps they are."""
    for axis in range(3, len(shape) + 1):
        if cards.text(f"CTYPE{axis}") == "STOKES" and shape[-axis] == math.prod(shape[:-2]):
            value, pixel, step = (cards.number(f"{k}{axis}") for k in ("CRVAL", "CRPIX", "CDELT"))
            offsets = np.arange(1, shape[-axis] + 1) - (1 if pixel is None else pixel)
            codes = (1 if value is None else value) + offsets * (step or 1)
            return [_STOKES.get(round(code), f"STOKES_{code:g}") for code in codes]
    return None


def _plane_names(image: Any) -> list[str | None]:
    """Each plane's Stokes letter, from a STOKES axis or a single plane's extension; else None."""
    count = math.prod(image.shape[:-2])
    letter = stokes_named(image.name, within=True) if count == 1 else None
    named = _stokes_axis(Cards(image.header), image.shape)
    return [*named] if named else [letter] * count


def _chosen(
    path: PathLike, every: list[tuple[int, Any]], hdu: int | str | None, hits: bool
) -> list[tuple[int, Any]]:
    """The one image that holds the sky or the `hits`; or several, each with other Stokes maps."""
    choices = [(i, image.name) for i, image in every]
    if hdu is not None:
        named = [(i, image) for i, image in every if is_named(i, image.name, hdu)]
        if len(named) != 1:
            raise ask_for_hdu(path, f"it has no single image '{hdu}'", choices, "Set 'hdu' to")
        return named
    maps = [(i, image) for i, image in every if card([image.header], "CTYPE1")] or every
    wanted = [(i, x) for i, x in maps if (is_hits if hits else is_signal)(x.name)] or maps
    letters = [letter for _, image in wanted for letter in _plane_names(image)]
    are_stokes = None not in letters and len(set(letters)) == len(letters)
    # Without names the user's `columns` must tell them apart, as for the planes of one image.
    unnamed = len(letters) == len(wanted) and all(x.name in ("", "PRIMARY") for _, x in wanted)
    if len(wanted) > 1 and (hits or not (are_stokes or unnamed)):
        raise ask_for_hdu(path, "it holds several images", choices, "Set 'hdu' to")
    return wanted


@dataclass(frozen=True)
class Plane:
    """One map of a file. `number` runs through all axes of its image beyond the first two."""

    name: str | None
    unit: str
    hdu: int
    number: int


@dataclass(frozen=True)
class CarFile(MapHeader):
    """A file of CAR images, whose planes count as columns."""

    planes: list[Plane]

    @property
    def names(self) -> list[str]:
        return [plane.name or f"map {i}" for i, plane in enumerate(self.planes)]

    @property
    def units(self) -> list[str]:
        return [plane.unit for plane in self.planes]

    def place(self, column: int) -> tuple[int, int]:
        return self.planes[column].hdu, self.planes[column].number

    @classmethod
    def _of_image(cls, path: str, hdus: Any, index: int, frame: str | None) -> "CarFile":
        image = hdus[index]
        shape, cards = image.shape, Cards(image.header, hdus[0].header)
        grid, of_axes = grid_of(image.header, shape, path)
        about, unit = cards.about_the_sky(), str(card(cards.headers, "BUNIT") or "")
        # As in pixell: the FITS standard's axis implies the IAU's sign, and a plain array HEALPix's.
        if any(cards.text(f"CTYPE{axis}") == "STOKES" for axis in range(3, len(shape) + 1)):
            about["convention"] = about["convention"] or "iau"
        return cls(
            path,
            grid.nside,
            [Plane(name, unit, index, i) for i, name in enumerate(_plane_names(image))],
            frame=frame or frame_of(cards, of_axes, path),
            polar=len(shape) > 2 and not cards.text("CTYPE3"),
            grid=grid,
            **about,
        )

    @classmethod
    def open(
        cls,
        path: PathLike,
        *,
        frame: str | None = None,
        hdu: int | str | None = None,
        hits: bool = False,
    ) -> "CarFile":
        """Read and check the headers, whose `frame` may be overridden. `hdu` picks one image."""
        with open_fits(path) as hdus:
            chosen = _chosen(path, images(hdus), hdu, hits)
            files = [cls._of_image(str(path), hdus, index, frame) for index, _ in chosen]
        conventions = {file.convention for file in files} - {None}
        if len({(file.grid, file.frame) for file in files}) > 1 or len(conventions) > 1:
            raise InputError(
                f"{path}: its images differ in grid, frame or POLCCONV. Set 'hdu' to one of them, or "
                "write it again."
            )
        planes = [plane for file in files for plane in file.planes]
        return replace(files[0], planes=planes, convention=next(iter(conventions), None))

    def read(self, columns: Sequence[int]) -> Array:
        assert self.grid is not None
        maps = np.empty((len(columns), self.grid.size))
        with open_fits(self.path) as hdus:
            for row, (hdu, number) in zip(maps, map(self.place, columns), strict=True):
                image = hdus[hdu]
                plane = tuple(map(int, np.unravel_index(number, image.shape[:-2] or (1,))))
                blank_bad(
                    np.ravel(image.section[plane] if len(image.shape) > 2 else image.data), row
                )
        return maps


def write_car(
    path: PathLike,
    maps: Array,
    stokes: str,
    header: Mapping[str, Any],
    *,
    unit: str,
) -> None:
    """Write images, (rows, columns) for I and else one for each of `stokes`. `header` has their WCS."""
    from astropy.io import fits

    cards = {**header, "BUNIT": unit or None}
    if stokes != "I":
        first = 1 if "I" in stokes else 2
        cards |= {
            "CTYPE3": "STOKES",
            "CRPIX3": 1,
            "CRVAL3": first,
            "CDELT3": 1,
            "POLCCONV": header.get("POLCCONV", "COSMO"),
        }
    write_hdus(path, [fits.PrimaryHDU(maps.astype(np.float32))], cards)
