"""Each channel's foregrounds by the generalised needlet ILC (Remazeilles et al. 2011).

In each scale and place, the directions in which the channels stand out from their noise are the
foregrounds', and Akaike's criterion counts them. They are sought among combinations that hold no
CMB, so no model of the CMB is needed. Each channel is then regressed on them.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..linear import RIDGE, scales_of
from ..observations.cmb_variance import calibration_covariance
from ..observations.observation import Observation
from ..sphere import pixels
from ..thresholding.thresholds import soft, sure_threshold
from .cells import Cells

COUNT_NSIDE = 16
_SURE_SAMPLE = 50_000


@dataclass(frozen=True)
class ForegroundAlms:
    """`alms` is (channels, coefficients); `components` is RING maps of their count, (bands, npix)."""

    alms: Array
    components: Array


def _noise(observation: Observation, index: int, used: Array) -> Array:
    """The stated noise's covariance; without one, what the other channels cannot predict of each."""
    block, noise = np.ix_(used, used), observation.noise_covariance(index)
    floor = 100 * RIDGE * np.diag(np.diag(observation.covariance(index))[used])
    if noise is not None:
        return noise[block] + floor
    covariance = calibration_covariance(observation, index)[block] + floor
    scale = scales_of(covariance)
    return np.diag(scale**2 / np.diag(np.linalg.inv(covariance / np.outer(scale, scale))))


def _filters(covariance: Array, noise: Array, levels: Array) -> tuple[Array, Array]:
    """What takes the channels to their foregrounds in each cell, and the count of components.

    `levels`, (cells, channels), is the rms of each channel's noise over that in `noise`.
    """
    rms = np.sqrt(np.diag(noise))
    free = np.linalg.qr((1 / rms)[:, None], mode="complete")[0][:, 1:].T / rms
    noise = noise * levels[:, :, None] * levels[:, None, :]
    whiten = np.linalg.solve(np.linalg.cholesky(free @ noise @ free.T), free)
    values, axes = np.linalg.eigh(whiten @ covariance @ whiten.swapaxes(1, 2))
    # Akaike's criterion keeps a direction if calling it noise costs more than its parameter.
    kept = (values > 1) & (values - np.log(np.maximum(values, 1)) - 1 > 2)
    directions = axes.swapaxes(1, 2) @ whiten
    loadings = (covariance - noise) @ directions.swapaxes(1, 2)
    return loadings * (kept / np.where(kept, values - 1, 1))[:, None] @ directions, kept.sum(axis=1)


def _thresholded(estimate: Array, variances: Array, inside: Array) -> Array:
    """`estimate`, (cells, channels, pixels), soft-thresholded by SURE (Eq. 4.3) in each cell's noise."""
    for channel, sigma in enumerate(np.sqrt(variances.T)):
        cells = inside & (sigma > 0)
        if cells.any():
            stride = 1 + cells.sum() * estimate.shape[2] // _SURE_SAMPLE
            level = sure_threshold(
                (estimate[cells, channel] / sigma[cells, None]).ravel()[::stride], 1
            )
            estimate[:, channel] = soft(estimate[:, channel], level * sigma[:, None])
    return estimate


def gnilc(observation: Observation, settings: Cleaning, *, threshold: bool) -> ForegroundAlms:
    """Each channel's foregrounds f of Eq. 3.3, as (C − N)·C⁻¹·d within the directions that stand out.

    C and N are the local covariances of the data d and of their noise. With `threshold`, the needlet
    coefficients of the result are soft-thresholded (Eq. 2.9).
    """
    survey, lmax = observation.survey, observation.survey.needlets.lmax
    alms, counts = np.zeros_like(observation.alms), []
    for index, band in enumerate(survey.needlets.bands):
        used = np.flatnonzero(survey.usable[index])
        cells = Cells(band, survey.band_masks[index], settings.gnilc_kernel_modes)
        found = np.zeros(len(cells.counts), int)
        if len(used) > 1:
            beta, noise = observation.coefficients(index), _noise(observation, index, used)
            weight = np.maximum(cells.smoothed(cells.counts.astype(float)), 1e-30)
            local = cells.smoothed(cells.products(beta, np.eye(len(beta))[used]))
            levels = np.ones((len(weight), len(used)))
            for column, channel in enumerate(used.tolist() if survey.variances else []):
                if (variance := survey.variances[channel]) is not None:
                    inside = pixels.to_nested(pixels.regrade(variance * survey.mask, cells.nside))
                    cover = pixels.to_nested(pixels.regrade(survey.mask, cells.nside))
                    mean = cells.smoothed(inside) / np.maximum(cells.smoothed(cover), 1e-30)
                    levels[:, column] = np.sqrt(np.maximum(mean, 1e-3))
            filters, found = _filters(local / weight[:, None, None], noise, levels)
            estimate = filters @ cells.split(beta[used])
            if threshold:
                scaled = filters * levels[:, None, :]
                variances = np.maximum(np.sum(scaled @ noise * scaled, axis=2), 0)
                estimate = _thresholded(estimate, variances, cells.counts > 0)
            alms[used] += band.synthesise(cells.joined(estimate), lmax)
        counts.append(pixels.regrade(pixels.to_ring(found), COUNT_NSIDE))
    return ForegroundAlms(alms, np.array(counts))
