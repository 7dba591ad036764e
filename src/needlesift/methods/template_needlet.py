"""Template fitting with one amplitude per template and needlet scale."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..linear import solve
from ..observations.observation import Observation
from . import templates
from .leverage import leverage
from .solution import Solution


def by_band(observation: Observation, fit: Callable[[int, Array], tuple[Array, float]]) -> Solution:
    """Run `fit`, which returns a band's amplitudes and its number of fitted parameters."""
    survey = observation.survey
    amplitudes = np.zeros((len(survey.needlets.bands), len(survey.templates)))
    freedoms = [0.0] * len(amplitudes)
    for index, row in enumerate(amplitudes):
        used = templates.active(observation, index)
        if used.any():
            row[used], freedoms[index] = fit(index, used)
    fitted = templates.differences(survey)[templates.active(observation, 0)]
    return templates.subtract(survey, amplitudes, leverage(observation, freedoms, fitted))


def plain(observation: Observation, settings: Cleaning) -> Solution:
    """Least squares. Noise in the templates pulls the amplitudes toward zero."""

    def fit(index: int, used: Array) -> tuple[Array, float]:
        moments = templates.moments(observation.survey, observation.covariance(index), used)
        return solve(*moments), float(used.sum())

    return by_band(observation, fit)


def thresholded(observation: Observation, settings: Cleaning) -> Solution:
    """Amplitudes from thresholded templates, applied to the original ones."""

    def fit(index: int, used: Array) -> tuple[Array, float]:
        result = templates.thresholded_fit(observation, index, settings)
        return result.amplitudes, result.freedom

    return by_band(observation, fit)
