"""The leverage of a user's method, if it fits its weights by least squares as ours do.

Its parameters are counted by fitting again with another CMB added: the weights then move within the
space in which they were free, and nowhere else.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..observations.observation import Observation
from ..sphere import harmonics
from .leverage import leverage, real_space_leverage

# Changes of the cleaned map below this share of the largest one's power are rounding and pixelisation.
_LEAST_CHANGE = 1e-6
# Least squares leaves none of the chance correlation with a fitted map, whose χ² is otherwise 1 or more.
_MOST_CHI2 = 0.1


def _directions(changes: Array, covariance: Array, weights: Array) -> Array:
    """Combinations of the channels that span the `changes`, uncorrelated and of unit variance."""
    variances, axes = np.linalg.eigh(changes @ covariance @ changes.T)
    largest = max(variances[-1], _LEAST_CHANGE * (weights @ covariance @ weights))
    real = variances > _LEAST_CHANGE * largest
    return (axes[:, real] / np.sqrt(variances[real])).T @ changes


def _free_directions(
    changes: Array, covariances: Sequence[Array], weights: Array, modes: Sequence[float]
) -> list[Array] | None:
    """For each set of `weights`, where it was free; None unless it has the least variance there."""
    free = [_directions(*each) for each in zip(changes, covariances, weights, strict=True)]
    chi2 = sum(
        count * np.sum((own @ covariance @ w) ** 2) / (w @ covariance @ w)
        for own, covariance, w, count in zip(free, covariances, weights, modes, strict=True)
        if len(own)
    )
    return free if chi2 <= _MOST_CHI2 * sum(map(len, free)) else None


def counted_leverage(
    channels: Observation, weights: Array, refitted: Callable[[], Array]
) -> Array | None:
    """The loss h_ℓ for these `weights`, (bands, channels); None if they are no least-squares fit.

    Each call of `refitted` gives the weights for the same data plus a new random CMB.
    """
    survey, count = channels.survey, len(channels.alms)
    changes = [refitted() - weights]
    one_set = np.allclose(changes[0], changes[0][0], atol=1e-3 * np.abs(changes[0]).max())
    if one_set:
        covariances, modes = (
            [survey.mask_window.covariance(channels.alms)],
            [sum(survey.band_modes)],
        )
    else:
        covariances, modes = list(map(channels.covariance, range(len(weights)))), survey.band_modes
    sets = slice(len(covariances))
    while free := _free_directions(
        np.swapaxes(changes, 0, 1)[sets], covariances, weights[sets], modes
    ):
        # A fit that keeps the CMB is free in all directions but one, at most.
        if max(map(len, free)) < len(changes) or len(changes) == count - 1:
            if one_set:
                return real_space_leverage(survey, harmonics.mixed(free[0], channels.alms))
            return leverage(channels, list(map(len, free)), free[0])
        changes.append(refitted() - weights)
    return None
