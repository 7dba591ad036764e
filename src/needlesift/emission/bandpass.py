"""A channel's response in frequency, to intensity per unit frequency as in PySM."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Array
from .planck_law import mjysr_to_cmb, rj_to_cmb

_NODES, _TOP_HAT_ROWS = 8, 41
# Tails below this share of the peak are the noise of a spectrometer.
_FLOOR = 1e-5
_gauss_legendre = cache(np.polynomial.legendre.leggauss)


def _trapezoid_weights(frequencies_ghz: Array, transmission: Array) -> Array:
    """Each row's weight in a band's integral: its transmission times half of the steps beside it."""
    return transmission * np.convolve(np.diff(frequencies_ghz), [0.5, 0.5])


@dataclass(frozen=True, eq=False)
class Bandpass:
    """A quadrature rule: a smooth spectrum's mean over the band is Σ `shares`·f(`frequencies_ghz`).

    `table` holds the frequencies and transmissions themselves, for spectra that are not smooth.
    `origin` tells a user where it came from, if that was not a stated width.
    """

    frequencies_ghz: Array
    shares: Array
    table: Array
    origin: str = ""

    @classmethod
    def top_hat(cls, frequency_ghz: float, bandwidth_ghz: float = 0) -> "Bandpass":
        """Width 0 is one frequency."""
        nodes, weights = _gauss_legendre(5 if bandwidth_ghz else 1)
        steps = np.linspace(-0.5, 0.5, _TOP_HAT_ROWS) if bandwidth_ghz else np.zeros(1)
        table = np.array([frequency_ghz + bandwidth_ghz * steps, np.ones(len(steps))])
        return cls(frequency_ghz + nodes * bandwidth_ghz / 2, weights / 2, table)

    @classmethod
    def tabulated(cls, frequencies_ghz: Array, transmission: Array) -> "Bandpass":
        """Gauss's rule for the table (Golub & Welsch 1969), so a sky is made at few frequencies."""
        weights = _trapezoid_weights(frequencies_ghz, transmission)
        kept = (transmission > _FLOOR * transmission.max()) & (frequencies_ghz > 0)
        x, root = np.log(frequencies_ghz[kept]), np.sqrt(weights[kept] / weights[kept].sum())
        scaled = (x - x.mean()) / (np.ptp(x) or 1)
        basis, _ = np.linalg.qr(root[:, None] * np.vander(scaled, _NODES, increasing=True))
        nodes, vectors = np.linalg.eigh(basis.T * x @ basis)
        return cls(
            np.exp(nodes),
            vectors[0] ** 2,
            np.array([frequencies_ghz, transmission])[
                :, kept.cumsum() * kept[::-1].cumsum()[::-1] > 0
            ],
        )

    @classmethod
    def row_by_row(cls, frequencies_ghz: Array, transmission: Array) -> "Bandpass":
        """The trapezoid rule on the whole table, negative tails too, as published likelihoods do."""
        weights = _trapezoid_weights(frequencies_ghz, transmission)
        kept = (weights != 0) & (frequencies_ghz > 0)
        table = np.array([frequencies_ghz, transmission])
        return cls(frequencies_ghz[kept], weights[kept] / weights[kept].sum(), table)

    @property
    def centre_ghz(self) -> float:
        return float(self.shares @ self.frequencies_ghz)

    @property
    def width_ghz(self) -> float:
        """The full width of the top hat with the same variance."""
        return float(np.sqrt(12 * self.shares @ (self.frequencies_ghz - self.centre_ghz) ** 2))

    def shifted(self, factor: float) -> "Bandpass":
        """This band with every frequency multiplied by `factor`."""
        return Bandpass(factor * self.frequencies_ghz, self.shares, self.table * [[factor], [1]])

    @property
    def weights(self) -> Array:
        """What turns K_RJ at `frequencies_ghz` into K_CMB in the band."""
        weights = self.shares * self.frequencies_ghz**2
        return weights / np.sum(weights / rj_to_cmb(self.frequencies_ghz))

    @property
    def rj_to_cmb(self) -> float:
        """K_CMB per K_RJ, where that is the flat K_RJ spectrum with the same signal in the band."""
        return float(self.weights.sum())

    @property
    def mjysr_to_cmb(self) -> float:
        """K_CMB per MJy/sr, where that is the band's mean intensity."""
        return float(1 / np.sum(self.shares / mjysr_to_cmb(self.frequencies_ghz)))
