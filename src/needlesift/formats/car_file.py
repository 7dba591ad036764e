"""CAR maps as FITS images, as pixell reads and writes them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, PathLike
from ..config import memory
from ..config.base import MAX_NSIDE
from ..errors import InputError
from ..sphere.car import CarGrid
from .fits import ask_for_hdu, card, is_named, open_fits
from .healpix_output import write_hdus
from .map_file import COPIES, Cards, MapHeader, blank_bad

_AXES = {"equatorial": ("RA", "DEC"), "galactic": ("GLON", "GLAT"), "ecliptic": ("ELON", "ELAT")}
_STOKES = {1: "I", 2: "Q", 3: "U", 4: "V"}
_REPROJECT = "Reproject it to HEALPix, or to CAR with its reference point on the equator."


def _steps(cards: Cards, name: str) -> list[float]:
    """Along each axis, in degrees, from CDELT with PC or from CD."""
    if cards.number("CD1_1") is None:
        scales = [
            (cards.number(f"CDELT{i}") or 0) * (cards.number(f"PC{i}_{i}") or 1) for i in (1, 2)
        ]
    else:
        scales = [cards.number(f"CD{i}_{i}") or 0 for i in (1, 2)]
    turned = ("PC1_2", "PC2_1", "CD1_2", "CD2_1", "CROTA2", "CRVAL2", "LONPOLE")
    if any(abs(cards.number(key) or 0) > 1e-9 for key in turned) or cards.number("LATPOLE") == -90:
        raise InputError(f"{name}: its rows do not lie along circles of latitude. {_REPROJECT}")
    in_degrees = all(cards.text(f"CUNIT{i}") in ("", "DEG", "DEGREE", "DEGREES") for i in (1, 2))
    if not (in_degrees and all(scales) and np.isfinite(scales).all()):
        raise InputError(f"{name}: its CDELT are missing or not in degrees. Mend its header.")
    return scales


def grid_of(header: Any, shape: Sequence[int], name: str) -> tuple[CarGrid, str]:
    """The grid and the frame that a WCS header gives an image. Any but a plain CAR is refused."""
    cards = Cards(header)
    kinds = [cards.text(f"CTYPE{i}") for i in (1, 2)]
    axes = tuple(kind[:4].rstrip("-") for kind in kinds)
    frame = next((frame for frame, known in _AXES.items() if known == axes), None)
    if frame is None or not all(kind[4:] == "-CAR" for kind in kinds):
        raise InputError(
            f"{name}: its axes are {' and '.join(k or 'unnamed' for k in kinds)}, but CAR is the one "
            f"projection that can be read, with longitude first. {_REPROJECT}"
        )
    steps = _steps(cards, name)
    longitude, latitude = (
        (cards.number(f"CRVAL{i}") or 0) + (1 - (cards.number(f"CRPIX{i}") or 0)) * steps[i - 1]
        for i in (1, 2)
    )
    rows, columns = shape[-2:]
    # Rounded, so that grids which were cut or written in different ways compare equal.
    numbers = round(latitude, 9), round(longitude % 360, 9), *(round(s, 12) for s in steps[::-1])
    grid, highest = (
        CarGrid(rows, columns, *numbers),
        max(abs(latitude), abs(latitude + (rows - 1) * steps[1])),
    )
    if highest > 90 + 1e-6 or (columns - 0.5) * abs(steps[0]) > 360 or min(rows, columns) < 4:
        raise InputError(
            f"{name}: its {rows} × {columns} pixels pass a pole, go round more than once, or are too "
            "few. Cut it to the sphere."
        )
    if grid.nside > MAX_NSIDE:
        raise InputError(
            f"{name}: its pixels of {60 * grid.pixel_deg:.2g}′ are finer than those of nside "
            f"{MAX_NSIDE}, which is the limit. Downgrade it."
        )
    memory.require(COPIES * 8 * grid.size, f"{name}: a map of {grid}", "Downgrade it or cut it")
    return grid, frame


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


@dataclass(frozen=True)
class CarFile(MapHeader):
    """Its planes count as columns, numbered through all axes beyond the first two."""

    hdu: int
    planes: list[str]
    unit: str

    @property
    def names(self) -> list[str]:
        return self.planes

    @property
    def units(self) -> list[str]:
        return [self.unit] * len(self.planes)

    def place(self, column: int) -> tuple[int, int]:
        return self.hdu, column

    @classmethod
    def open(
        cls, path: PathLike, *, frame: str | None = None, hdu: int | str | None = None
    ) -> "CarFile":
        """Read and check the header, whose `frame` may be overridden."""
        with open_fits(path) as hdus:
            every = images(hdus)
            found = [(i, h) for i, h in every if hdu is None or is_named(i, h.name, hdu)]
            if len(found) != 1:
                problem = "it holds several images" if found else f"it has no image '{hdu}'"
                raise ask_for_hdu(path, problem, [(i, h.name) for i, h in every], "Set 'hdu' to")
            index, image = found[0]
            shape, cards = image.shape, Cards(image.header, hdus[0].header)
            grid, own_frame = grid_of(image.header, shape, str(path))
            named, about = _stokes_axis(cards, shape), cards.about_the_sky()
            # As in pixell: the FITS standard's axis implies the IAU's sign, and a plain array HEALPix's.
            if any(cards.text(f"CTYPE{axis}") == "STOKES" for axis in range(3, len(shape) + 1)):
                about["convention"] = about["convention"] or "iau"
            return cls(
                str(path),
                grid.nside,
                index,
                named or [f"map {i}" for i in range(math.prod(shape[:-2]))],
                str(card(cards.headers, "BUNIT") or ""),
                frame=frame or own_frame,
                polar=not cards.text("CTYPE3"),
                grid=grid,
                **about,
            )

    def read(self, columns: Sequence[int]) -> Array:
        assert self.grid is not None
        maps = np.empty((len(columns), self.grid.size))
        with open_fits(self.path) as hdus:
            image = hdus[self.hdu]
            for row, column in zip(maps, columns, strict=True):
                plane = tuple(map(int, np.unravel_index(column, image.shape[:-2] or (1,))))
                blank_bad(
                    np.ravel(image.section[plane] if len(image.shape) > 2 else image.data), row
                )
        return maps


def wcs_cards(grid: CarGrid, frame: str | None) -> dict[str, Any]:
    """With the reference point in the middle of a row, from where wcslib reaches both its ends."""
    middle = (grid.columns - 1) / 2
    axes = _AXES[frame or "equatorial"]
    return {
        **{f"CTYPE{i}": f"{axis:-<4}-CAR" for i, axis in enumerate(axes, start=1)},
        "CRPIX1": middle + 1,
        "CRPIX2": 1 - grid.latitude_deg / grid.latitude_step_deg,
        "CRVAL1": (grid.longitude_deg + middle * grid.longitude_step_deg + 180) % 360 - 180,
        "CRVAL2": 0.0,
        "CDELT1": grid.longitude_step_deg,
        "CDELT2": grid.latitude_step_deg,
        "CUNIT1": "deg",
        "CUNIT2": "deg",
    }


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
