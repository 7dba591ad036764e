"""The ILC with no Galactic mask: each scale drops its own outlying coefficients (Sec. 3.2)."""

import math

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..observations.observation import Observation
from ..sphere import harmonics, pixels
from ..sphere.needlets import Band
from ..thresholding.thresholds import is_isotropic, isotropy_threshold, least_anisotropy_threshold
from .ilc import constraints, from_covariances
from .solution import Solution
from .weights import minimum_variance


def _quiet_regions(tracer: Array, footprint: Array, band: Band, settings: Cleaning) -> Array:
    """A mask without the regions of highest local power: as few as bring the tracer's Δ (Eq. 3.15) to 2.

    A needlet passes through zero inside a source, so a cut on single coefficients would leave
    rings of the source unmasked. Local power is averaged over a few wavelengths instead.
    """
    nside = band.nside // 2 if band.nside > 32 else band.nside
    squares, inside = np.square(tracer, dtype=float), np.count_nonzero(footprint)
    if inside < len(footprint):
        squares *= footprint
    modes = band.modes * inside / len(footprint)
    if is_isotropic(np.array(inside), squares.sum(), squares @ squares, modes):
        return np.ones_like(footprint)
    children = pixels.children(squares, nside)
    second, fourth = (
        children.mean(axis=0),
        np.einsum("cp,cp->p", children, children) / len(children),
    )
    fwhm_arcmin = settings.ilc_hole_wavelengths * 21600 / math.sqrt(max(band.lmin, 8) * band.lmax)
    power = harmonics.smooth(second, fwhm_arcmin, rough=True)
    if inside == len(footprint):
        count, order = np.ones(len(power)), np.argsort(power)
    else:
        count = pixels.children(footprint, nside).mean(axis=0)
        cells = np.flatnonzero(count)
        order = cells[
            np.argsort(power[cells] / harmonics.smooth(count, fwhm_arcmin, rough=True)[cells])
        ]
    count, second, fourth = (np.cumsum(sums.take(order)) for sums in (count, second, fourth))
    acceptable = is_isotropic(count, second, fourth, modes)
    # Where the foreground outshines the noise everywhere, no cut makes it Gaussian.
    acceptable |= count <= settings.ilc_min_kept * count[-1]
    mask = np.ones(12 * nside**2, bool)
    mask[order[np.flatnonzero(acceptable)[-1] + 1 :]] = False
    return pixels.regrade(mask, band.nside)


def _band_mask(observation: Observation, index: int, kept: Array, settings: Cleaning) -> Array:
    """The coefficients of one band that stay. `kept` is the wanted component in each channel."""
    survey = observation.survey
    band, footprint = survey.needlets.bands[index], survey.band_footprints[index]
    beta = observation.coefficients(index)
    covariance = observation.covariance_in(index, footprint)
    weights, free = minimum_variance(covariance, survey.usable[index], kept)
    if settings.ilc_outliers == "difference":
        if not len(free):
            return np.ones_like(footprint)
        # The CMB-free combination in which the channels differ most: the brightest foreground.
        return _quiet_regions(free[-1] @ beta, footprint, band, settings)
    cleaned = weights @ beta
    if settings.ilc_outliers == "literal":
        level = least_anisotropy_threshold(cleaned[footprint])
    else:
        level = isotropy_threshold(cleaned[footprint], band.modes * footprint.mean())
    return (np.abs(cleaned) < level) | ~footprint


def outlier_masks(observation: Observation, settings: Cleaning) -> tuple[list[Array], list[Array]]:
    """Per band: the coefficients that stay, and those of them inside the footprint."""
    key = ("outlier_masks", settings.model_dump_json())
    footprints = observation.survey.band_footprints
    if key not in observation.shared:
        kept = constraints(observation.survey, settings, "ilc_thresholded")[:1]
        masks = [_band_mask(observation, index, kept, settings) for index in range(len(footprints))]
        if settings.ilc_outliers == "difference" and len(masks) > 1:
            # The lowest band has too few modes to reveal outliers, so it takes the next one's too.
            masks[0] &= pixels.regrade_mask(masks[1], pixels.nside_of(masks[0]))
        observation.shared[key] = masks, [a & b for a, b in zip(masks, footprints, strict=True)]
    return observation.shared[key]


def thresholded(observation: Observation, settings: Cleaning) -> Solution:
    """w = C⁻¹e/(eᵀC⁻¹e) at each scale, over the coefficients that the threshold of Eq. 3.15 leaves.

    The same coefficients are dropped from every channel, so that the foregrounds keep their spectra.
    """
    masks, regions = outlier_masks(observation, settings)
    covariances = [observation.covariance_in(*each) for each in enumerate(regions)]
    return from_covariances(
        observation, covariances, settings, method="ilc_thresholded", regions=regions, masks=masks
    )
