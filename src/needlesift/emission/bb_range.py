"""What the sky's B modes can be, in D_ℓ and µK_CMB². Input far outside it is in other units."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .bandpass import Bandpass
from .spectra import GALACTIC_SPECTRA, GalacticSpectra

# The lensing's D_ℓ, and that of tensors with r = 1, at Planck 2018. A test holds them to CAMB's.
LENSING = {2: 1.8e-6, 10: 3.4e-5, 40: 5.1e-4, 80: 2.06e-3, 150: 7.5e-3, 300: 0.031, 1000: 0.1}
TENSOR = {40: 0.032, 80: 0.065, 150: 0.031}
# Past its peak the lensing falls, and this is well below it.
_FAR_LENSING = {3000: 0.01, 25_000: 1e-6}
# The most D_ℓ: of the CMB, about twice the lensing's peak; of dust at 353 GHz and of synchrotron at
# 23 GHz, in µK_RJ², some 30 times what Planck finds at ℓ = 80 on 71% of the sky (2018 results XI).
_MOST_CMB, _MOST_DUST, _MOST_SYNCHROTRON = 0.25, 30.0, 500.0
# The foregrounds' flattest spectra in frequency, and their steepest slope toward low ℓ.
_DUST_BETA, _DUST_KELVIN, _SYNCHROTRON_BETA, _SLOPE = 1.4, 20.0, -2.8, -1.0


def usual_lensing(ell: Array) -> Array:
    """The lensing's D_ℓ in ΛCDM, to about 20% up to ℓ = 1000, and too low beyond."""
    known, d_ell = np.log(list((LENSING | _FAR_LENSING).items())).T
    return np.exp(np.interp(np.log(ell), known, d_ell))


def brightest_sky(bands: Sequence[Bandpass], ell: Array) -> Array:
    """A D_ℓ above that of any sky outside the Galactic plane, at `ell` of shape (bins, channels)."""
    spectra = GalacticSpectra(bands)(
        _DUST_BETA, _DUST_KELVIN, _SYNCHROTRON_BETA, 0, np.ones(len(bands))
    )
    dust, synchrotron = (spectra[GALACTIC_SPECTRA.index(name)] ** 2 for name in "ds")
    galaxy = _MOST_DUST * dust + _MOST_SYNCHROTRON * synchrotron
    return _MOST_CMB + galaxy * np.minimum(ell / 80, 1) ** _SLOPE
