"""The Gaussian covariance of bandpowers, for signal and noise that are uneven over the sky.

A pseudo-spectrum is a sum of terms, each a spectrum c(ℓ) times a map m of where that power lies.
Two terms add Ξ_ℓℓ'[m, m']·c(ℓ)·c'(ℓ') to the covariance (Efstathiou 2004), where c is the coupled
spectrum as in Nicola et al. (2021). Ξ is an integral over angle of the maps' correlation function,
so the sums over each bin's multipoles come first, and no matrix of side lmax is needed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import ducc0
import numpy as np

from ..arrays import Array
from ..sphere import harmonics, pixels
from ..sphere.quadrature import square_alm
from ..sphere.windowing import sparse_alm

# The small scales of a window hardly change a bin's variance.
PATTERN_NSIDE = 256
_NODES_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Pattern:
    """Where on the sky a term's power lies: the `alm` of a map, scaled by its `mean` to a mean of 1."""

    alm: Array
    mean: float

    @classmethod
    def _scaled(cls, alm: Array) -> "Pattern":
        mean = float(alm[0].real) / math.sqrt(4 * math.pi)
        return cls(alm / (mean or 1), mean)

    @classmethod
    def of(cls, values: Array, lmax: int) -> "Pattern":
        """The pattern of a map of power, up to `lmax`."""
        nside = min(pixels.nside_of(values), PATTERN_NSIDE)
        return cls._scaled(sparse_alm(pixels.regrade(values, nside), min(2 * nside, lmax)))

    @classmethod
    def of_square(cls, alm: Array, lmax: int) -> "Pattern":
        """The pattern of a field's own power, up to `lmax`."""
        return cls._scaled(square_alm(alm, min(2 * PATTERN_NSIDE, lmax)))


@dataclass(frozen=True)
class LocalPower:
    """One term of a pseudo-spectrum: its `pseudo`-C_ℓ, and its `pattern` on the sky."""

    pattern: Pattern
    pseudo: Array


@lru_cache(maxsize=4)
def _legendre(lmax: int, first: int) -> tuple[Array, Array]:
    """Gauss's weights for products of three P_ℓ, and P_ℓ at some of its nodes, (ℓ, nodes)."""
    count, part = 3 * lmax // 2 + 1, slice(first, first + _NODES_AT_ONCE)
    cosines = np.cos(ducc0.misc.GL_thetas(count))[part]
    weights = ducc0.misc.GL_weights(count, 1)[part] / (2 * math.pi)
    return weights, np.polynomial.legendre.legvander(cosines, lmax).T


def _quadrature(lmax: int) -> Iterator[tuple[Array, Array]]:
    return (_legendre(lmax, first) for first in range(0, 3 * lmax // 2 + 1, _NODES_AT_ONCE))


@lru_cache(maxsize=256)
def _correlation(first: Pattern, second: Pattern) -> Array:
    """The Legendre coefficients of two patterns' correlation function."""
    spectrum = harmonics.cross_power(first.alm, second.alm)
    return spectrum * harmonics.mode_counts(len(spectrum) - 1) / (4 * math.pi)


def contraction(
    rows: Array, first: Sequence[LocalPower], columns: Array, second: Sequence[LocalPower]
) -> Array:
    """One Wick contraction, (bins, bins), of the bandpowers that `rows` and `columns` form.

    A spectrum's own covariance is twice that of its terms with themselves.
    """
    total = np.zeros((len(rows), len(columns)))
    if not first or not second:
        return total
    pairs = np.array([[_correlation(a.pattern, b.pattern) for b in second] for a in first])
    for weights, legendre in _quadrature(rows.shape[1] - 1):
        left = np.array([rows * term.pseudo for term in first]) @ legendre
        same = rows is columns and first is second
        right = left if same else np.array([columns * term.pseudo for term in second]) @ legendre
        angular = pairs @ legendre[: pairs.shape[-1]] * (weights / 2)
        total += np.tensordot(left, np.einsum("stn,tbn->sbn", angular, right), ((0, 2), (0, 2)))
    return total


def variances_between(binning: Array, fields: Sequence[Sequence[LocalPower]]) -> Array:
    """The diagonal of the `contraction` of every two `fields`, (bins, fields, fields)."""
    patterns = list({term.pattern: None for terms in fields for term in terms})
    pseudo = np.zeros((len(fields), len(patterns), binning.shape[1]))
    for row, terms in zip(pseudo, fields, strict=True):
        for term in terms:
            row[patterns.index(term.pattern)] += term.pseudo
    pairs = np.array([[_correlation(a, b) for b in patterns] for a in patterns])
    total = np.zeros((len(binning), len(fields), len(fields)))
    for weights, legendre in _quadrature(binning.shape[1] - 1):
        angular = pairs @ legendre[: pairs.shape[-1]] * (weights / 2)
        for result, row in zip(total, binning, strict=True):
            sums = (pseudo * row)[..., row != 0] @ legendre[row != 0]
            result += np.tensordot(sums, np.einsum("pqn,fqn->fpn", angular, sums), ((1, 2), (1, 2)))
    return total
