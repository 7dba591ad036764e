"""The needlet internal linear combination, with one set of weights a scale."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..linear import RIDGE, scales_of
from ..observations.gains import common_variance
from ..observations.observation import Observation
from .leverage import leverage
from .solution import Solution


def minimum_variance(
    covariance: Array, usable: Array, nulled: Array | None = None
) -> tuple[Array, Array]:
    """Weights of least variance that sum to one and cancel the spectra `nulled`, (n, channels).

    Also returns the directions in which the weights were free, (k, channels), scaled so that
    their maps are uncorrelated and have unit variance. Working in those directions keeps the
    constraints exact, and lets a singular covariance through.
    """
    block = covariance[np.ix_(usable, usable)]
    scale = scales_of(block)
    correlation = block / np.outer(scale, scale)
    spectra = np.ones((1, len(usable)))
    if nulled is not None:
        spectra = np.vstack([spectra, nulled])
    spectra = spectra[:, usable] / scale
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
    covariance: Array, usable: Array, damping: float, nulled: Array | None = None
) -> tuple[Array, Array, float]:
    """`minimum_variance` with the `ridge`, and the effective number of fitted parameters."""
    added = ridge(covariance, usable, damping)
    weights, free = minimum_variance(covariance + added * np.eye(len(usable)), usable, nulled)
    return weights, free, len(free) - added * float(np.sum(free**2))


def from_covariances(
    observation: Observation,
    covariances: Sequence[Array],
    settings: Cleaning,
    *,
    nulled: Array | None = None,
    regions: Sequence[Array] | None = None,
    masks: list[Array] | None = None,
) -> Solution:
    """The ILC for each band's covariance, which was taken over `regions`, or else the mask."""
    survey = observation.survey
    pairs = zip(covariances, survey.usable, strict=True)
    fits = (damped_weights(c, usable, settings.damping, nulled) for c, usable in pairs)
    weights, free, freedoms = zip(*fits, strict=True)
    loss = leverage(observation, freedoms, free[0], regions)
    return Solution(survey.needlets, np.array(weights), loss, masks)


def masked(observation: Observation, settings: Cleaning, nulled: Array | None = None) -> Solution:
    """Weights fitted outside the Galactic mask."""
    bands = range(len(observation.survey.needlets.bands))
    return from_covariances(
        observation, [observation.covariance(i) for i in bands], settings, nulled=nulled
    )
