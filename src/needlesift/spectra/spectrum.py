"""A measured spectrum, and a measured number."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float


@dataclass(frozen=True)
class Spectrum:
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

    @property
    def error(self) -> Array:
        """One σ."""
        return np.sqrt(np.diag(self.covariance))
