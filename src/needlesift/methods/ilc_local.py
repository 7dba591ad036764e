"""The needlet ILC with weights that vary over the sky. It is not in the paper.

Three things keep it from fitting the CMB away. The lowest band is fitted without its largest
scales, and with its covariance pooled over the whole sky. In the others a covariance is taken over
a kernel that holds a set number of modes. And local weights shrink toward the band's constant ones
by as much as their scatter over the sky is chance.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..linear import RIDGE
from ..observations.observation import Observation
from ..sphere import harmonics, pixels
from ..sphere.products import masked_covariance
from .cells import Cells
from .ilc import constraints
from .ilc_thresholded import outlier_masks
from .leverage import spread, whitened_power
from .solution import Solution, Variation
from .weights import damped_weights, ridge

# Fewer independent kernels than this cannot tell real variation from chance.
_MIN_KERNELS = 3


def _variation(
    observation: Observation,
    index: int,
    region: Array,
    weights: Array,
    free: Array,
    kernel_modes: float,
    added: float,
) -> tuple[Variation, float] | None:
    """The change to the weights, and the parameters spent on it; None for no change."""
    band = observation.survey.needlets.bands[index]
    fsky = np.count_nonzero(region) / region.size
    kernels = band.modes * fsky / kernel_modes
    if not len(free) or kernels < _MIN_KERNELS:
        return None
    rows, k = np.vstack([free, weights]), len(free)
    cells, beta = Cells(band, region, kernel_modes), observation.coefficients(index)
    sums, counts = cells.products(beta, rows.astype(beta.dtype)), cells.counts
    sums += counts[:, None, None] * (added * rows @ rows.T)
    # In units of one mode's cleaned variance, so that `gram` is each kernel's Fisher matrix.
    variance = sums[:, -1, -1].sum() / counts.sum()
    if not variance > 0:
        return None
    sums *= 2 * band.modes / region.size / variance
    local = cells.smoothed(sums.astype(beta.dtype)).astype(float)
    gram, cross = local[:, :k, :k], local[:, :k, k]

    # The spread of each amplitude over the sky, beyond what chance and its error explain.
    share = counts / counts.sum()
    diagonal = np.diagonal(gram, axis1=1, axis2=2) + RIDGE * gram.max()
    excess = share @ (cross**2 / diagonal) - 1 - math.sqrt(2 / kernels)
    varying = excess > 0
    if not varying.any():
        return None
    gram = gram[:, varying][:, :, varying]
    regularised = gram + np.diag((share @ diagonal)[varying] / excess[varying])
    inverse = np.linalg.inv(regularised)
    amplitudes = np.einsum("pab,pb->pa", inverse, cross[:, varying])
    fitted = np.einsum("pab,pba->p", inverse, gram)

    alms = harmonics.analysis(pixels.to_ring(amplitudes.T), 2 * cells.nside, iterations=1)
    return Variation(-free[varying], alms), float(share @ fitted * 2 * fsky / cells.sigma**2)


def _solution(
    observation: Observation,
    settings: Cleaning,
    regions: Sequence[Array],
    covariances: list[Array],
    masks: list[Array] | None,
) -> Solution:
    survey = observation.survey
    bands = survey.needlets.bands
    fitted = bands[0].without_largest_scales(settings.local_protected_ell)
    lowest = fitted.analyse(observation.alms)
    covariances[0] = masked_covariance(lowest, regions[0])

    weights, variations, spectra = [], {}, constraints(survey, settings, "ilc_local")
    loss = np.zeros(survey.needlets.lmax + 1)
    for index, (band, region) in enumerate(zip(bands, regions, strict=True)):
        fitted_on = covariances[index], survey.usable[index], settings.damping
        (row, free, freedom), shape = damped_weights(*fitted_on, spectra), None
        if index == 0:
            shape = whitened_power(free @ lowest, region, band.lmax) if len(free) else None
        elif change := _variation(
            observation,
            index,
            region,
            row,
            free,
            settings.local_kernel_modes,
            ridge(*fitted_on),
        ):
            variations[index] = change[0]
            freedom += change[1]
        weights.append(row)
        fsky = np.count_nonzero(region) / region.size
        loss[: band.lmax + 1] += spread(band, freedom, fsky, shape)
    return Solution(survey.needlets, np.array(weights), loss, masks, variations)


def local(observation: Observation, settings: Cleaning) -> Solution:
    """w = C⁻¹e/(eᵀC⁻¹e) at each scale and place, for a local covariance C outside the Galactic mask."""
    regions = observation.survey.band_masks
    covariances = [observation.covariance(index) for index in range(len(regions))]
    return _solution(observation, settings, regions, covariances, None)


def thresholded(observation: Observation, settings: Cleaning) -> Solution:
    """Local ILC weights on the coefficients that pass the test of isotropy, Eq. 3.15."""
    masks, regions = outlier_masks(observation, settings)
    covariances = [observation.covariance_in(*each) for each in enumerate(regions)]
    return _solution(observation, settings, regions, covariances, masks)
