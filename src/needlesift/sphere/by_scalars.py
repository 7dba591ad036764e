"""Harmonics of spin 1 and 2 as sums of a few scalar ones.

Times sin θ, or its square, they are scalar harmonics of the same m and nearby ℓ. Two scalar transforms
take 0.6 of the time of one with spin, and a sparse matrix does the rest.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .rings import Rings

# Smaller transforms take no time, and larger matrices more than 15 MB.
_LEAST_RINGS, _LMAXES = 128, range(128, 385)


def pays(rings: "Rings", lmax: int) -> bool:
    """Never in single precision, since the division by sin²θ costs 4 digits at the poles."""
    return rings.real is np.float64 and len(rings.theta) >= _LEAST_RINGS and lmax in _LMAXES


def _step(ell: Array, m: Array) -> Array:
    """c_ℓ in cos θ·Y_ℓ = c_ℓ+1·Y_ℓ+1 + c_ℓ·Y_ℓ−1."""
    return np.sqrt(np.maximum(ell**2 - m**2, 0) / np.abs(4.0 * ell**2 - 1)) * (ell > 0)


def _banded(values: Array, columns: Array, size: int) -> "csr_array":
    """From (rows, entries). An entry of 0 may lie outside the matrix."""
    from scipy.sparse import csr_array

    starts = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
    inside = np.clip(columns, 0, size - 1).astype(np.int32)
    return csr_array((values.ravel(), inside.ravel(), starts), shape=(len(values), size))


@lru_cache(maxsize=4)
def _slopes(lmax: int) -> "csr_array":
    """Each row holds sin θ·∂Y_ℓm/∂θ, as scalar alms up to ℓ = lmax + 1 and m = lmax."""
    m, ell = np.triu_indices(lmax + 1)
    values = np.stack([-(ell + 1) * _step(ell, m), ell * _step(ell + 1, m)], axis=1)
    own = np.arange(len(ell)) + m
    return _banded(values.astype(complex), own[:, None] + [-1, 1], len(ell) + lmax + 1)


@lru_cache(maxsize=4)
def _stokes(lmax: int) -> "csr_array":
    """Each row holds sin²θ·(Q, U) of one mode of (E, B), as scalar alms up to ℓ = lmax + 2 and m = lmax.

    They follow from the second derivatives of Y_ℓm (Kamionkowski, Kosowsky & Stebbins 1997).
    """
    m, ell = np.triu_indices(lmax + 1)
    lower, low, high, higher = (_step(ell + k, m) for k in (-1, 0, 1, 2))
    square = ell * (ell + 1.0)
    norm = (ell > 1) / np.sqrt(np.maximum(square * (square - 2), 1))
    down, up = square + 2 * (ell + 1), square - 2 * ell
    even = [
        down * low * lower,
        down * low**2 + up * high**2 + 2 * m**2 - square,
        up * high * higher,
    ]
    odd = [-2j * m * (ell + 2) * low, 2j * m * (ell - 1) * high]
    of_e = np.stack(even + odd, axis=1) * -norm[:, None]
    size, own = len(ell) + 2 * (lmax + 1), (np.arange(len(ell)) + 2 * m)[:, None]
    shifts = np.array([[-2, 0, 2, size - 1, size + 1], [size - 2, size, size + 2, -1, 1]])
    columns = np.vstack(own + shifts[:, None])
    return _banded(np.vstack([of_e, of_e * [1, 1, 1, -1, -1]]), columns, 2 * size)


def synthesis(rings: "Rings", alms: Array, lmax: int, out: Array | None = None) -> Array:
    """Q and U from one pair of E and B."""
    orders = rings.orders_of((_stokes(lmax).T @ alms.ravel()).reshape(2, -1), lmax + 2, lmax)
    return rings.from_orders(orders, out, np.sin(rings.theta) ** -2)


def analysis(rings: "Rings", maps: Array, lmax: int) -> Array:
    """E and B from one pair of Q and U, by a sum over pixels."""
    scalars = rings.alms_of(rings.to_orders(maps, lmax, np.sin(rings.theta) ** -2), lmax + 2)
    # The matrix's conjugate is the matrix itself, with the signs of U and B turned.
    scalars[1] *= -1
    alms = (_stokes(lmax) @ scalars.ravel()).reshape(2, -1)
    alms[1] *= -1
    return alms


def weak_sum(rings: "Rings", terms: Iterator[Array], lmax: int) -> Array:
    """The sum over pixels of their area times (v·∇ + s)·Y*_ℓm.

    The `terms` are the maps of (v_θ, v_φ) and then that of s, which may take their memory.
    """
    if not pays(rings, lmax):
        (alm,) = rings.analysis(next(terms), lmax, 1, mode="DERIV1")
        alm += rings.analysis(next(terms), lmax)
        return alm
    vector = rings.to_orders(next(terms), lmax, 1 / np.sin(rings.theta))
    vector[1] *= -1j * np.arange(lmax + 1)
    vector[1:] += rings.to_orders(next(terms)[None], lmax)
    along, rest = rings.alms_of(vector[:1], lmax + 1), rings.alms_of(vector[1:], lmax)
    return _slopes(lmax) @ along[0] + rest[0]
