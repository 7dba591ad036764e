"""A channel's maps before their pixels are read, whether files, arrays or a simulation."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..sphere.car import CarGrid
from .layers import Layer
from .response import Response

# From the letters of the wanted Stokes maps to maps, (letters, pixels), in µK_CMB with the COSMO sign
# of U, and NaN where there are no data. HEALPix is in RING order. The caller may change the array.
Reader = Callable[[str], Array]
FIELDS = {"I": "T", "QU": "EB", "IQU": "TEB"}


def stokes_for(fields: Collection[str]) -> str:
    """The Stokes maps that give these of T, E and B."""
    return "I" * ("T" in fields) + "QU" * (set(fields) != {"T"})


@dataclass(frozen=True)
class Reading:
    """How one map was understood. By Stokes letter: its column, its unit and that unit in µK_CMB."""

    columns: Mapping[str, str]
    units: Mapping[str, str]
    factors: Mapping[str, float]
    iau: bool

    def multipliers(self, stokes: str) -> Array:
        """What takes these maps to µK_CMB with the COSMO sign of U, (letters, 1)."""
        return np.array([[self.factors[s] * (-1 if self.iau and s == "U" else 1)] for s in stokes])


@dataclass(frozen=True)
class Source:
    """`parts` reads the one map, or each of its splits, and `readings` says how.

    Maps on a CAR `grid` are read as they are. Their `nside` is that of the masks which stand for them.
    `e_count` is the number of `e_simulations`, which outlasts their readers.
    """

    name: str
    response: Response
    nside: int
    stokes: str
    parts: Sequence[Reader]
    frame: str | None = None
    hits: Layer | None = None
    noise_simulations: Sequence[Reader] = ()
    grid: CarGrid | None = None
    readings: Sequence[Reading] = ()
    e_simulations: Sequence[Reader] = ()
    e_count: int = 0

    @property
    def title(self) -> str:
        """How a note names it: as the user gave it, and by its frequency or label."""
        return self.name if self.name == self.label else f"{self.name} ({self.label})"

    @property
    def label(self) -> str:
        return self.response.title

    @property
    def pixels(self) -> str:
        return str(self.grid or f"nside {self.nside}")

    @property
    def own_nside(self) -> int:
        """The nside of the channel's pixels, or of HEALPix pixels as large."""
        return self.grid.nside if self.grid else self.nside

    def at_most(self, nside: int) -> "Source":
        """With masks no finer than this, if it is on CAR: a fine patch then needs no fine sphere."""
        return replace(self, nside=min(self.nside, nside)) if self.grid else self

    def on_healpix(self, mask: Array) -> Array:
        return self.grid.least(mask, self.nside) if self.grid else mask

    def on_own_pixels(self, mask: Array) -> Array:
        """From HEALPix at its `nside`."""
        return self.grid.sampled(mask) if self.grid else mask

    def described(self) -> "Source":
        """Without the readers, which hold arrays or files and cannot be pickled."""
        return replace(self, parts=(), hits=None, noise_simulations=(), e_simulations=())
