"""Products of band-limited fields, each on the fewest rings that give it exactly."""

import math
from collections.abc import Iterable

import numpy as np

from ..arrays import Array
from . import harmonics, rings
from .windowing import LEAST_NSIDE


def sum_of_products(
    pairs: Iterable[tuple[Array, Array]], lmax: int, other_lmax: int, nside: int
) -> Array:
    """The alms up to `lmax` of Σ f·g, over `pairs` of alms that end at `lmax` and at `other_lmax`.

    From `LEAST_NSIDE` on, exact rings are fewer than those of HEALPix's `nside`, and take their place.
    """
    fine = nside >= LEAST_NSIDE
    grid = rings.gauss_legendre(2 * lmax + other_lmax) if fine else rings.healpix(nside)
    total = np.zeros(grid.counts.sum())
    for first, second in pairs:
        values = grid.synthesis(first, lmax)
        values *= grid.synthesis(second, other_lmax)
        total += values
    return grid.analysis(total, lmax)


def square_alm(alm: Array, lmax: int) -> Array:
    """The alms up to `lmax` of a scalar field's square, without aliases."""
    own = harmonics.lmax_of(alm)
    grid = rings.gauss_legendre(2 * own + lmax)
    return grid.analysis(grid.synthesis(alm, own) ** 2, lmax)


def correlation_weights(spectrum: Array, lmax: int) -> Array:
    """ξ(θ) = Σ(2ℓ+1)·C_ℓ·P_ℓ/4π of a `spectrum`, times half of each Gauss-Legendre node's weight.

    The nodes are the fewest that integrate ξ times two functions of degree `lmax` exactly.
    """
    top = len(spectrum) - 1
    nodes = rings.gauss_legendre(2 * lmax + top).thinned(1)
    zonal = spectrum * np.sqrt(harmonics.mode_counts(top) / (4 * math.pi))
    return nodes.synthesis(zonal, top, mmax=0) * nodes.areas / (4 * math.pi)
