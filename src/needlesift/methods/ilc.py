"""The needlet internal linear combination, with one set of weights a scale (Sec. 3.2)."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..errors import InputError
from ..observations.components import responses_to
from ..observations.observation import Observation
from ..observations.survey import Survey
from ..sphere.products import masked_covariance
from .leverage import leverage
from .solution import Solution
from .weights import damped_weights


def constraints(survey: Survey, settings: Cleaning, method: str) -> Array:
    """The channels' responses to what is kept, then to all that is cancelled, (n, channels)."""
    wanted = [survey.component, *settings.cancelled_by(method)]
    spectra = np.array([responses_to(each, survey.bandpasses, settings) for each in wanted])
    for band, usable in zip(survey.needlets.bands, survey.usable, strict=True):
        rows = spectra[:, usable] / np.maximum(np.abs(spectra[:, usable]).max(axis=0), 1e-300)
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        found = len(set(np.array(survey.frequencies_ghz)[usable]))
        if found < len(wanted):
            raise InputError(
                f"{method} needs {len(wanted)} frequencies, but the beams leave {found} at "
                f"ℓ = {band.lmin} to {band.lmax}. Shorten 'cleaning.deproject' or lower 'lmax'."
            )
        if np.linalg.matrix_rank(rows, tol=1e-10) < len(wanted):
            raise InputError(
                "cleaning.deproject: the channels cannot tell these spectra from each other, or from "
                "the one that is kept. Remove one."
            )
    return spectra


def from_covariances(
    observation: Observation,
    covariances: Sequence[Array],
    settings: Cleaning,
    *,
    method: str,
    regions: Sequence[Array] | None = None,
    masks: list[Array] | None = None,
    lowest: Array | None = None,
) -> Solution:
    """The ILC for each band's covariance, which was taken over `regions`, or else the mask.

    `lowest` is what the lowest band's was taken from, if not from its coefficients.
    """
    survey = observation.survey
    spectra = constraints(survey, settings, method)
    pairs = zip(covariances, survey.usable, strict=True)
    fits = (damped_weights(c, usable, settings.damping, spectra) for c, usable in pairs)
    weights, free, freedoms = zip(*fits, strict=True)
    loss = leverage(observation, freedoms, free[0], regions, lowest)
    return Solution(survey.needlets, np.array(weights), loss, masks)


def _covariances(observation: Observation) -> list[Array]:
    return [observation.covariance(i) for i in range(len(observation.survey.needlets.bands))]


def masked(observation: Observation, settings: Cleaning) -> Solution:
    """w = C⁻¹e/(eᵀC⁻¹e) at each scale, for the channels' covariance C outside the Galactic mask.

    In T a few large modes hold most of the lowest band's CMB, and the weights would follow their chance
    correlation with the Galaxy. So those are left out of the fit, unless it is to be the plain one.
    """
    survey, covariances, lowest = observation.survey, _covariances(observation), None
    if observation.name == "T" and survey.component == "cmb" and settings.robust is not False:
        band = survey.needlets.bands[0].without_largest_scales(settings.masked_protected_ell)
        if band is not survey.needlets.bands[0]:
            lowest = band.analyse(observation.alms)
            covariances[0] = masked_covariance(lowest, survey.band_masks[0])
    return from_covariances(observation, covariances, settings, method="ilc_masked", lowest=lowest)


def constrained(observation: Observation, settings: Cleaning) -> Solution:
    """The masked ILC with assumed foreground spectra, and optionally their moments, cancelled exactly.

    It is not in the paper: w = C⁻¹A·(AᵀC⁻¹A)⁻¹·(1, 0, …), for the mixing matrix A of Eq. 3.1.
    """
    return from_covariances(
        observation, _covariances(observation), settings, method="ilc_constrained"
    )
