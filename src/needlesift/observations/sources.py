"""A channel as described before its pixels are read, whether it is a file or an array."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..config.observation import Detector
from ..errors import InputError
from ..sphere import harmonics


@dataclass(frozen=True)
class Source:
    """`read(stokes)` returns one map set, or two splits, each (len(stokes), npix).

    They are RING maps in µK_CMB with the COSMO sign of U, and NaN where there are no data.
    `beam` is a FWHM in arcminutes, or B_ℓ.
    """

    name: str
    detector: Detector
    nside: int
    stokes: str
    beam: float | Array
    read: Callable[[str], list[Array]]
    has_splits: bool = False
    frame: str | None = None
    hits: "Layer | None" = None

    def beam_window(self, lmax: int) -> Array:
        """B_ℓ up to `lmax`; zero beyond the end of a tabulated beam."""
        if isinstance(self.beam, np.ndarray):
            return np.pad(self.beam[: lmax + 1], (0, max(0, lmax + 1 - len(self.beam))))
        return harmonics.gaussian_beam(self.beam, lmax)

    @property
    def half_power_fwhm_arcmin(self) -> float:
        """The FWHM, or that of the Gaussian which falls to ½ at the same ℓ."""
        if not isinstance(self.beam, np.ndarray):
            return self.beam
        ell = max(2, int(np.count_nonzero(self.beam >= 0.5)) - 1)
        sigma = np.sqrt(-2 * np.log(min(self.beam[ell], 1)) / (ell * (ell + 1)))
        return float(sigma * np.sqrt(8 * np.log(2)) / harmonics.ARCMIN)


@dataclass(frozen=True)
class Layer:
    """A mask or a hit map, at any nside. `read` returns it in RING order, 0 where it is blank."""

    name: str
    read: Callable[[], Array]
    frame: str | None = None
    premultiplied: bool | None = None


def checked_mask(values: Array, name: str) -> Array:
    if values.min() < -0.01 or values.max() > 1.01:
        raise InputError(
            f"{name}: a mask lies between 0 and 1, but this runs from {values.min():g} to "
            f"{values.max():g}. If it is a hit map, give it as 'hits'."
        )
    if values.max() < 0.5:
        raise InputError(f"{name}: the mask is empty. It must be 1 where the sky is kept.")
    return np.clip(values, 0, 1)
