"""The products ⟨T_i, T_k⟩ of the adaptive denoiser's terms over the kept sky, which Stein's risk needs.

The masked sky must not count: its filling spreads the noise of the mask's edge, and in the coarse
scales that is far more than all the noise of the kept sky.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..sphere import harmonics, pixels
from ..sphere.kept_pixels import HealpixPixels, KeptPixels
from . import terms
from .layers import Layer
from .terms import Contexts


def term_alms(layer: Layer, contexts: Contexts) -> Array:
    """Each term of a scale on its way back, (rows, terms, coefficients)."""
    alms = np.empty(
        (len(contexts.beta), len(terms.TERMS), harmonics.alm_size(layer.lmax)),
        np.result_type(layer.own.real, np.complex64),
    )
    for index, alone in enumerate(np.eye(len(terms.TERMS))):
        alms[:, index] = layer.to_alms(contexts.removed(alone), layer.lmax)
        alms[:, index] = harmonics.filtered(alms[:, index], layer.window)
    return alms


def _masking(own: KeptPixels, lmax: int) -> Callable[[Array], Array]:
    """From alms to those of their map times the mask, on pixels within which that hardly varies."""
    grid, weights, nside = own, own.kept, max(pixels.nside_for(2 * lmax), 32)
    if nside < own.nside:
        weights = pixels.regrade(own.kept_share, nside)
        grid = HealpixPixels(weights > 0, own.real)
    lmax = max(lmax, 2)  # Q and U have no lower transform
    return lambda alms: grid.summed(grid.maps(harmonics.resize(alms, lmax)) * weights, lmax)


def _on_whole_sky(scales: Sequence[Layer], alms: Sequence[Array], k: int, products: Array) -> None:
    for i in (i for i in range(k + 1) if scales[k].ell_range[0] <= scales[i].lmax):
        for row, pair in enumerate(zip(alms[i], alms[k], strict=True)):  # E is orthogonal to B
            products[i, row, :, row] = harmonics.inner_products(*pair)


def _on_cut_sky(scales: Sequence[Layer], alms: Sequence[Array], k: int, products: Array) -> None:
    masked, rows = _masking(scales[k].own, scales[k].lmax), len(alms[k])
    for row, term in np.ndindex(alms[k].shape[:2]):
        seen = masked(alms[k][row, term] * (np.arange(rows) == row)[:, None])
        for i, other in np.ndindex(k + 1, rows):
            found = harmonics.inner_products(alms[i][other], seen[other, None])
            products[i, other, :, row, term] = found[:, 0]


def gram(scales: Sequence[Layer], alms: Sequence[Array], last: Contexts) -> Array:
    """The products ⟨T_i, T_k⟩ of all terms over the kept sky, (blocks, terms, blocks, terms).

    A block is a row of a scale, whose terms are given as `alms`; or the remainder, which is `last`.
    """
    rows, count, own = len(last.beta), len(terms.TERMS), scales[0].own
    upper = np.zeros((len(scales), rows, count) * 2)
    for k in range(len(scales)):
        (_on_whole_sky if own.is_whole else _on_cut_sky)(scales, alms, k, upper[:, :, :, k])
        upper[k, :, :, k] /= 2
    result = np.zeros((rows * len(scales) + 1, count) * 2)
    result[:-1, :, :-1] = upper.reshape(result[:-1, :, :-1].shape)
    for index, alone in enumerate(np.eye(count)):
        summed = own.summed(last.removed(alone), scales[-1].lmax)  # the remainder is 0 in the mask
        result[:-1, :, -1, index] = [
            harmonics.inner_products(each[row], summed[row, None])[:, 0]
            for each in alms
            for row in range(rows)
        ]
    result[-1, :, -1] = last.gram() / 2
    return result + result.transpose(2, 3, 0, 1)
