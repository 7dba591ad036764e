"""The CMB's temperature against the other units of brightness, at one frequency."""

import numpy as np

from ..arrays import Array

T_CMB = 2.7255
KELVIN_PER_GHZ = 0.04799243073366221  # h/k
_MJYSR_PER_KRJ_AT_1GHZ = 0.030723579168  # 2k/c²


def rj_to_cmb(frequency_ghz: float | Array) -> Array:
    """K_CMB per K_RJ: (eˣ − 1)²/(x²eˣ), with x = hν/kT."""
    x = KELVIN_PER_GHZ * np.asarray(frequency_ghz) / T_CMB
    return (2 * np.sinh(x / 2) / x) ** 2


def mjysr_to_cmb(frequency_ghz: float | Array) -> Array:
    """K_CMB per MJy/sr."""
    return rj_to_cmb(frequency_ghz) / (_MJYSR_PER_KRJ_AT_1GHZ * frequency_ghz**2)
