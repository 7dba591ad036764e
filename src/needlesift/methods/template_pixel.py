"""Template fitting in real space: one amplitude per template for all scales."""

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..linear import solve
from ..observations.observation import Observation
from ..sphere import harmonics
from ..thresholding.thresholds import RULES
from . import templates
from .solution import Solution


def _active(observation: Observation) -> Array:
    bands = range(len(observation.survey.needlets.bands))
    return np.array([templates.active(observation, index) for index in bands])


def _original_alms(observation: Observation) -> Array:
    """The templates, each without the scales that it cannot use."""
    survey = observation.survey
    windows = _active(observation).T @ survey.needlets.squared_windows
    return harmonics.filtered(
        harmonics.mixed(templates.differences(survey), observation.alms), windows
    )


def _fit(observation: Observation, template_alms: Array) -> Solution:
    survey = observation.survey
    window, lmax, target = survey.mask_window, survey.needlets.lmax, observation.alms[survey.target]
    key = ("target_map",)
    if key not in observation.shared:
        observation.shared[key] = window.rings.synthesis(target, lmax)
    maps = np.vstack([observation.shared[key], window.rings.synthesis(template_alms, lmax)])
    covariance = window.covariance(np.vstack([target, template_alms]), maps)
    amplitudes = solve(covariance[1:, 1:], covariance[0, 1:])
    # One parameter per template, shared among the multipoles by the template's power.
    power = harmonics.power(template_alms)
    totals = power @ harmonics.mode_counts(survey.needlets.lmax)
    leverage = (power[totals > 0] / totals[totals > 0, None]).sum(axis=0) / survey.mask.mean()
    return templates.subtract(survey, _active(observation) * amplitudes, leverage)


def plain(observation: Observation, settings: Cleaning) -> Solution:
    return _fit(observation, _original_alms(observation))


def thresholded(observation: Observation, settings: Cleaning) -> Solution:
    """Fit maps rebuilt from the thresholded coefficients, and subtract the original templates.

    Scales where no template is detected hold noise alone, and are left out of the maps. If that
    is all of them, this is the plain fit.
    """
    survey = observation.survey
    rule, lmax = RULES[settings.template_threshold], survey.needlets.lmax
    originals = _original_alms(observation)
    rebuilt = np.zeros_like(originals)
    for index, used in enumerate(_active(observation)):
        if not used.any():
            continue
        fit = templates.thresholded_fit(observation, index, settings)
        if not fit.detected:
            continue
        beta, band = observation.coefficients(index), survey.needlets.bands[index]
        scale = 1.0 if (rms := survey.band_noise_rms[index]) is None else rms
        for row, level in zip(np.flatnonzero(used), fit.thresholds, strict=True):
            a, b = survey.templates[int(row)]
            if level:
                rebuilt[row] += band.synthesise(rule(beta[a] - beta[b], level * scale), lmax)
            else:  # untouched, so no transform is needed
                difference = observation.alms[a] - observation.alms[b]
                rebuilt[row] += harmonics.filtered(
                    difference, survey.needlets.squared_windows[index]
                )
    return _fit(observation, np.where(rebuilt.any(axis=1, keepdims=True), rebuilt, originals))
