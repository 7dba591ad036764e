"""The terms of the adaptive denoiser, and the measures of the signal around a coefficient that they use.

benchmarks/denoising_constants.py varies each constant here, on skies that no other result uses.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..sphere import harmonics
from .layers import Layer, Remainder


class Term(NamedTuple):
    """It takes the share min(1, knee/c)^exponent out of a coefficient.

    c is a `mix` of the five contexts: own, near, wide, parent and child.
    """

    mix: tuple[float, float, float, float, float]
    knee: float
    exponent: int


TERMS = (
    Term((0, 0, 0, 0, 0), 1, 1),  # all of it
    Term((0, 0.4, 0, 0.35, 0.25), 2.3, 3),  # the one that holds where the data say nothing
    Term((0, 1, 0, 0, 0), 3.5, 3),
    Term((0.25, 0.45, 0.1, 0.2, 0), 5, 2),
    Term((0, 0, 0.5, 0.5, 0), 2, 2),
    Term((0, 0, 0, 0, 1), 1.5, 2),
)
# The σ of the Gaussians of the near and the wide context, in units of 1/ℓ at the layer's middle.
NEAR, WIDE = 2.0, 8.0
# Squares beyond this count by their logarithm in a local mean, which bright pixels would make ring.
CAP = 20.0
# The share of the other field, E or B, in a local mean.
SHARED = 0.25
# A Gaussian is cut where it falls below this.
_TAIL = 3e-3
# So many coefficients stay in the cache with all their terms.
_CHUNK = 2**14


def _gaussian(width: float, layer: Layer) -> Array:
    middle = layer.middle_ell
    ell = np.arange(min(math.ceil(2 * middle) + 4, layer.lmax, 2 * layer.own.nside) + 1)
    window = np.exp(-ell * (ell + 1) * (width / middle) ** 2 / 2)
    return window[window > _TAIL]


def _chunks(beta: Array) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, beta.shape[1], _CHUNK))


class Coefficients:
    """A layer's `beta`, and the alms of the `near` and the `wide` mean of (β/σ)² − 1."""

    def __init__(self, layer: Layer, beta: Array, rms: Array) -> None:
        self.layer, self.beta, self._rms = layer, beta, rms
        near, wide = _gaussian(NEAR, layer), _gaussian(WIDE, layer)
        excess = np.empty_like(beta)
        for part in _chunks(beta):
            excess[:, part] = CAP * np.log1p(self.squares(part) / CAP) - 1
        alms = layer.to_alms(excess, len(near) - 1)
        if len(alms) == 2:
            alms += SHARED * (alms[::-1] - alms)
        self.near, self.wide = harmonics.filtered(alms, near), harmonics.filtered(alms, wide)

    def squares(self, part: slice | Array) -> Array:
        """(β/σ)² at some points."""
        squares = np.square(self.beta[:, part] / _at(self._rms, part))
        if isinstance(self.layer, Remainder):  # Q² + U² alone is the same in every frame
            squares[:] = squares.mean(axis=0)
        return squares


class Contexts:
    """A layer's coefficients, with five measures of the power around each, over the noise's.

    They are its own square, the near and the wide mean of the squares, and the near means in the
    coarser `parent` layer and in the finer `child`. Those two are given as alms.
    """

    def __init__(self, own: Coefficients, parent: Array | None, child: Array | None) -> None:
        self._own, self._layer, self.beta = own, own.layer, own.beta
        near = own.layer.to_values(own.near)
        others = (near if x is None else own.layer.to_values(x) for x in (own.wide, parent, child))
        self._means = [near, *others]

    def shares(self, part: slice | Array, terms: Sequence[Term] | None = None) -> Array:
        """What each term takes of some coefficients, (terms, rows, points)."""
        terms = terms or TERMS
        contexts = np.array([self._own.squares(part), *(1 + x[:, part] for x in self._means)])
        mixes = np.array([np.divide(term.mix, term.knee) for term in terms], contexts.dtype)
        shares = np.tensordot(mixes, contexts, 1)
        np.reciprocal(np.maximum(shares, 1, out=shares), out=shares)
        for row, term in zip(shares, terms, strict=True):
            row[:] = math.prod([row] * term.exponent)  # NumPy's power is slow
        return shares

    def removed(self, weights: Sequence[float] | Array) -> Array:
        """The sum of the terms with these weights, (rows, points)."""
        used = [term for term, weight in zip(TERMS, weights, strict=True) if weight]
        total, factors = (
            np.zeros_like(self.beta),
            np.array([x for x in weights if x], self.beta.dtype),
        )
        for part in _chunks(self.beta) if used else ():
            total[:, part] = self.beta[:, part] * np.tensordot(factors, self.shares(part, used), 1)
        return total

    def products_with(self, probe: Array) -> Array:
        """∫ probe·T_i dΩ for each term and row, (terms, rows)."""
        total, areas = np.zeros((len(TERMS), len(probe))), self._layer.areas[None]
        for part in _chunks(self.beta):
            weighted = np.multiply(probe[:, part], self.beta[:, part], dtype=float) * _at(
                areas, part
            )
            total += np.vecdot(self.shares(part).astype(float), weighted)
        return total

    def gram(self) -> Array:
        """∫ T_i·T_k dΩ, summed over the rows, (terms, terms)."""
        total, roots = np.zeros((len(TERMS), len(TERMS))), np.sqrt(self._layer.areas[None])
        for part in _chunks(self.beta):
            terms = self.shares(part) * (self.beta[:, part].astype(float) * _at(roots, part))
            terms = terms.reshape(len(TERMS), -1)
            total += terms @ terms.T
        return total


def _at(values: Array, part: slice | Array) -> Array:
    return values if values.shape[1] == 1 else values[:, part]
