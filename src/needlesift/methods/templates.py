"""The paper's internal templates (Sec. 3.1): differences of channels, in which the CMB cancels."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..formats.records import Record
from ..linear import RIDGE
from ..observations.needlet_maps import NeedletMaps
from ..observations.observation import Observation
from ..observations.survey import Survey
from ..sphere import harmonics
from ..thresholding.thresholds import mad_sigma


@dataclass(frozen=True, eq=False)
class Templates(NeedletMaps, Record):
    """One field's templates T, and as the last row of `alms` the target y that they are fitted to.

    `active`, (bands, templates), marks the templates that each band can use. `noise_modes` counts the
    independent modes of their noise in each band. `noise`, (bands, rows, rows), is its covariance, if
    that was asked for; it is the mean of so many `noise_draws`, or else exact. `gains` holds what the
    channels were divided by, if anything.
    """

    active: Array
    noise_modes: Array
    noise: Array | None
    noise_draws: int
    gains: Array | None

    def moments(self, index: int, covariance: Array | None = None) -> tuple[Array, Array]:
        """TᵀT and Tᵀy of Eq. 3.13 for a band's active templates, from its or another `covariance`."""
        covariance = self.covariance(index) if covariance is None else covariance
        used = np.flatnonzero(self.active[index])
        return covariance[np.ix_(used, used)], covariance[used, -1]


def template_weights(survey: Survey) -> Array:
    """Each template and then the target as weights on the channels, (templates + 1, channels)."""
    identity = np.eye(len(survey.frequencies_ghz))
    return np.array(
        [*(identity[a] - identity[b] for a, b in survey.templates), identity[survey.target]]
    )


def _active(channels: Observation, alms: Array) -> Array:
    """A band can use a template if both its channels reach the band, and differ beyond rounding."""
    survey, pairs = channels.survey, np.array(channels.survey.templates)
    own, parts = harmonics.power(alms[:-1]), harmonics.power(channels.alms)[pairs].sum(axis=1)
    differing = [
        band.variance(own) > RIDGE * band.variance(parts) for band in survey.needlets.bands
    ]
    return np.logical_and(survey.usable[:, pairs].all(axis=2), differing)


def _blind_noise(channels: Observation) -> Array:
    """The channels' N_ℓ where none is stated: white, from the MAD of each one's finest scale."""
    survey, levels = channels.survey, np.zeros(len(channels.alms))
    for channel, index in enumerate(survey.usable.sum(axis=0) - 1):
        band, beta = survey.needlets.bands[index], channels.coefficients(index)
        # The quietest difference holds no CMB. It is shared equally between its two channels.
        spreads = [
            mad_sigma((beta[channel] - beta[other])[survey.band_masks[index]]) ** 2 / 2
            for other in np.flatnonzero(survey.usable[index])
            if other != channel
        ]
        levels[channel] = min(spreads, default=0) * 4 * math.pi / band.modes
    return np.outer(levels, np.ones(survey.needlets.lmax + 1))


def _noise(channels: Observation) -> Array:
    """Each band's noise covariance of the templates and the target."""
    survey, rows = channels.survey, template_weights(channels.survey)
    if channels.noise_alms is None and channels.noise_spectra is None:
        channels = Observation(survey, channels.alms, _blind_noise(channels))
    return np.array([channels.noise_covariance_of(rows, i) for i in range(len(survey.usable))])


def difference_templates(channels: Observation, *, with_noise: bool = False) -> Templates:
    """T = d_a − d_b for each pair of channels in the survey's `templates` (Sec. 3.1).

    All channels have the same beam and the same CMB, so a template holds foregrounds and noise alone.
    `with_noise` adds the covariance of that noise.
    """
    survey, pairs = channels.survey, np.array(channels.survey.templates)
    alms = channels.alms[np.array([*pairs[:, 0], survey.target])]
    alms[:-1] -= channels.alms[pairs[:, 1]]
    active = _active(channels, alms)
    return Templates(
        survey,
        alms,
        active,
        np.array([channels.noise_modes(i, pairs[used].ravel()) for i, used in enumerate(active)]),
        _noise(channels) if with_noise else None,
        0 if channels.noise_alms is None else len(channels.noise_alms),
        channels.gains,
    )
