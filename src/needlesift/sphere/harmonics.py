"""Spherical harmonic transforms on RING-ordered HEALPix maps, and what is done with their alms.

Coefficients `alm` are in healpy's order with mmax = lmax, so their length gives lmax.
Leading axes are kept. With spin > 0 the last but one axis is (Q, U) or (E, B).
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from . import rings
from .pixels import nside_of
from .products import products

ARCMIN = math.pi / 10800
# So many iterations of `analysis` return a band-limited map to 1e-6 in every pixel.
EXACT_ITERATIONS = 6
# On fine grids the error of a sum over pixels comes from the poles, and so lies at m up to this.
_POLAR_MMAX = 32
# Beyond this, tables with an entry for each coefficient are kept in smaller, slower types.
_SHORT_LMAX = 1024
# So many numbers of each field stay in the cache.
_CHUNK = 2**13


def alm_size(lmax: int) -> int:
    return (lmax + 1) * (lmax + 2) // 2


def lmax_of(alm: Array) -> int:
    return (math.isqrt(8 * alm.shape[-1] + 1) - 3) // 2


@lru_cache(maxsize=32)
def multipoles(lmax: int) -> Array:
    """The ℓ of each coefficient."""
    ell = np.arange(lmax + 1, dtype=np.uint16 if lmax > _SHORT_LMAX else np.intp)
    return np.concatenate([ell[m:] for m in range(lmax + 1)])


@lru_cache(maxsize=32)
def _positions(lower: int, upper: int) -> Array:
    found = np.flatnonzero(multipoles(upper) <= lower)
    return found.astype(np.int32) if lower > _SHORT_LMAX else found


def resize(alm: Array, lmax: int) -> Array:
    """Cut coefficients at `lmax`, or pad them with zeros up to it."""
    old = lmax_of(alm)
    if lmax <= old:
        return alm if lmax == old else np.take(alm, _positions(lmax, old), axis=-1, mode="clip")
    padded = np.zeros((*alm.shape[:-1], alm_size(lmax)), alm.dtype)
    padded[..., _positions(old, lmax)] = alm
    return padded


def filtered(alm: Array, window: Array) -> Array:
    """a_ℓm·w_ℓ. The result ends at the window's last ℓ."""
    lmax = window.shape[-1] - 1
    # NumPy is fastest on arrays of one type, and in the mode that checks no index.
    typed = window.astype(np.result_type(alm, np.complex64))
    if lmax <= _SHORT_LMAX or window.ndim > 1 or lmax > (old := lmax_of(alm)):
        return resize(alm, lmax) * np.take(typed, multipoles(lmax), axis=-1, mode="clip")
    result, start = np.empty((*alm.shape[:-1], alm_size(lmax)), typed.dtype), 0
    for m in range(lmax + 1):  # long runs of ℓ need no table, and no memory beside the result
        first, count = m * (2 * old + 3 - m) // 2, lmax + 1 - m
        np.multiply(alm[..., first : first + count], typed[m:], result[..., start : start + count])
        start += count
    return result


def mixed(weights: Array, alms: Array) -> Array:
    """`weights` @ `alms` for real weights, which is faster on the real and imaginary parts."""
    return (weights @ np.ascontiguousarray(alms).view(alms.real.dtype)).view(np.complex128)


def on_rings(values: Array, stride: int) -> Array:
    """A map's pixels on every so many rings."""
    nside = nside_of(values)
    return rings.healpix(nside).pick(values, rings.every(nside, stride))


def synthesis(alm: Array, nside: int, *, spin: int = 0) -> Array:
    """Maps from coefficients."""
    return rings.healpix(nside).synthesis(alm, lmax_of(alm), spin)


def polar_error(alm: Array, nside: int, spin: int = 0) -> Array:
    """What the way to the pixels and back adds to `alm`: the first of them, those of the lowest m."""
    lmax, mmax = lmax_of(alm), min(_POLAR_MMAX, nside // 8)
    grid = rings.healpix(nside)
    low = alm[..., : alm_size(lmax) - alm_size(lmax - mmax - 1)]
    orders = grid.orders_of(low.reshape(-1, low.shape[-1]).astype(complex), lmax, mmax, spin)
    # Only the shortest rings mix those m.
    short = grid[mixing := grid.counts <= 2 * mmax]
    mixed = short.to_orders(short.from_orders(orders[:, mixing]), mmax)
    orders *= (grid.areas * grid.counts)[:, None]
    orders[:, mixing] = mixed
    return grid.alms_of(orders, lmax, spin).reshape(low.shape) - low


def analysis(
    maps: Array, lmax: int, *, spin: int = 0, iterations: int = 0, real: type | None = None
) -> Array:
    """Coefficients by a sum over pixels, refined by Jacobi iterations as in healpy.

    For lmax ≤ 2·nside the plain sum is good to about 1e-3, and each iteration gains a factor 8.
    The sum is in the precision `real`, or else in the one that is usual at that nside.
    """
    nside = nside_of(maps)
    alm = rings.healpix(nside, real).analysis(maps, lmax, spin)
    # On fine grids up to three iterations at the lowest m stand for whole ones.
    polar = 3 if nside >= 128 and _POLAR_MMAX < lmax <= 2 * nside else 0
    before: Array | float = 0
    for _ in range(min(iterations, polar)):
        error = polar_error(alm, nside, spin)
        alm[..., : error.shape[-1]] += before - error
        before = error
    for _ in range(polar, iterations, max(polar - 1, 1)):
        residual = synthesis(alm, nside, spin=spin)
        residual -= maps
        alm -= analysis(residual, lmax, spin=spin, iterations=polar)
    return alm


def power(alm: Array) -> Array:
    """C_ℓ = Σ_m |a_ℓm|² / (2ℓ+1)."""
    return np.array([power(one) for one in alm]) if alm.ndim > 1 else cross_power(alm, alm)


def cross_power(first: Array, second: Array) -> Array:
    """Σ_m Re(a_ℓm·b*_ℓm) / (2ℓ+1), of one pair of fields."""
    lmax = lmax_of(first)
    terms = np.multiply(first.real, second.real, dtype=float)
    terms += np.multiply(first.imag, second.imag, dtype=float)
    total = 2 * np.bincount(multipoles(lmax), terms) - terms[: lmax + 1]
    return total / mode_counts(lmax)


@lru_cache(maxsize=8)
def _by_multipole(lmax: int) -> Array:
    return np.argsort(multipoles(lmax), kind="stable")


def cross_powers(alms: Array) -> Array:
    """All cross-spectra of n fields, (lmax + 1, n, n)."""
    lmax = lmax_of(alms)
    ordered = np.asarray(alms, complex).take(_by_multipole(lmax), axis=1, mode="clip").view(float)
    starts = np.arange(lmax + 2) * np.arange(1, lmax + 3)
    ordered[:, starts[:-1]] /= math.sqrt(2)  # m = 0 comes first, and counts once
    blocks = (ordered[:, first:last] for first, last in pairwise(starts))
    return np.array([block @ block.T for block in blocks]) * (2 / mode_counts(lmax))[:, None, None]


def sky_covariance(alms: Array) -> Array:
    """The (n, n) mean products over the full sky of n maps, by Parseval's theorem."""
    flat = np.ascontiguousarray(alms).view(alms.real.dtype)
    zonal = alms[:, : lmax_of(alms) + 1].real.astype(float)
    return (2 * products(flat, np.ones(flat.shape[1], bool)) - zonal @ zonal.T) / (4 * math.pi)


def inner_products(first: Array, second: Array) -> Array:
    """∫f·g dΩ of n fields f with m fields g, (n, m), from alms of any lmax, in double precision."""
    lmax = min(lmax_of(first), lmax_of(second))
    f, g = (np.ascontiguousarray(resize(x, lmax)).view(x.real.dtype) for x in (first, second))

    def over(part: slice) -> Array:
        return f[:, part].astype(float) @ g[:, part].astype(float).T

    chunks = (slice(start, start + _CHUNK) for start in range(0, f.shape[1], _CHUNK))
    return 2 * sum(map(over, chunks)) - over(slice(2 * (lmax + 1)))  # m = 0 counts once


def mode_counts(lmax: int) -> Array:
    return 2.0 * np.arange(lmax + 1) + 1


def raising_factors(lmax: int) -> tuple[Array, Array]:
    """√(ℓ(ℓ+1)) and √((ℓ+2)!/(ℓ−2)!), by which one and two spin-raising derivatives multiply a_ℓm."""
    ell = np.arange(lmax + 1.0)
    once = np.sqrt(ell * (ell + 1))
    return once, once * np.sqrt(np.maximum((ell + 2) * (ell - 1), 0))


def dl_factor(lmax: int) -> Array:
    """ℓ(ℓ+1)/2π, which turns C_ℓ into D_ℓ."""
    ell = np.arange(lmax + 1)
    return ell * (ell + 1) / (2 * math.pi)


@lru_cache(maxsize=8)
def _draw_order(lmax: int) -> Array:
    ell = multipoles(lmax).astype(np.intp)
    m = np.repeat(np.arange(lmax + 1), np.arange(lmax + 1, 0, -1))
    return ell * (ell + 1) // 2 + m


def gaussian_alm(spectrum: Array, *, rng: np.random.Generator) -> Array:
    """A Gaussian field with C_ℓ = `spectrum`. It is drawn ℓ by ℓ, so a higher lmax extends it."""
    lmax = len(spectrum) - 1
    alm = rng.standard_normal(2 * alm_size(lmax)).view(np.complex128)[_draw_order(lmax)]
    alm[: lmax + 1] = math.sqrt(2) * alm[: lmax + 1].real
    return filtered(alm, np.sqrt(spectrum / 2))


def gaussian_beam(fwhm_arcmin: float, lmax: int) -> Array:
    """B_ℓ = exp(−ℓ(ℓ+1)σ²/2)."""
    sigma = fwhm_arcmin * ARCMIN / math.sqrt(8 * math.log(2))
    return np.exp(-math.pi * dl_factor(lmax) * sigma**2)


def positive_kernel(lmax: int) -> Array:
    """The window, 0 beyond `lmax`, of a smoothing that cannot ring: its kernel is a square."""
    ell, grid = np.arange(lmax // 2 + 1), rings.gauss_legendre(2 * lmax)
    root = np.cos(math.pi / 2 * ell / len(ell)) * np.sqrt(2 * ell + 1)
    squared = grid.orders_of(root[None].astype(complex), lmax // 2, 0) ** 2
    window = grid.alms_of(squared * (grid.areas * grid.counts)[:, None], lmax)[0].real
    return window / window[0] / np.sqrt(mode_counts(lmax))


def smooth(maps: Array, fwhm_arcmin: float, *, rough: bool = False) -> Array:
    """Convolve scalar maps with a Gaussian, skipping the multipoles that it erases.

    `rough` drops the iteration and more of the beam's tail, where only a ranking is needed.
    """
    nside = nside_of(maps)
    beam = gaussian_beam(fwhm_arcmin, 2 * nside)
    beam = beam[beam > (1e-4 if rough else 1e-8)]
    return synthesis(
        filtered(analysis(maps, len(beam) - 1, iterations=int(not rough)), beam), nside
    )


def spin_parts(count: int) -> list[slice]:
    """Of I, of Q and U, or of all three: the rows that are transformed together."""
    return [slice(0, 1)] * (count != 2) + [slice(count - 2, count)] * (count > 1)


def stokes_maps(alms: Array, fields: str, where: int | rings.Rings) -> Array:
    """I from T, and Q and U from E and B, at an nside or on some rings."""
    grid = where if isinstance(where, rings.Rings) else rings.healpix(where)
    maps: Array = np.empty((len(fields), grid.counts.sum()), grid.real)
    if "T" in fields:
        grid.synthesis(alms[:1], lmax_of(alms), map=maps[None, :1])
    if "EB" in fields:
        grid.synthesis(alms[-2:], lmax_of(alms), 2, map=maps[None, -2:])
    return maps


def bins_within(edges: list[int], ell_min: int, ell_max: int) -> Array:
    """Which bins lie wholly in ell_min ≤ ℓ ≤ ell_max."""
    return (np.array(edges[:-1]) >= ell_min) & (np.array(edges[1:]) - 1 <= ell_max)


def stokes_alms(maps: Array, lmax: int, **options: Any) -> Array:
    """T from I, and E and B from Q and U: as many rows as `maps` has. `options` are `analysis`'s."""
    alms = [analysis(maps[:1], lmax, **options)] if len(maps) != 2 else []
    alms += [analysis(maps[-2:], lmax, spin=2, **options)] if len(maps) > 1 else []
    return np.concatenate(alms)
