"""The foregrounds' angular spectra, as power laws."""

import numpy as np

from ..arrays import Array

# The recombination bump, at which BICEP/Keck and Planck quote the foregrounds' power.
PIVOT_ELL = 80


def power_law(slope: Array | float, lmax: int) -> Array:
    """The C_ℓ in µK² of D_ℓ = (ℓ/80)^slope µK², (..., lmax + 1). ℓ = 0 and 1 hold that of ℓ = 2."""
    ell = np.maximum(np.arange(lmax + 1), 2)
    return np.asarray(
        (ell / PIVOT_ELL) ** np.asarray(slope)[..., None] * 2 * np.pi / (ell * (ell + 1))
    )
