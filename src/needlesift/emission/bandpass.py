"""A channel's response in frequency."""

import numpy as np

from ..arrays import Array
from .units import rj_to_cmb


def bandpass(frequency_ghz: float, bandwidth_ghz: float) -> tuple[Array, Array]:
    """Frequencies, and weights that turn K_RJ at those into K_CMB in the band.

    The band is a top hat in intensity per unit frequency, as in PySM; width 0 is one frequency.
    """
    nodes, weights = np.polynomial.legendre.leggauss(5 if bandwidth_ghz else 1)
    frequencies = frequency_ghz + nodes * bandwidth_ghz / 2
    weights = weights * frequencies**2
    return frequencies, weights / np.sum(weights / rj_to_cmb(frequencies))
