"""The bandpowers behind figures 3 and 4, which the figures and the verdicts share."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Bins:
    """Bins of ℓ with these `edges`, on a share `fsky` of a sky whose templates reach `resolved_ell`."""

    edges: Array
    resolved_ell: int
    fsky: float = 1.0

    @classmethod
    def of_denoising(cls, data: Mapping[str, Array]) -> "Bins":
        """Figure 3's bins: half an octave each from ℓ = 9 up, with an edge at the templates' limit."""
        lmax, limit = len(data["spectrum_signal"]) - 1, int(data["resolved_ell"])
        inner = np.round(2 ** np.arange(3, np.log2(lmax), 0.5)).astype(int)
        return cls(np.unique([1, *inner, min(limit, lmax), lmax]) + 1, limit)

    @classmethod
    def of_cmb_recovery(cls, data: Mapping[str, Array]) -> "Bins":
        return cls(data["edges"], int(data["resolved_ell"]), float(data["fsky"]))

    @property
    def low(self) -> Array:
        return self.edges[:-1]

    @property
    def high(self) -> Array:
        return self.edges[1:] - 1

    @property
    def ell(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def resolved(self) -> Array:
        return self.high <= self.resolved_ell

    @property
    def cosmic_scatter(self) -> Array:
        """The share by which one Gaussian sky's bandpower scatters, √(2/modes)."""
        return np.sqrt(2 / (self.fsky * np.diff(self.edges**2)))

    def mean(self, spectrum: Array) -> Array:
        """The mean C_ℓ of each bin's modes."""
        weighted = spectrum * (2 * np.arange(len(spectrum)) + 1)
        return np.add.reduceat(weighted, self.low) / np.diff(self.edges**2)


def recovered_frequencies(data: Mapping[str, Array]) -> list[str]:
    """The frequencies of figure 4, as they start its arrays' names."""
    return [key.split("/")[0] for key in data if key.endswith("/map")]
