"""The WCS cards of a CAR map: the grid and the frame that they state."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..config import memory
from ..config.base import MAX_NSIDE
from ..errors import InputError
from ..sphere.car import CarGrid
from .map_file import COPIES, Cards

_AXES = {"equatorial": ("RA", "DEC"), "galactic": ("GLON", "GLAT"), "ecliptic": ("ELON", "ELAT")}
_REPROJECT = "Reproject it to HEALPix, or to CAR with its reference point on the equator."
# The numbers by which wcslib places the pixels of the first two axes.
_PLACING = re.compile(
    r"(CRVAL|CRPIX|CDELT|CROTA)[12]|(PC|CD)([12]_[12]|00[12]00[12])|PV[12]_\d+|L(ON|AT)POLE"
)


def _steps(cards: Cards, name: str) -> list[float]:
    """Along each axis, in degrees, from CDELT with PC or from CD."""
    if cards.number("CD1_1") is None:
        scales = [
            (cards.number(f"CDELT{i}") or 0) * (cards.number(f"PC{i}_{i}") or 1) for i in (1, 2)
        ]
    else:
        scales = [cards.number(f"CD{i}_{i}") or 0 for i in (1, 2)]
    in_degrees = all(cards.text(f"CUNIT{i}") in ("", "DEG", "DEGREE", "DEGREES") for i in (1, 2))
    if not (in_degrees and all(scales) and np.isfinite(scales).all()):
        raise InputError(f"{name}: its CDELT are missing or not in degrees. Mend its header.")
    return scales


def _wcslib_agrees(header: Any, grid: CarGrid) -> bool:
    """Whether wcslib, which follows every card, puts 25 pixels within 1% of a pixel of the `grid`'s."""
    from astropy.coordinates import angular_separation
    from astropy.wcs import WCS

    cards = Cards(header)
    numbers = {key: cards.number(key) for key in header if _PLACING.fullmatch(key)}
    stated = {key: value for key, value in numbers.items() if value is not None}
    rows, columns = np.meshgrid(
        *(np.linspace(0, n - 1, 5, dtype=int) for n in (grid.rows, grid.columns))
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            wcs = WCS(stated | {"CTYPE1": "RA---CAR", "CTYPE2": "DEC--CAR"}, relax=True)
            wcs.wcs.bounds_check(False, False)  # pixell's patches may lie beyond ±180°
            theirs = np.radians(wcs.wcs_pix2world(columns.ravel(), rows.ravel(), 0))
    except ValueError:
        return False
    colatitude, longitude = grid.directions(np.ravel(rows * grid.columns + columns)).T
    apart = angular_separation(*theirs, longitude, np.pi / 2 - colatitude)
    return bool(np.all(np.degrees(apart) < 0.01 * grid.pixel_deg))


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
    if not _wcslib_agrees(header, grid):
        raise InputError(
            f"{name}: its rows do not lie along circles of latitude at CRVAL and CDELT, since a card "
            f"such as CRVAL2, LATPOLE, PV or PC turns them. {_REPROJECT}"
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


def frame_of(cards: Cards, of_axes: str, name: str) -> str:
    """A CAR map's frame. COORDSYS overrules the axes RA and DEC, which pixell writes for any frame."""
    if cards.frame in (None, of_axes) or of_axes == "equatorial":
        return cards.frame or of_axes
    raise InputError(
        f"{name}: its axes are {of_axes}, but COORDSYS = {cards.coordsys}. Set 'frame' to the right one."
    )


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
