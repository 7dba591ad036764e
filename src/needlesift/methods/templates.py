"""Difference templates, and the steps that all template fits share."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..linear import RIDGE
from ..observations.observation import Observation, Survey
from ..thresholding.search import ThresholdedFit, chi2_fit
from .solution import Solution


def differences(survey: Survey) -> Array:
    """Each template as a combination of channels, (templates, channels). The CMB cancels."""
    identity = np.eye(len(survey.frequencies_ghz))
    return np.array([identity[a] - identity[b] for a, b in survey.templates])


def active(observation: Observation, index: int) -> Array:
    """The templates that a band can use: both channels reach it, and differ beyond rounding."""
    survey = observation.survey
    rows, covariance = differences(survey), observation.covariance(index)
    reaching = np.array([survey.usable[index, list(pair)].all() for pair in survey.templates])
    variances = np.einsum("tc,cd,td->t", rows, covariance, rows)
    return reaching & (variances > RIDGE * np.abs(rows) @ np.diag(covariance))


def moments(survey: Survey, covariance: Array, used: Array) -> tuple[Array, Array]:
    """From a channel covariance: that of the `used` templates, and theirs with the target."""
    rows = differences(survey)[used]
    return rows @ covariance @ rows.T, rows @ covariance[survey.target]


def band_data(observation: Observation, index: int, used: Array) -> tuple[Array, Array]:
    """The coefficients inside the mask: the target's, and the `used` templates'.

    Uneven noise is made even, or a threshold would pick the shallow pixels and not the bright.
    """
    survey = observation.survey
    beta, mask = observation.coefficients(index), survey.band_masks[index]
    kept, rms = np.flatnonzero(mask), survey.band_noise_rms[index]
    pairs = np.array(survey.templates)[used]
    inside = {c: beta[c].take(kept, mode="clip") for c in {survey.target, *pairs.ravel()}}
    templates = np.empty((len(pairs), len(kept)), beta.dtype)
    for row, (a, b) in zip(templates, pairs, strict=True):
        np.subtract(inside[a], inside[b], out=row)
    if rms is None:
        return inside[survey.target], templates
    return inside[survey.target] / rms[kept], templates / rms[kept]


def noise_modes(observation: Observation, index: int, used: Array) -> float:
    return observation.noise_modes(index, np.array(observation.survey.templates)[used].ravel())


def thresholded_fit(observation: Observation, index: int, settings: Cleaning) -> ThresholdedFit:
    """The χ² fit of one band's active templates, shared by the needlet and pixel methods."""
    key = ("thresholded_fit", index, settings.template_threshold)
    if key not in observation.shared:
        used = active(observation, index)
        target, templates = band_data(observation, index, used)
        modes, soft = noise_modes(observation, index, used), settings.template_threshold == "soft"
        observation.shared[key] = chi2_fit(target, templates, modes, soft=soft)
    return observation.shared[key]


def subtract(survey: Survey, amplitudes: Array | Sequence[Array], leverage: Array) -> Solution:
    """The target less the original templates, for `amplitudes` of shape (bands, templates)."""
    weights = -np.asarray(amplitudes) @ differences(survey)
    weights[:, survey.target] += 1
    return Solution(survey.needlets, weights, leverage)
