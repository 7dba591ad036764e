"""Template fitting with the templates' noise taken out of their covariance.

This undoes the pull toward zero that noise gives the plain fit, at the cost of scatter. Where
little signal is left, the amplitudes shrink toward those pooled from the well-measured scales.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..linear import RIDGE, solve
from ..observations.observation import Observation
from ..thresholding.thresholds import mad_sigma
from . import templates
from .solution import Solution
from .template_needlet import by_band

# A direction in template space joins the pool if its signal is detected at this many σ.
_POOL_SIGMAS = 5.0
# At this significance a scale's own amplitude and the pooled one weigh the same.
_SHRINK_SIGMAS = 10.0


@dataclass(frozen=True)
class _Measurement:
    """One band's equations signal·x = cross, in directions where the template noise is white.

    x = `to_directions` @ amplitudes. `error` is the sampling error of `signal`, and `total` what
    `signal` was before the noise was taken out.
    """

    to_directions: Array
    signal: Array
    cross: Array
    total: Array
    error: float
    information: Array

    def shrunk(self, prior: Array) -> tuple[Array, float]:
        """The amplitudes, and the effective number of fitted parameters."""
        signal = np.maximum(self.signal, 0)
        # A Wiener-like pull, which fades as the square of the detection's significance.
        pull = (_SHRINK_SIGMAS * self.error) ** 2 / np.maximum(signal, self.error)
        start = self.to_directions @ prior
        x = start + (self.cross - self.signal * start) / (signal + pull)
        return np.linalg.solve(self.to_directions, x), float(np.sum(self.total / (signal + pull)))


def _blind_noise(observation: Observation) -> Array:
    """The channels' noise spectra where none is stated: white, from the finest scale's MAD."""
    survey = observation.survey
    key = ("blind_noise",)
    if key not in observation.shared:
        levels = np.zeros(len(observation.alms))
        last = survey.usable.sum(axis=0) - 1
        for channel, index in enumerate(last):
            band, beta = survey.needlets.bands[index], observation.coefficients(index)
            # The quietest difference holds no CMB. It is shared equally between its two channels.
            spreads = [
                mad_sigma((beta[channel] - beta[other])[survey.band_masks[index]]) ** 2 / 2
                for other in np.flatnonzero(survey.usable[index])
                if other != channel
            ]
            levels[channel] = min(spreads, default=0) * 4 * math.pi / band.modes
        observation.shared[key] = np.outer(levels, np.ones(survey.needlets.lmax + 1))
    return observation.shared[key]


def _noise_moments(observation: Observation, index: int, used: Array) -> tuple[Array, Array]:
    """The noise's share of `templates.moments`."""
    survey = observation.survey
    target = np.eye(len(survey.reach))[survey.target]
    rows = np.vstack([templates.differences(survey)[used], target])
    noise = observation.noise_covariance_of(rows, index)
    if noise is None:
        noise = rows * survey.needlets.bands[index].variance(_blind_noise(observation)) @ rows.T
    return noise[:-1, :-1], noise[:-1, -1]


def _measure(observation: Observation, index: int, used: Array) -> _Measurement:
    survey = observation.survey
    covariance = observation.covariance(index)
    total, cross = templates.moments(survey, covariance, used)
    noise, cross_noise = _noise_moments(observation, index, used)
    residual = covariance[survey.target, survey.target] - cross @ solve(total, cross)

    root = np.linalg.cholesky(noise + RIDGE * np.diag(np.diag(total)))
    whiten = np.linalg.inv(root)
    variances, axes = np.linalg.eigh(whiten @ total @ whiten.T)
    rotate = axes.T @ whiten
    own_noise = np.diag(rotate @ noise @ rotate.T)
    signal, rotated = variances - own_noise, rotate @ (cross - cross_noise)
    modes = templates.noise_modes(observation, index, used)
    modes /= survey.noise_kurtosis(index)
    if observation.noise_alms is not None:  # the noise that is taken out scatters too
        modes /= 1 + 1 / len(observation.noise_alms)
    floor = RIDGE * covariance[survey.target, survey.target]
    information = modes * signal**2 / (np.maximum(variances, RIDGE) * max(residual, floor))
    return _Measurement(
        axes.T @ root.T, signal, rotated, variances, math.sqrt(2 / modes), information
    )


def _pooled(measurements: list[tuple[Array, _Measurement]], count: int) -> Array:
    """The inverse-variance mean of the well-measured amplitudes; zero where there are none."""
    matrix, vector = np.zeros((count, count)), np.zeros(count)
    for used, band in measurements:
        good = band.signal > _POOL_SIGMAS * band.error
        rows = np.zeros((good.sum(), count))
        rows[:, used] = band.to_directions[good]
        matrix += rows.T * band.information[good] @ rows
        vector += rows.T @ (band.information[good] * band.cross[good] / band.signal[good])
    return solve(matrix, vector)


def debiased(observation: Observation, settings: Cleaning) -> Solution:
    """`debias_strength` moves the amplitudes from the plain fit's, at 0, to unbiased ones, at 1."""
    survey = observation.survey
    measurements = {}
    for index in range(len(survey.needlets.bands)):
        used = templates.active(observation, index)
        if used.any():
            measurements[index] = used, _measure(observation, index, used)
    prior = _pooled(list(measurements.values()), len(survey.templates))
    strength = settings.debias_strength

    def fit(index: int, used: Array) -> tuple[Array, float]:
        plain = solve(*templates.moments(survey, observation.covariance(index), used))
        unbiased, freedom = measurements[index][1].shrunk(prior[used])
        return plain + strength * (unbiased - plain), len(plain) + strength * (freedom - len(plain))

    return by_band(observation, fit)
