"""The foregrounds' cross-spectra as a sum of terms, each a product of two frequency spectra.

The spectra are those of dust and synchrotron and their derivatives, the moments of Chluba et al.
(2017). Every term has a coefficient in each bin, so the model is linear.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..emission.bandpass import Bandpass
from ..emission.planck_law import KELVIN_PER_GHZ

DUST_PIVOT_GHZ, SYNCHROTRON_PIVOT_GHZ = 353.0, 23.0
# β of the dust, the logarithm of its temperature, and β and the curvature of the synchrotron.
CENTRE = np.array([1.54, np.log(19.6), -3.0, 0.0])
# Dust, synchrotron and spinning dust. Each b or t is a derivative by β or by ln T.
SPECTRA = ("cmb", "d", "d_b", "d_t", "d_bb", "s", "s_b", "s_bb", "a", "a_b")
_AME_PEAK_GHZ, _AME_WIDTH = 21.0, 0.5


@dataclass(frozen=True)
class Term:
    """The σ of a coefficient's prior, in units of its components' power in the bin.

    `mean` is for a shift that all bins share. `scatter` is for each bin's own, for a zone's, and
    for a trend with ℓ. `flat` is for a part that is flat in D_ℓ, with a free tilt, in units of the
    power at ℓ = 80: small-scale changes of β act on the large-scale emission.
    """

    first: str
    second: str
    mean: float = 0
    scatter: float = 0
    flat: float = 0

    @property
    def dustiness(self) -> float:
        """The power of the dust in the term's unit; the rest is synchrotron."""
        return sum(name[0] != "s" for name in (self.first, self.second)) / 2

    def order(self, component: str) -> int:
        """How many derivatives of "d" or "s" it holds."""
        return sum(len(name[2:]) for name in (self.first, self.second) if name[0] == component)


# The powers come first, then the shifts of CENTRE.
TERMS = (
    Term("d", "d"),
    Term("s", "s"),
    Term("d", "d_b", 0.3, 0.015),
    Term("d", "d_t", 0.15, 0.025),
    Term("s", "s_b", 0.3, 0.04),
    Term("s", "s_bb", 0.05, 0.005),
    Term("d", "s", 0.3, 0.15),
    Term("d_b", "d_b", 0.004, 0.001, 0.006),
    Term("d_t", "d_t", 0.01, 0.004, 0.012),
    Term("d_b", "d_t", 0.002, 0.0035),
    Term("d", "d_bb", 0.002, 0.0005),
    Term("d_bb", "d_bb", 1e-5, 3e-6, 2e-5),
    Term("s_b", "s_b", 0.02, 0.005, 0.11),
    Term("s_b", "s_bb", 0.002, 0.002),
    Term("s_bb", "s_bb", 3e-4, 1e-4, 0.0025),
    Term("d_b", "s", 0.02, 0.01),
    Term("d_t", "s", 0.03, 0.02),
    Term("d", "s_b", 0.05, 0.03),
    Term("d", "s_bb", 0.005, 0.004),
    Term("d_b", "s_b", 0.003, 0.003),
    Term("a", "a", 0.06, 0.03),
    Term("a", "d", 0.2, 0.05),
    Term("a", "s", 0.1, 0.05),
    Term("a_b", "d", 0.05, 0.02),
    Term("a_b", "s", 0.03, 0.015),
    Term("a_b", "a", 0.01, 0.005),
    Term("a_b", "a_b", 0.005, 0.002),
)
SHIFTS = slice(2, 6)


class Spectra:
    """The frequency spectra in K_CMB through each band, per K_RJ at the component's pivot."""

    def __init__(self, bandpasses: Sequence[Bandpass]) -> None:
        self._ghz = np.concatenate([band.frequencies_ghz for band in bandpasses])
        owner = np.repeat(np.arange(len(bandpasses)), [len(band.shares) for band in bandpasses])
        weights = np.concatenate([band.weights for band in bandpasses])
        self._through = (owner == np.arange(len(bandpasses))[:, None]) * weights

    def __call__(self, centre: Array) -> Array:
        """(channels, SPECTRA), for parameters like CENTRE."""
        beta, log_kelvin, synchrotron_beta, curvature = centre
        x, pivot = (KELVIN_PER_GHZ * nu / np.exp(log_kelvin) for nu in (self._ghz, DUST_PIVOT_GHZ))
        up, down = np.log(self._ghz / DUST_PIVOT_GHZ), np.log(self._ghz / SYNCHROTRON_PIVOT_GHZ)
        dust = np.exp((beta + 1) * up) * np.expm1(pivot) / np.expm1(x)
        warmer = x / -np.expm1(-x) - pivot / -np.expm1(-pivot)
        synchrotron = np.exp((synchrotron_beta + curvature * down) * down)
        columns = [dust, dust * up, dust * warmer, dust * up**2]
        columns += [synchrotron, synchrotron * down, synchrotron * down**2]
        bump = np.log(self._ghz / _AME_PEAK_GHZ) / _AME_WIDTH
        ame = np.exp(-2 * down - bump**2 / 2)
        columns += [ame, ame * bump]
        through = self._through @ np.array(columns).T
        return np.column_stack([np.ones(len(through)), through])
