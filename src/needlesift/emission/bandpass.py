"""A channel's response in frequency, to intensity per unit frequency as in PySM."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .units import rj_to_cmb

_NODES = 8
# Tails below this share of the peak are the noise of a spectrometer.
_FLOOR = 1e-5


@dataclass(frozen=True, eq=False)
class Bandpass:
    """A quadrature rule: a smooth spectrum's mean over the band is Σ `shares`·f(`frequencies_ghz`)."""

    frequencies_ghz: Array
    shares: Array

    @classmethod
    def top_hat(cls, frequency_ghz: float, bandwidth_ghz: float = 0) -> "Bandpass":
        """Width 0 is one frequency."""
        nodes, weights = np.polynomial.legendre.leggauss(5 if bandwidth_ghz else 1)
        return cls(frequency_ghz + nodes * bandwidth_ghz / 2, weights / 2)

    @classmethod
    def tabulated(cls, frequencies_ghz: Array, transmission: Array) -> "Bandpass":
        """Gauss's rule for the table (Golub & Welsch 1969), so a sky is made at few frequencies."""
        steps = np.diff(frequencies_ghz)
        weights = transmission * (np.append(steps, 0) + np.append(0, steps))
        kept = (transmission > _FLOOR * transmission.max()) & (frequencies_ghz > 0)
        x, root = np.log(frequencies_ghz[kept]), np.sqrt(weights[kept] / weights[kept].sum())
        scaled = (x - x.mean()) / (np.ptp(x) or 1)
        basis, _ = np.linalg.qr(root[:, None] * np.vander(scaled, _NODES, increasing=True))
        nodes, vectors = np.linalg.eigh(basis.T * x @ basis)
        return cls(np.exp(nodes), vectors[0] ** 2)

    @property
    def weights(self) -> Array:
        """What turns K_RJ at `frequencies_ghz` into K_CMB in the band."""
        weights = self.shares * self.frequencies_ghz**2
        return weights / np.sum(weights / rj_to_cmb(self.frequencies_ghz))
