"""Mode-coupling matrices, from either engine.

Masked maps and masks are both transformed by a plain sum over pixels, the mask up to 2·lmax.
The matrix is then the exact expectation for a band-limited map, whatever the mask's edges.
"""

import math
from collections.abc import Sequence
from typing import Any

import ducc0
import numpy as np

from .. import threads
from ..arrays import Array
from ..sphere import harmonics, pixels
from ..sphere.needlets import Needlets


def window_spectrum(window: Array, lmax: int) -> Array:
    """The spectrum of a window, as far as it couples multipoles up to `lmax`."""
    return harmonics.power(harmonics.analysis(window, 2 * lmax))


def kernels(spectrum: Array, lmax: int, *, spin: int = 0) -> Array:
    """M[ℓ, ℓ'] from ducc0: one matrix for spin 0; for spin 2, EE from EE and EE from BB."""
    result = np.empty((2 if spin else 1, lmax + 1, lmax + 1))
    ducc0.misc.experimental.coupling_matrix_rect(
        spectrum[None], [4 if spin else 0], result, nthreads=threads.count()
    )
    result *= harmonics.mode_counts(lmax)
    return result


def mixed_kernel(spectrum: Array, lmax: int) -> Array:
    """M[ℓ, ℓ'] between a scalar field and E."""
    result = np.empty((1, lmax + 1, lmax + 1))
    ducc0.misc.experimental.coupling_matrix_rect(
        spectrum[None], [1], result, nthreads=threads.count()
    )
    return result[0] * harmonics.mode_counts(lmax)


def hole_coupling(needlets: Needlets, masks: Sequence[Array], weight: Array) -> Array:
    """What masks per scale do to pseudo-spectra, for holes spread evenly under a `weight` map."""
    matrix = np.zeros((needlets.lmax + 1,) * 2)
    for band, mask in zip(needlets.bands, masks, strict=True):
        size = band.lmax + 1
        if mask.all():
            matrix[range(size), range(size)] += band.window**2
            continue
        spectrum = window_spectrum(mask - mask.mean(), band.lmax)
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
        return namaster_coupling(pymaster.NmtField(window, None, **options), lmax)
    return kernels(window_spectrum(window, lmax), lmax)[0]
