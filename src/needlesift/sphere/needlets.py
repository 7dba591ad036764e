"""The needlets of the paper's Eq. 2.1, each scale at its own resolution.

Coefficients are β_jk = Σ_ℓm b(ℓ/B^j)·a_ℓm·Y_ℓm(ξ_jk) at the centres ξ_jk of HEALPix's pixels. That is
Eq. 2.2 without its constant factor √λ_jk, the root of a pixel's area, so they are in the map's unit.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import harmonics, legendre_table, rings
from .pixels import nside_for

# Coarser grids save no time, and would follow a mask's outline poorly.
_MIN_NSIDE = 32
# A last scale whose b² stays below this is a sliver, and joins the one before it.
_SLIVER = 0.25
# A Mexican window is cut where it falls below this.
_TAIL = 1e-3
_GAUSS = np.polynomial.legendre.leggauss(80)


def low_pass(x: Array, b: float) -> Array:
    """φ(x), which gives the window of Eq. 2.1 as b²(x) = φ(x/B) − φ(x).

    It is 1 up to 1/B, 0 from 1 on, and between them the integral of exp(−1/(1−t²)).
    """
    position = 1 - 2 * (b * np.asarray(x, float) - 1) / (b - 1)
    result = (position >= 1).astype(float)
    falling = np.abs(position) < 1
    nodes, weights = _GAUSS
    # Integrating the nearer tail keeps φ within [0, 1]. The last entry is half the bump.
    half_span = np.append(1 - np.abs(position[falling]), 1) / 2
    rise = half_span[:, None] * (nodes + 1)
    tails = half_span * (np.exp(-1 / (rise * (2 - rise))) @ weights)
    tail = tails[:-1] / (2 * tails[-1])
    result[falling] = np.where(position[falling] < 0, tail, 1 - tail)
    return result


@dataclass(frozen=True, eq=False)
class Band:
    """One scale of Eq. 2.1: its index j, its window b(ℓ/B^j) for ℓ = 0 … lmax, and its grid."""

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

    def without_largest_scales(self, ell: int) -> "Band":
        """This band with a smooth high-pass near `ell`, unless that leaves under half of its modes."""
        if ell == 0:
            return self
        passed = 1 - low_pass(np.arange(self.lmax + 1) / (1.6 * ell), 2.0)
        cut = replace(self, window=self.window * np.sqrt(passed))
        return cut if cut.modes > self.modes / 2 else self

    def analyse(self, alm: Array, *, chosen: Array | None = None) -> Array:
        """β_jk = Σ_ℓm b(ℓ/B^j)·a_ℓm·Y_ℓm(ξ_jk) (Eq. 2.2), (..., 12·nside²); or on the `chosen` rings."""
        grid, rows = rings.healpix(self.nside), alm.reshape(-1, alm.shape[-1])
        grid = grid if chosen is None else grid[chosen]
        maps = np.empty((len(rows), grid.counts.sum()), grid.real)
        for row, values in zip(rows, maps, strict=True):  # so that one filtered copy is enough
            grid.synthesis(harmonics.filtered(row, self.window), self.lmax, map=values[None, None])
        return maps.reshape(*alm.shape[:-1], -1)

    def synthesise(self, coefficients: Array, lmax: int, *, iterations: int = 0) -> Array:
        """This scale's term of Eq. 2.4, Σ_k β_jk·ψ_jk, as alms up to `lmax`."""
        alm = harmonics.analysis(coefficients, self.lmax, iterations=iterations)
        return harmonics.resize(harmonics.filtered(alm, self.window), lmax)


def _band(j: int, window: Array, lmax: int) -> Band:
    return Band(j, window, max(nside_for(len(window) - 1), min(_MIN_NSIDE, nside_for(lmax))))


@dataclass(frozen=True, eq=False)
class Needlets:
    """Bands whose squared windows sum to one on every ℓ from 0 to lmax."""

    bands: tuple[Band, ...]
    lmax: int

    @classmethod
    def standard(cls, lmax: int, *, b: float = 2.0, merge_below_ell: float = 0) -> "Needlets":
        """The needlets of Eq. 2.1 (Marinucci et al. 2008): scale j covers B^(j−1) < ℓ < B^(j+1).

        Scales that end by `merge_below_ell` are one.
        """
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
                bands.append(_band(j, window, lmax))
            covered = reached
            j += 1
        return cls(tuple(bands), lmax)

    @classmethod
    def _of_squares(cls, indices: Iterable[int], squares: Array) -> "Needlets":
        """A frame from b_j² up to any factor at each ℓ, (bands, lmax + 1), less its empty scales."""
        lmax, windows = squares.shape[1] - 1, np.sqrt(squares / squares.sum(axis=0))
        pairs = zip(indices, windows, strict=True)
        return cls(tuple(_band(j, np.trim_zeros(w, "b"), lmax) for j, w in pairs if w.any()), lmax)

    @classmethod
    def cosine(cls, lmax: int, peaks: Sequence[int]) -> "Needlets":
        """Windows that fall as a cosine from 1 at a peak to 0 at the next (Basak & Delabrouille 2012).

        The first is 1 below its peak, and the last above its own.
        """
        nearness = [np.interp(np.arange(lmax + 1), peaks, row) for row in np.eye(len(peaks))]
        return cls._of_squares(range(len(peaks)), np.sin(np.pi / 2 * np.array(nearness)) ** 2)

    @classmethod
    def mexican(
        cls, lmax: int, *, b: float = 2.0, order: int = 1, merge_below_ell: float = 0
    ) -> "Needlets":
        """b_j ∝ x^2p·exp(−x²) at x = ℓ/B^j (Scodeller et al. 2011), which peaks at ℓ = √p·B^j.

        The faint tails are cut, and the squares scaled to sum to one. The first and last scales
        stand for all beyond them.
        """
        first = max(
            0, math.floor(math.log(max(merge_below_ell, 1) / math.sqrt(order), b) + 1e-9) - 1
        )
        last = max(first, math.floor(math.log(lmax / math.sqrt(order), b)))
        beyond = math.ceil(math.log(100, b))
        every = np.arange(-beyond, last + beyond)
        x = np.maximum(np.arange(lmax + 1), 1) / b ** every[:, None].astype(float)
        squares = np.exp(2 * (order * np.log(x**2 / order) + order - x**2))
        indices = range(first, last + 1)
        squares = (np.clip(every, first, last) == np.array(indices)[:, None]) @ squares
        return cls._of_squares(indices, squares * (squares > _TAIL**2 * squares.sum(axis=0)))

    def merged(self, index: int) -> "Needlets":
        """This frame with one scale joined to the next, or the last to the one before."""
        index, squares = min(index, len(self.bands) - 2), self.squared_windows
        squares[index + 1] += squares[index]
        squares[index] = 0
        return self._of_squares([band.j for band in self.bands], squares)

    @property
    def squared_windows(self) -> Array:
        """b_j², (bands, lmax + 1)."""
        squares = np.zeros((len(self.bands), self.lmax + 1))
        for row, band in zip(squares, self.bands, strict=True):
            row[: band.lmax + 1] = band.window**2
        return squares

    def analyse(self, alm: Array) -> list[Array]:
        """The needlet transform, Eq. 2.2: each scale's coefficients β_jk as a map."""
        return [band.analyse(alm) for band in self.bands]

    def analyse_with_others(self, alms: Array, index: int, stride: int = 1) -> dict[int, Array]:
        """By index, one scale's coefficients of several maps; and all on its grid, if that is faster.

        They are on every so many rings.
        """
        nside = self.bands[index].nside
        alike = {i: band for i, band in enumerate(self.bands) if band.nside == nside}
        if not legendre_table.pays(nside, len(alike) * len(alms), self.bands[-1].nside):
            return {index: alike[index].analyse(alms, chosen=rings.every(nside, stride))}
        lmax = max(band.lmax for band in alike.values())
        single = alms.astype(np.complex64, copy=False)
        windows = (np.pad(band.window, (0, lmax - band.lmax)) for band in alike.values())
        passed = np.concatenate([harmonics.filtered(single, window) for window in windows])
        maps = legendre_table.legendre_table(nside, lmax, stride).synthesis(passed)
        return dict(zip(alike, np.split(maps, len(alike)), strict=True))

    def synthesise(
        self, coefficients: Iterable[Array], *, iterations: int = harmonics.EXACT_ITERATIONS
    ) -> Array:
        """The inverse transform f = Σ_jk β_jk·ψ_jk (Eq. 2.4), as alms."""
        pairs = zip(self.bands, coefficients, strict=True)
        shares = (band.synthesise(beta, self.lmax, iterations=iterations) for band, beta in pairs)
        return sum(shares, np.zeros(harmonics.alm_size(self.lmax), complex))
