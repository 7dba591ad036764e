"""Each channel's polarisation angle: its fit, and its removal.

The angles are fitted to the channels' EB. The spectra are then turned back, and the fit is repeated
until it stays. Beside each channel's own angle there is one of the whole sky, and one of the foregrounds.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..formats.records import Record
from ..linear import inverse
from ..observations.observation import Observation
from ..observations.survey import Survey
from ..sphere import harmonics
from ..sphere.frames import turn_modes
from .eb_likelihood import EBLikelihood, offsets

# The σ of a rotation of the whole sky: the size of Minami & Komatsu's (2020) hint of birefringence.
_SKY_SIGMA_DEG = 0.35
# The same for the foregrounds. Planck bounds the dust's EB to 3% of its EE (2018 results XI): about 1°.
_FOREGROUND_SIGMA_DEG = 1.0
# An angle that the data put further out than so many σ widens its own prior, which then hardly pulls.
_TAIL_SIGMAS = 2
# Beyond so many σ, an angle is a fault in the description and no miscalibration.
FAR_SIGMAS = 4.5
_MOST_STEPS, _LARGEST_STEP_DEG, _TOLERANCE_DEG = 40, 10, 1e-3


@dataclass(frozen=True)
class Angles(Record):
    """Each channel's angle in degrees, beyond its stated one, as `values` with their `covariance`.

    `turns` is what is taken out of the maps. The `common` angle is left in them, and taken out for r
    alone. `values` is the sum of the two, unless a channel's angle is fixed: then the common angle
    must be the sky's. `total_covariance` is always that of the sum.

    `ee` is the channels' C_ℓ^EE without noise or beam, (bins, channels, channels), at `ell`. It is
    what a remaining error turns into B.
    """

    values: Array
    covariance: Array
    turns: Array
    common: float
    common_error: float
    total_covariance: Array
    ell: Array
    ee: Array

    @property
    def errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    @classmethod
    def exact(cls, channels: int) -> "Angles":
        zeros, square = np.zeros(channels), np.zeros((channels, channels))
        return cls(zeros, square, zeros, 0.0, 0.0, square, np.array([2.0]), square[None])

    def ee_spectra(self, lmax: int) -> Array:
        """`ee` at every ℓ, (lmax + 1, channels, channels), interpolated as D_ℓ."""
        ell = np.maximum(np.arange(lmax + 1), 2)
        blend = np.array([np.interp(ell, self.ell, row) for row in np.diag(self.ell**2)]) / ell**2
        return np.tensordot(blend.T, self.ee, 1)


def stated_uncertainties(survey: Survey, settings: Cleaning) -> Array:
    """Each channel's σ in degrees before the maps are seen; 0 for one that is not to be fitted."""
    own = survey.angle_uncertainties_deg or [None] * len(survey.reach)
    sigmas = np.array([settings.angle_uncertainty_deg if s is None else s for s in own], float)
    return sigmas * (settings.robust is not False)


def _posterior(likelihood: EBLikelihood, sigmas: Array) -> tuple[Array, Array]:
    """The mean and covariance of each channel's own angle, the sky's and the foregrounds'."""
    n = len(sigmas)
    widths = np.append(sigmas, [_SKY_SIGMA_DEG, _FOREGROUND_SIGMA_DEG])
    if not likelihood.window.has_modes_enough:
        return np.zeros(n + 2), np.diag(widths**2)
    # From these parameters to those of the likelihood, in which the sky's angle adds to each channel's.
    to_data = np.insert(np.eye(n + 1), n, np.append(np.ones(n), 0), axis=1)
    mean = np.append(likelihood.first_guess(sigmas == 0), 0)
    for _ in range(_MOST_STEPS):
        turned = np.append(to_data[:n] @ mean, 0)
        fisher, score = likelihood.normal_equations(turned[:n])
        prior = np.maximum(widths, np.abs(mean) / _TAIL_SIGMAS)
        design = to_data * prior
        covariance = np.linalg.inv(design.T @ fisher @ design + np.eye(n + 2))
        step = prior * (covariance @ design.T @ (score + fisher @ turned)) - mean
        mean += np.clip(step, -_LARGEST_STEP_DEG, _LARGEST_STEP_DEG)
        if np.abs(step).max() < _TOLERANCE_DEG:
            break
    return mean, covariance * np.outer(prior, prior)


def _common_weights(angles_deg: Array, covariance: Array, sigmas: Array) -> Array:
    """The weights of the angles' most precise mean, with none negative, nor on a channel far out.

    It is close to the angle that the cleaned map would have without calibration.
    """
    used = np.abs(offsets(angles_deg)) < FAR_SIGMAS * sigmas
    while (weights := inverse(covariance, used).sum(axis=1)).min() < 0:
        used[np.argmin(weights)] = False
    return weights / weights.sum()


def fit_angles(likelihood: EBLikelihood, sigmas: Array) -> Angles:
    """The channels' angles from their EB, for priors of widths `sigmas` in degrees."""
    window, n = likelihood.window, len(sigmas)
    mean, covariance = _posterior(likelihood, sigmas)
    summed = np.hstack([np.eye(n), np.ones((n, 1)), np.zeros((n, 1))])
    totals, total_covariance = summed @ mean, summed @ covariance @ summed.T
    if sigmas.all():
        weights = _common_weights(totals, total_covariance, sigmas)
        common, variance = weights @ totals, weights @ total_covariance @ weights
        values, own = totals, total_covariance
    else:
        common, variance = mean[n], covariance[n, n]
        values, own = mean[:n], covariance[:n, :n]
    return Angles(
        values=values,
        covariance=own,
        turns=totals - common,
        common=float(common),
        common_error=float(np.sqrt(variance)),
        total_covariance=total_covariance,
        ell=window.binning @ np.arange(window.lmax + 1),
        ee=likelihood.sky_ee(totals),
    )


def turned_back(
    observations: Mapping[str, Observation], angles_deg: Array
) -> dict[str, Observation]:
    """The observations with each channel's angle out of E, B and their noise, whose arrays it reuses."""
    if not angles_deg.any():
        return dict(observations)
    e, b = observations["E"], observations["B"]
    pairs = [(e.alms, b.alms)]
    if e.noise_alms is not None and b.noise_alms is not None:
        pairs += zip(e.noise_alms, b.noise_alms, strict=True)
    for pair in pairs:
        turn_modes(*pair, -angles_deg, e.survey.beams)
    return {field: replace(each, shared={}) for field, each in observations.items()}


def without_common_angle(
    observations: Mapping[str, Observation], angle_deg: float, lmax: int
) -> Mapping[str, Observation]:
    """Copies of E and B up to `lmax`, turned back by one angle. The noise is the same either way."""
    if not angle_deg:
        return observations
    e, b = (harmonics.resize(observations[field].alms, lmax).copy() for field in "EB")
    turn_modes(e, b, np.full(len(e), -angle_deg), observations["E"].survey.beams)
    return {f: replace(observations[f], alms=alms, shared={}) for f, alms in (("E", e), ("B", b))}
