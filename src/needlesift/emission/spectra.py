"""Frequency spectra in K_RJ: the foregrounds', their derivatives, and the thermal SZ effect's."""

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from .planck_law import KELVIN_PER_GHZ, T_CMB, rj_to_cmb


def _grey_body(frequency_ghz: Array, beta: float, kelvin: float) -> Array:
    return (frequency_ghz / 100) ** (beta + 1) / np.expm1(KELVIN_PER_GHZ * frequency_ghz / kelvin)


def named_spectrum(name: str, frequency_ghz: Array, settings: Cleaning) -> Array:
    """In µK_RJ: per µK_CMB for the CMB, per unit of Compton y for tsz, else of any amplitude."""
    x, log = KELVIN_PER_GHZ * frequency_ghz, np.log(frequency_ghz / 100)
    dust = _grey_body(frequency_ghz, settings.dust_beta, settings.dust_temperature_k)
    synchrotron, cmb = np.exp(settings.synchrotron_beta * log), 1 / rj_to_cmb(frequency_ghz)
    cold, warm = x / T_CMB, x / settings.dust_temperature_k
    return {
        "cmb": cmb,
        "tsz": cmb * 1e6 * T_CMB * (cold / np.tanh(cold / 2) - 4),
        "cib": _grey_body(frequency_ghz, settings.cib_beta, settings.cib_temperature_k),
        "dust": dust,
        "dust_beta": dust * log,
        "dust_temperature": dust * warm / -np.expm1(-warm),
        "synchrotron": synchrotron,
        "synchrotron_beta": synchrotron * log,
    }[name]
