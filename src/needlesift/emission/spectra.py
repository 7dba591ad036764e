"""The foregrounds' spectra, and their derivatives by their parameters."""

import numpy as np

from ..arrays import Array
from .planck_law import KELVIN_PER_GHZ


def foreground_spectrum(
    name: str, frequency_ghz: Array, *, dust_beta: float, dust_kelvin: float, synch_beta: float
) -> Array:
    """A spectrum in K_RJ, of arbitrary amplitude, or its derivative by one of its parameters."""
    x = KELVIN_PER_GHZ * frequency_ghz / dust_kelvin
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
