"""Frequency dependence: unit conversions, bandpasses and foreground spectra in K_CMB."""

import numpy as np

from .arrays import Array

_T_CMB = 2.7255
_KELVIN_PER_GHZ = 0.04799243073366221  # h/k
_MJYSR_PER_KRJ_AT_1GHZ = 0.030723579168  # 2k/c²


def rj_to_cmb(frequency_ghz: float | Array) -> Array:
    """K_CMB per K_RJ: (eˣ − 1)²/(x²eˣ), with x = hν/kT."""
    x = _KELVIN_PER_GHZ * np.asarray(frequency_ghz) / _T_CMB
    return (2 * np.sinh(x / 2) / x) ** 2


def mjysr_to_cmb(frequency_ghz: float) -> float:
    """K_CMB per MJy/sr."""
    return float(rj_to_cmb(frequency_ghz)) / (_MJYSR_PER_KRJ_AT_1GHZ * frequency_ghz**2)


def bandpass(frequency_ghz: float, bandwidth_ghz: float) -> tuple[Array, Array]:
    """Frequencies, and weights that turn K_RJ at those into K_CMB in the band.

    The band is a top hat in intensity per unit frequency, as in PySM; width 0 is one frequency.
    """
    nodes, weights = np.polynomial.legendre.leggauss(5 if bandwidth_ghz else 1)
    frequencies = frequency_ghz + nodes * bandwidth_ghz / 2
    weights = weights * frequencies**2
    return frequencies, weights / np.sum(weights / rj_to_cmb(frequencies))


def foreground_spectrum(
    name: str, frequency_ghz: Array, *, dust_beta: float, dust_kelvin: float, synch_beta: float
) -> Array:
    """A spectrum in K_RJ, of arbitrary amplitude, or its derivative by one of its parameters."""
    x = _KELVIN_PER_GHZ * frequency_ghz / dust_kelvin
    nu = frequency_ghz / 100
    dust = nu ** (dust_beta + 1) / np.expm1(x)
    synchrotron = nu**synch_beta
    return {
        "dust": dust,
        "dust_beta": dust * np.log(nu),
        "dust_temperature": dust * x / -np.expm1(-x),
        "synchrotron": synchrotron,
        "synchrotron_beta": synchrotron * np.log(nu),
    }[name]
