"""Mode-coupling matrices, from either engine.

Masked maps and masks are both transformed by a plain sum over pixels, the mask up to 2·lmax.
The matrix is then the exact expectation for a band-limited map, whatever the mask's edges.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import ducc0
import numpy as np

from ..arrays import Array
from ..process import threads
from ..sphere import harmonics, pixels
from ..sphere.needlets import Needlets
from ..sphere.quadrature import correlation_weights
from ..sphere.windowing import Window

# By spin, the lmax from which `_from_quadrature` takes less time than `_from_3j`.
_QUADRATURE_LMAX = {0: 280, 2: 128}
_NODES_AT_ONCE = 1024


def window_spectrum(window: Array, lmax: int) -> Array:
    """The spectrum of a window, as far as it couples multipoles up to `lmax`."""
    return harmonics.power(Window(window).alm(2 * lmax))


def _from_3j(spectrum: Array, lmax: int, kind: int) -> Array:
    """Coupling matrices from Wigner's 3j symbols. `kind` is ducc0's `optype`."""
    result = np.empty((2 if kind == 4 else 1, lmax + 1, lmax + 1))
    ducc0.misc.experimental.coupling_matrix_rect(
        spectrum[None], [kind], result, nthreads=threads.count()
    )
    result *= harmonics.mode_counts(lmax)
    return result


@lru_cache(maxsize=1)
def _wigner_d(lmax: int, spin: int, count: int, first: int) -> Array:
    """d^ℓ_ss at some of `count` Gauss-Legendre nodes, (nodes, lmax + 1)."""
    x = np.cos(ducc0.misc.GL_thetas(count))[first : first + _NODES_AT_ONCE]
    if spin == 0:
        return np.ascontiguousarray(np.polynomial.legendre.legvander(x, lmax))
    d, square = np.zeros((lmax + 1, len(x))), spin**2
    d[spin] = ((1 + x) / 2) ** spin
    for ell in range(spin, lmax):
        rising = (2 * ell + 1) * (ell * (ell + 1) * x - square) * d[ell]
        falling = (ell + 1) * (ell**2 - square) * d[ell - 1]
        d[ell + 1] = (rising - falling) / (ell * ((ell + 1) ** 2 - square))
    return np.ascontiguousarray(d.T)


def _from_quadrature(spectrum: Array, lmax: int, spin: int) -> Array:
    """(ℓ' + ½)·∫ ξ·d^ℓ·d^ℓ' dcos θ, for the window's correlation function ξ (Chon et al. 2004)."""
    weights = correlation_weights(spectrum, lmax)
    # d^ℓ_2−2 is (−1)^ℓ times d^ℓ_22 at the mirrored node.
    sides = [weights, weights[::-1]] if spin else [weights]
    result = np.zeros((len(sides), lmax + 1, lmax + 1))
    for first in range(0, len(weights), _NODES_AT_ONCE):
        d = _wigner_d(lmax, spin, len(weights), first)
        for total, side in zip(result, sides, strict=True):
            own = side[first : first + len(d)]
            # A matrix times its own transpose takes half the time of another product.
            for chosen, add in ((own > 0, np.add), (own < 0, np.subtract)):
                if chosen.any():
                    root = d[chosen] * np.sqrt(np.abs(own[chosen, None]))
                    add(total, root.T @ root, out=total)
    if spin:
        plus, minus = result
        minus[::2] *= -1
        minus[:, ::2] *= -1
        plus += minus
        plus /= 2
        np.subtract(plus, minus, out=minus)
    result *= harmonics.mode_counts(lmax)
    return result


def kernels(spectrum: Array, lmax: int, *, spin: int = 0) -> Array:
    """The coupling M[ℓ, ℓ'] = (2ℓ'+1)/4π·Σ_L (2L+1)·W_L·(ℓ ℓ' L; 0 0 0)² of a window's `spectrum` W_L.

    This is Eq. A31 of Hivon et al. (2002). It has a leading axis of 1. For spin 2 the 3j symbols are
    (ℓ ℓ' L; 2 −2 0), and the two matrices give EE from EE and EE from BB.
    """
    if lmax >= _QUADRATURE_LMAX[spin]:
        return _from_quadrature(spectrum, lmax, spin)
    return _from_3j(spectrum, lmax, 4 if spin else 0)


def exact_kernel(spectrum: Array, lmax: int) -> Array:
    """The scalar M[ℓ, ℓ'] with even its smallest elements right, which pure B multiplies by (ℓ'/ℓ)⁴."""
    return _from_3j(spectrum, lmax, 0)[0]


def mixed_kernel(spectrum: Array, lmax: int) -> Array:
    """M[ℓ, ℓ'] between a scalar field and E."""
    return _from_3j(spectrum, lmax, 1)[0]


def hole_coupling(needlets: Needlets, masks: Sequence[Array], weight: Array) -> Array:
    """What masks per scale do to pseudo-spectra, for holes spread evenly under a `weight` map."""
    matrix = np.zeros((needlets.lmax + 1,) * 2)
    for band, mask in zip(needlets.bands, masks, strict=True):
        size = band.lmax + 1
        if mask.all():
            matrix[range(size), range(size)] += band.window**2
            continue
        spectrum = window_spectrum(~mask, band.lmax)  # the holes' differs only at ℓ = 0
        kept = np.average(mask, weights=pixels.regrade(weight, band.nside))
        spectrum *= kept * (1 - kept) / (mask.var() or 1)
        spectrum[0] = 4 * math.pi * kept**2
        matrix[:size, :size] += kernels(spectrum, band.lmax)[0] * band.window**2
    return matrix


def namaster_coupling(field: Any, lmax: int) -> Array:
    """The unbinned coupling matrix of an NmtField with itself."""
    import pymaster

    bins = pymaster.NmtBin.from_edges([2], [lmax + 1])
    return pymaster.NmtWorkspace.from_fields(field, field, bins).get_coupling_matrix()


def scalar_coupling(window: Array, lmax: int, engine: str) -> Array:
    """M[ℓ, ℓ'], with ⟨pseudo-C_ℓ⟩ = Σ M[ℓ, ℓ']·C_ℓ'. `engine` is namaster or ducc0."""
    if engine == "namaster":
        import pymaster

        options = {"spin": 0, "lmax": lmax, "lmax_mask": 2 * lmax, "n_iter_mask": 0}
        return namaster_coupling(pymaster.NmtField(window.astype(float), None, **options), lmax)
    return kernels(window_spectrum(window, lmax), lmax)[0]
