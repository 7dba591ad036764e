"""The needlet internal linear combination, with one set of weights a scale."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..errors import InputError
from ..linear import RIDGE, scales_of
from ..observations.cmb_variance import common_variance
from ..observations.components import responses_to
from ..observations.observation import Observation, Survey
from ..sphere.products import masked_covariance
from .leverage import leverage
from .solution import Solution


def minimum_variance(
    covariance: Array, usable: Array, spectra: Array | None = None
) -> tuple[Array, Array]:
    """Weights of least variance that keep the first of `spectra`, (n, channels), and cancel the rest.

    By default they keep the CMB, and so sum to one.

    Also returns the directions in which the weights were free, (k, channels), scaled so that
    their maps are uncorrelated and have unit variance. Working in those directions keeps the
    constraints exact, and lets a singular covariance through.
    """
    block = covariance[np.ix_(usable, usable)]
    scale = scales_of(block)
    correlation = block / np.outer(scale, scale)
    spectra = (np.ones((1, len(usable))) if spectra is None else spectra)[:, usable] / scale
    n = len(spectra)
    basis, triangle = np.linalg.qr(spectra.T, mode="complete")
    start = basis[:, :n] @ np.linalg.solve(triangle[:n].T, np.eye(n)[0])

    variances, axes = np.linalg.eigh(basis[:, n:].T @ correlation @ basis[:, n:])
    real = variances > RIDGE
    directions = (basis[:, n:] @ axes[:, real] / np.sqrt(variances[real])).T
    weights, free = np.zeros(len(usable)), np.zeros((len(directions), len(usable)))
    weights[usable] = (start - directions.T @ (directions @ correlation @ start)) / scale
    free[:, usable] = directions / scale
    return weights, free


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


def ridge(covariance: Array, usable: Array, damping: float) -> float:
    """What is added to the covariance's diagonal, as if each gain were off by `damping`.

    It bounds the weights, so they cannot chase chance correlations or what mismatch is left.
    """
    return (
        damping**2 * common_variance(covariance[np.ix_(usable, usable)], damping)
        if damping
        else 0.0
    )


def damped_weights(
    covariance: Array, usable: Array, damping: float, spectra: Array
) -> tuple[Array, Array, float]:
    """`minimum_variance` with the `ridge`, and the effective number of fitted parameters."""
    added = ridge(covariance, usable, damping)
    weights, free = minimum_variance(covariance + added * np.eye(len(usable)), usable, spectra)
    return weights, free, len(free) - added * float(np.sum(free**2))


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
    """Weights fitted outside the Galactic mask.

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
    """Outside the mask, with assumed foreground spectra and optionally their moments cancelled."""
    return from_covariances(
        observation, _covariances(observation), settings, method="ilc_constrained"
    )
