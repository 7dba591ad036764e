"""Frequency spectra in K_RJ: the foregrounds', their derivatives, and the thermal SZ effect's."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from .bandpass import Bandpass
from .planck_law import KELVIN_PER_GHZ, T_CMB, rj_to_cmb

DUST_PIVOT_GHZ, SYNCHROTRON_PIVOT_GHZ = 353.0, 23.0
# Dust, synchrotron and spinning dust. Each b is a derivative by β, or for spinning dust by the
# frequency of its peak, and t is one by ln T.
GALACTIC_SPECTRA = ("d", "d_b", "d_t", "d_bb", "s", "s_b", "s_bb", "a", "a_b")
# Spinning dust is a Gaussian in ln ν. These suit PySM's a1, and "a_b" lets the peak move.
_AME_PEAK_GHZ, _AME_WIDTH = 21.0, 0.5


def _grey_body(frequency_ghz: Array | float, beta: float, kelvin: float) -> Array:
    return (frequency_ghz / 100) ** (beta + 1) / np.expm1(KELVIN_PER_GHZ * frequency_ghz / kelvin)


def _by_log_temperature(frequency_ghz: Array | float, kelvin: float) -> Array:
    """∂ ln B_ν / ∂ ln T of Planck's law."""
    x = KELVIN_PER_GHZ * frequency_ghz / kelvin
    return x / -np.expm1(-x)


def named_spectrum(name: str, frequency_ghz: Array, settings: Cleaning) -> Array:
    """In µK_RJ: per µK_CMB for the CMB, per unit of Compton y for tsz, else of any amplitude."""
    x, log = KELVIN_PER_GHZ * frequency_ghz, np.log(frequency_ghz / 100)
    dust = _grey_body(frequency_ghz, settings.dust_beta, settings.dust_temperature_k)
    synchrotron, cmb = np.exp(settings.synchrotron_beta * log), 1 / rj_to_cmb(frequency_ghz)
    cold = x / T_CMB
    return {
        "cmb": cmb,
        "tsz": cmb * 1e6 * T_CMB * (cold / np.tanh(cold / 2) - 4),
        "cib": _grey_body(frequency_ghz, settings.cib_beta, settings.cib_temperature_k),
        "dust": dust,
        "dust_beta": dust * log,
        "dust_temperature": dust * _by_log_temperature(frequency_ghz, settings.dust_temperature_k),
        "synchrotron": synchrotron,
        "synchrotron_beta": synchrotron * log,
    }[name]


class GalacticSpectra:
    """The `GALACTIC_SPECTRA` through each channel's band, in K_CMB per K_RJ at the pivot frequency.

    Dust is ν^(β+1)/(exp(hν/kT) − 1) in K_RJ, and synchrotron ν^(β + c·ln(ν/ν₀)).
    """

    def __init__(self, bandpasses: Sequence[Bandpass]) -> None:
        self._sizes = [len(band.shares) for band in bandpasses]
        self._starts = np.cumsum([0, *self._sizes[:-1]])
        self._ghz = np.concatenate([band.frequencies_ghz for band in bandpasses])
        self._last: tuple[tuple[float, ...], Array] = (), np.zeros(0)
        self._weights = np.concatenate([band.shares for band in bandpasses]) * self._ghz**2

    def __call__(
        self,
        dust_beta: float,
        kelvin: float,
        synchrotron_beta: float,
        synchrotron_curvature: float,
        band_factors: Array,
    ) -> Array:
        """(spectra, channels), with each band's frequencies multiplied by one of `band_factors`."""
        # A step of a fit asks for its point several times, and published bands have thousands of rows.
        key = (dust_beta, kelvin, synchrotron_beta, synchrotron_curvature, *band_factors)
        if key == self._last[0]:
            return self._last[1]
        ghz = self._ghz * np.repeat(band_factors, self._sizes)
        up, down = np.log(ghz / DUST_PIVOT_GHZ), np.log(ghz / SYNCHROTRON_PIVOT_GHZ)
        dust = _grey_body(ghz, dust_beta, kelvin) / _grey_body(DUST_PIVOT_GHZ, dust_beta, kelvin)
        warmer = _by_log_temperature(ghz, kelvin) - _by_log_temperature(DUST_PIVOT_GHZ, kelvin)
        synchrotron = np.exp((synchrotron_beta + synchrotron_curvature * down) * down)
        bump = np.log(ghz / _AME_PEAK_GHZ) / _AME_WIDTH
        ame = np.exp(-2 * down - bump**2 / 2)
        rows = [1 / rj_to_cmb(ghz), dust, dust * up, dust * warmer, dust * up**2]
        rows += [synchrotron, synchrotron * down, synchrotron * down**2, ame, ame * bump]
        cmb, *through = np.add.reduceat(np.array(rows) * self._weights, self._starts, axis=1)
        self._last = key, np.array(through) / cmb
        return self._last[1]
