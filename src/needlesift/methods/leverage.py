"""How much of the map a fit removes by chance: the ILC bias, which template fits share.

Fitted on N modes, k weights cancel about k/N of the amplitude of the CMB and the noise. The loss
falls on the multipoles where the fitted, CMB-free maps have their power. The paper leaves it out.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..linear import RIDGE, scales_of
from ..observations.needlet_maps import NeedletMaps
from ..observations.survey import Survey
from ..sphere import harmonics
from ..sphere.needlets import Band


def spread(band: Band, freedom: float, fsky: float, shape: Array | None = None) -> Array:
    """The loss h_ℓ = k/f_sky·b²·S_ℓ/Σ(2ℓ+1)S_ℓ of one band, for CMB-free power of a `shape` S_ℓ.

    k is the `freedom`, its number of fitted parameters. By default the power is white.
    """
    if shape is None or not shape.any():
        shape = band.window**2
    share = shape / (harmonics.mode_counts(band.lmax) @ shape)
    return freedom / fsky * band.window**2 * share


def whitened_power(maps: Array, mask: Array, lmax: int) -> Array:
    """The summed pseudo-spectra of maps that were made uncorrelated, with equal variance."""
    maps = maps * mask
    covariance = maps @ maps.T
    scale = scales_of(covariance)
    variances, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
    white = (axes / np.sqrt(np.abs(variances) + RIDGE)).T @ (maps / scale[:, None])
    return harmonics.power(harmonics.analysis(white, lmax)).sum(axis=0)


def real_space_leverage(survey: Survey, alms: Array) -> Array:
    """The loss at each ℓ from one amplitude for each of these maps, shared out by the map's power."""
    loss = np.zeros(survey.needlets.lmax + 1)
    for power in map(harmonics.power, alms):
        if power.any():
            loss += power / (power @ harmonics.mode_counts(survey.needlets.lmax))
    return loss / survey.mask.mean()


def leverage(
    maps: NeedletMaps,
    freedoms: Sequence[float],
    fitted: Array,
    masks: Sequence[Array] | None = None,
    lowest: Array | None = None,
) -> Array:
    """The loss at each ℓ, from the number of parameters fitted in each band.

    `fitted` holds the CMB-free combinations of the `maps` in the lowest band, (n, maps). That band
    has few modes and spans a steep foreground spectrum, so its shape is measured: on its coefficients, or
    on the `lowest` if the fit has used those instead.
    """
    survey = maps.survey
    masks = masks or survey.band_masks
    total = np.zeros(survey.needlets.lmax + 1)
    for index, band in enumerate(survey.needlets.bands):
        shape = None
        if index == 0 and len(fitted):
            beta = maps.coefficients(0) if lowest is None else lowest
            shape = whitened_power(fitted @ beta, masks[0], band.lmax)
        total[: band.lmax + 1] += spread(band, freedoms[index], float(masks[index].mean()), shape)
    return total
