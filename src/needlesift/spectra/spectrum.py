"""A measured spectrum, and a measured number."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..formats.records import Record


@dataclass(frozen=True)
class Estimate:
    """A measured number and its 1σ error."""

    value: float
    error: float

    def __repr__(self) -> str:
        return f"<{self.value:.4g} ± {self.error:.2g}>"


@dataclass(frozen=True)
class Spectrum(Record):
    """Bandpowers of D_ℓ = ℓ(ℓ+1)C_ℓ/2π in µK², free of beam and mask, for ell_min ≤ ℓ ≤ ell_max.

    `noise` has been subtracted from `d_ell`, unless `includes_noise`. `covariance` is (bins, bins).
    `windows`, (bins, lmax + 1), turns a theory's C_ℓ into the expected bandpowers.
    """

    ell_min: Array
    ell_max: Array
    d_ell: Array
    covariance: Array
    noise: Array
    includes_noise: bool
    windows: Array

    def __repr__(self) -> str:
        noise = "including noise" if self.includes_noise else "noise subtracted"
        span = f"ℓ = {self.ell_min[0]} to {self.ell_max[-1]}"
        return f"<Spectrum: {len(self.d_ell)} bins of D_ℓ, {span}, {noise}>"

    @property
    def ell(self) -> Array:
        """The middle of each bin."""
        return (self.ell_min + self.ell_max) / 2

    @property
    def error(self) -> Array:
        """Each bandpower's 1σ error, in µK²."""
        return np.sqrt(np.diag(self.covariance))
