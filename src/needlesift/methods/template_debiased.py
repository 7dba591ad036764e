"""Template fitting with the templates' noise taken out of their covariance. It is not in the paper.

This undoes the pull toward zero that noise gives the plain fit, at the cost of scatter. Where
little signal is left, the amplitudes shrink toward those pooled from the well-measured scales.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..linear import RIDGE, solve
from .template_fit import TemplateFit
from .template_needlet import by_band
from .template_thresholds import Thresholds
from .templates import Templates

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


def _measure(templates: Templates, index: int) -> _Measurement:
    assert templates.noise is not None
    total, cross = templates.moments(index)
    noise, cross_noise = templates.moments(index, templates.noise[index])
    of_target = templates.covariance(index)[-1, -1]
    residual = of_target - cross @ solve(total, cross)

    root = np.linalg.cholesky(noise + RIDGE * np.diag(np.diag(total)))
    whiten = np.linalg.inv(root)
    variances, axes = np.linalg.eigh(whiten @ total @ whiten.T)
    rotate = axes.T @ whiten
    own_noise = np.diag(rotate @ noise @ rotate.T)
    signal, rotated = variances - own_noise, rotate @ (cross - cross_noise)
    modes = templates.noise_modes[index] / templates.survey.noise_kurtosis(index)
    if templates.noise_draws:  # the noise that is taken out scatters too
        modes /= 1 + 1 / templates.noise_draws
    floor = RIDGE * of_target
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


def debiased(
    templates: Templates, thresholds: Thresholds | None, settings: Cleaning
) -> TemplateFit:
    """α = (TᵀT − N_TT)⁻¹·(Tᵀy − N_Ty) at each scale: Eq. 3.13 less the noise's covariance N.

    `debias_strength` moves the amplitudes from the plain fit's, at 0, to these, at 1.
    """
    active, strength = templates.active, settings.debias_strength
    measured = {i: (used, _measure(templates, i)) for i, used in enumerate(active) if used.any()}
    prior = _pooled(list(measured.values()), active.shape[1])

    def fit(index: int) -> tuple[Array, float]:
        plain, (used, band) = solve(*templates.moments(index)), measured[index]
        unbiased, freedom = band.shrunk(prior[used])
        return plain + strength * (unbiased - plain), len(plain) + strength * (freedom - len(plain))

    return by_band(templates, fit)
