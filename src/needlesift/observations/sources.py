"""A channel's maps before their pixels are read, whether files, arrays or a simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..arrays import Array
from .layers import Layer
from .response import Response

# From the letters of the wanted Stokes maps to RING maps, (letters, npix), in µK_CMB with the
# COSMO sign of U, and NaN where there are no data. The caller may change the array.
Reader = Callable[[str], Array]
FIELDS = {"I": "T", "QU": "EB", "IQU": "TEB"}


@dataclass(frozen=True)
class Source:
    """`parts` reads the one map, or each of its splits."""

    name: str
    response: Response
    nside: int
    stokes: str
    parts: Sequence[Reader]
    frame: str | None = None
    hits: Layer | None = None
    noise_simulations: Sequence[Reader] = ()

    @property
    def title(self) -> str:
        """How a note names it: as the user gave it, and by its frequency or label."""
        return self.name if self.name == self.label else f"{self.name} ({self.label})"

    @property
    def label(self) -> str:
        return self.response.title

    def described(self) -> "Source":
        """Without the readers, which hold arrays or files and cannot be pickled."""
        return replace(self, parts=(), hits=None, noise_simulations=())
