"""What the headers of a file of maps say, whatever its pixels."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..sphere.car import CarGrid
from .fits import card

# UNSEEN stays beyond this through changes of unit and averages, and no sky reaches it.
SENTINEL = 1e15
# The least that any use of a map needs, in copies of it.
COPIES = 3
FRAME_NAMES = {
    "galactic": ("G", "GAL", "GALACTIC"),
    "equatorial": ("C", "Q", "CEL", "EQU", "CELESTIAL", "EQUATORIAL", "ICRS", "FK5"),
    "ecliptic": ("E", "ECL", "ECLIPTIC"),
}


def blank_bad(values: Array, out: Array | None = None) -> Array:
    """In `out`, or else as doubles, with NaN at every pixel that is UNSEEN, masked or not finite."""
    out = np.empty(np.shape(values)) if out is None else out
    out[...] = np.asarray(np.ma.getdata(values))
    # The extremes come cheaply, and most maps need no more.
    if (
        np.ma.is_masked(values)
        or not -SENTINEL < out.min(initial=0) <= out.max(initial=0) < SENTINEL
    ):
        out[~(np.abs(out) < SENTINEL) | np.ma.getmask(values)] = np.nan
    return out


class Cards:
    """The cards of some headers, of which the first to have one counts."""

    def __init__(self, *headers: Any) -> None:
        self.headers = headers

    def text(self, *keys: str) -> str:
        value = card(self.headers, *keys)
        return "" if value is None else str(value).strip().upper()

    def number(self, *keys: str) -> float | None:
        try:
            return float(self.text(*keys))
        except ValueError:
            return None

    @property
    def coordsys(self) -> str:
        return self.text("COORDSYS", "SKYCOORD")

    @property
    def frame(self) -> str | None:
        """The frame that `coordsys` names, if it is a known one."""
        return next((frame for frame, names in FRAME_NAMES.items() if self.coordsys in names), None)

    def about_the_sky(self) -> dict[str, Any]:
        """The arguments of a `MapHeader` that any kind of file states alike."""
        degrees = self.number("FWHM")
        return {
            "convention": self.text("POLCCONV", "POL_CONV", "POLCONV").lower() or None,
            "antenna": self.text("TEMPTYPE").startswith(("ANT", "RJ", "RAYLEIGH")),
            "fwhm_arcmin": None if degrees is None else 60 * degrees,
            "frequency_ghz": self.number("FREQ", "FREQUENC"),
        }


@dataclass(frozen=True)
class MapHeader(ABC):
    """`grid` is None for HEALPix; for CAR, `nside` is that of pixels as large.

    `antenna` is whether TEMPTYPE makes a bare kelvin Rayleigh-Jeans, and `polar` whether three maps
    without names are I, Q and U.
    """

    path: str
    nside: int
    _: KW_ONLY
    frame: str | None
    convention: str | None
    antenna: bool
    fwhm_arcmin: float | None
    frequency_ghz: float | None
    polar: bool
    grid: CarGrid | None = None

    @property
    @abstractmethod
    def names(self) -> list[str]: ...

    @property
    @abstractmethod
    def units(self) -> list[str]: ...

    @abstractmethod
    def place(self, column: int) -> tuple[int, int]:
        """Where in the file a map lies: its extension, and its number there."""

    @abstractmethod
    def read(self, columns: Sequence[int]) -> Array:
        """Maps as (columns, pixels), with NaN where there are no data. HEALPix is in RING order."""
