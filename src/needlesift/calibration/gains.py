"""The channels' relative gains, fitted on the CMB that they have in common.

An ILC uses any mismatch between channels to cancel the CMB (Dick, Remazeilles & Delabrouille 2010).
The gains are those at which it can cancel the least. Only combinations of channels that are so
quiet that a gain error would show in them count, so foregrounds do not pull on the gains.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..formats.records import Record
from ..linear import RIDGE
from ..observations.cmb_variance import CMB_RULES, calibration_covariance, cmb_share
from ..observations.observation import Observation
from ..observations.survey import Survey

# Each band's weight against the prior. Faint foregrounds, not the count of modes, limit it. With this
# value the errors cover for Planck's T and LiteBIRD's E, in tests/calibration/test_gains.py.
_WEIGHT = 300.0
# A combination is quiet if its rms is below so many gain uncertainties times the CMB's.
_QUIET = 5.0
# The gains stay as stated if fitting them regains less than this share of the CMB's power.
_HARMLESS = 0.03
_STEPS = 40
# Gains that a rough sample moves by less than this need no second look.
_UNMOVED = 1e-4


@dataclass(frozen=True)
class Gains(Record):
    """What each channel's CMB is multiplied by, beyond its stated gain, and their covariance."""

    values: Array
    covariance: Array

    @property
    def errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))


def stated_gains(survey: Survey, settings: Cleaning) -> Gains:
    """What is known before the maps are seen."""
    own = survey.gain_uncertainties or [None] * len(survey.reach)
    sigmas = np.array([settings.gain_uncertainty if sigma is None else sigma for sigma in own])
    return Gains(np.ones(len(own)), np.diag(sigmas**2) * (settings.robust is not False))


def _inverses(covariances: Sequence[Array], usable: Array, sigmas: Array) -> tuple[Array, Array]:
    """Each band's C⁻¹ and (C + σ²I)⁻¹, (bands, 2, n, n), and its weight in the fit.

    σ is the tolerated gain error times the CMB's rms. An ILC on C + σ²I cannot use such an error.
    """
    pairs, weights, mismatch = [], [], _QUIET * sigmas.max()
    for covariance, used in zip(covariances, usable, strict=True):
        block, pair = np.ix_(used, used), np.zeros((2, *covariance.shape))
        if used.any() and (share := cmb_share(covariance[block], mismatch)):
            variances = np.diag(covariance)[used]
            for inverse, load in zip(pair, (0, mismatch**2), strict=True):
                floors = load * share * variances.min() + 100 * RIDGE * variances
                inverse[block] = np.linalg.inv(covariance[block] + np.diag(floors))
            pairs.append(pair)
            weights.append(_WEIGHT * min(share / CMB_RULES, 1) ** 8)
    return np.reshape(pairs, (-1, 2, len(sigmas), len(sigmas))), np.array(weights)


def best_gains(covariances: Sequence[Array], usable: Array, prior: Gains) -> tuple[Gains, float]:
    """The gains g, and their cost: the prior's χ² plus Σ weight·ln(gᵀ·C⁻¹·g / gᵀ·(C + σ²I)⁻¹·g).

    A band's logarithm measures how much variance its ILC sheds by cancelling the CMB. The `prior` has
    no correlations, and a channel with no error in it keeps its gain.
    """
    sigmas = prior.errors
    inverses, weights = _inverses(covariances, usable, sigmas)
    if not len(inverses):
        return prior, 0.0

    def losses(values: Array) -> Array:
        return weights * np.log(np.divide(*(inverses @ values @ values).T))

    pulls, scale, identity = np.zeros(len(sigmas)), np.outer(sigmas, sigmas), np.eye(len(sigmas))
    for _ in range(_STEPS):
        values = prior.values + sigmas * pulls
        shares = weights[:, None] / (inverses @ values @ values)
        plain, loaded = np.einsum("bk,bkcd->kcd", shares, inverses)
        slope = sigmas * ((plain - loaded) @ values) + pulls
        step = np.linalg.solve(plain * scale + identity, slope)
        pulls -= step
        if np.abs(step).max() < 1e-6:
            break
    cost = float(losses(values).sum() + pulls @ pulls)
    # Noise and faint foregrounds also lower the ILC's variance a little, and are no gain error.
    regained = (np.max(losses(prior.values) - losses(values)) / _WEIGHT) ** 2
    held_back = pulls * _HARMLESS**2 / (regained + _HARMLESS**2)
    curvatures, axes = np.linalg.eigh((plain - loaded) * scale)
    # The part of the fit that is held back may be a real error, and so counts toward the uncertainty.
    covariance = axes / (1 + np.maximum(curvatures, 0)) @ axes.T + np.outer(held_back, held_back)
    return Gains(prior.values + sigmas * (pulls - held_back), covariance * scale), cost


def fit_gains(observation: Observation, prior: Gains) -> Gains:
    if not prior.errors.any():
        return prior
    usable = observation.survey.comparable
    for rough in (True, False):
        covariances = [
            calibration_covariance(observation, i, rough=rough) for i in range(len(usable))
        ]
        found = best_gains(covariances, usable, prior)[0]
        if np.abs(found.values - prior.values).max() < _UNMOVED:
            break
    return found


class Calibrator:
    """Finds each field's gains, given in the order T, E, B.

    E starts from the gains of T, but may differ by its polarisation efficiency. In B the CMB is
    too faint to calibrate on, so it takes those of the field before it.
    """

    def __init__(self, survey: Survey, settings: Cleaning) -> None:
        self._stated = self._last = stated_gains(survey, settings)

    def __call__(self, field: str, observation: Observation) -> Gains:
        prior = Gains(self._last.values, self._stated.covariance)
        if field != "B":
            found = fit_gains(observation, prior)
            self._last = found if field == "E" else Gains(found.values, prior.covariance)
            return found
        return self._last
