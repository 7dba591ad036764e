"""The standard needlet frame of Marinucci et al. (2008), each scale at its own resolution.

Coefficients are β_j(p) = Σ b_j(ℓ) a_ℓm Y_ℓm(p), in the map's unit: the constant factor
√(pixel area) of the textbook definition is left out.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import harmonics
from .pixels import nside_for

# Coarser grids save no time, and would follow a mask's outline poorly.
_MIN_NSIDE = 32
# A last scale whose b² stays below this is a sliver, and joins the one before it.
_SLIVER = 0.25


def low_pass(x: Array, b: float) -> Array:
    """φ(x): 1 up to 1/B, 0 from 1 on, and between them the integral of exp(−1/(1−t²))."""
    position = 1 - 2 * (b * np.asarray(x, float) - 1) / (b - 1)
    result = (position >= 1).astype(float)
    falling = np.abs(position) < 1
    nodes, weights = np.polynomial.legendre.leggauss(80)
    # Integrating the nearer tail keeps φ within [0, 1]. The last entry is half the bump.
    half_span = np.append(1 - np.abs(position[falling]), 1) / 2
    rise = half_span[:, None] * (nodes + 1)
    tails = half_span * (np.exp(-1 / (rise * (2 - rise))) @ weights)
    tail = tails[:-1] / (2 * tails[-1])
    result[falling] = np.where(position[falling] < 0, tail, 1 - tail)
    return result


@dataclass(frozen=True, eq=False)
class Band:
    """One scale: its index, its window b(ℓ) for ℓ = 0 … lmax, and its grid."""

    j: int
    window: Array
    nside: int

    @property
    def lmin(self) -> int:
        return int(np.flatnonzero(self.window)[0])

    @property
    def lmax(self) -> int:
        return len(self.window) - 1

    @property
    def modes(self) -> float:
        """Independent modes on the full sky, Σ(2ℓ+1)b². There are more pixels than that."""
        return float(harmonics.mode_counts(self.lmax) @ self.window**2)

    def variance(self, spectrum: Array) -> Array:
        """The variance Σ(2ℓ+1)b²C_ℓ/4π of the coefficients of an isotropic field."""
        weight = harmonics.mode_counts(self.lmax) * self.window**2 / (4 * math.pi)
        return spectrum[..., : self.lmax + 1] @ weight

    def analyse(self, alm: Array) -> Array:
        """This scale's coefficients, (..., 12·nside²)."""
        return harmonics.synthesis(harmonics.filtered(alm, self.window), self.nside)

    def synthesise(self, coefficients: Array, lmax: int, *, iterations: int = 0) -> Array:
        """This scale's share of the alm up to `lmax`."""
        alm = harmonics.analysis(coefficients, self.lmax, iterations=iterations)
        return harmonics.resize(harmonics.filtered(alm, self.window), lmax)


@dataclass(frozen=True, eq=False)
class Needlets:
    """Bands whose squared windows sum to one on every ℓ from 0 to lmax."""

    bands: tuple[Band, ...]
    lmax: int

    @classmethod
    def standard(cls, lmax: int, *, b: float = 2.0, merge_below_ell: float = 0) -> "Needlets":
        """Scale j covers B^(j−1) < ℓ < B^(j+1); those that end by `merge_below_ell` are one."""
        if not b > 1:
            raise InputError(f"The needlet parameter B is {b}; it must be above 1 (2 is usual).")
        j = max(0, math.floor(math.log(max(merge_below_ell, 1), b) + 1e-9) - 1)
        ell = np.arange(lmax + 1)
        bands = []
        covered = np.zeros(lmax + 1)
        while covered[-1] < 1:
            reached = low_pass(ell / b ** (j + 1), b)
            if reached[-1] > 1 - _SLIVER:
                reached[:] = 1
            window = np.trim_zeros(np.sqrt(np.maximum(reached - covered, 0)), "b")
            if len(window):  # with B near 1, a low scale may hold no whole ℓ
                nside = max(nside_for(len(window) - 1), min(_MIN_NSIDE, nside_for(lmax)))
                bands.append(Band(j, window, nside))
            covered = reached
            j += 1
        return cls(tuple(bands), lmax)

    @property
    def squared_windows(self) -> Array:
        """b_j², (bands, lmax + 1)."""
        squares = np.zeros((len(self.bands), self.lmax + 1))
        for row, band in zip(squares, self.bands, strict=True):
            row[: band.lmax + 1] = band.window**2
        return squares

    def analyse(self, alm: Array) -> list[Array]:
        return [band.analyse(alm) for band in self.bands]

    def synthesise(self, coefficients: Iterable[Array], *, iterations: int = 6) -> Array:
        """The alm back from all scales. Six iterations make the round trip good to 1e-6."""
        pairs = zip(self.bands, coefficients, strict=True)
        shares = (band.synthesise(beta, self.lmax, iterations=iterations) for band, beta in pairs)
        return sum(shares, np.zeros(harmonics.alm_size(self.lmax), complex))
