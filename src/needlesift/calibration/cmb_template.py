"""The CMB as a template to correlate channels with, on the sky where it is free of the Galaxy."""

import numpy as np

from ..arrays import Array
from ..sphere import harmonics
from .coarse_window import CoarseWindow
from .gains import best_gains

# The template is cut where the Galaxy has more than so many times its median power, each in turn.
_CUTS, _SMOOTHING_ARCMIN = (10, 3, 1), 240


def _ilc(window: CoarseWindow, alms: Array) -> Array:
    """The CMB at its true amplitude, although an ILC uses errors of gain to cancel part of it."""
    covariances = window.covariances(alms)
    present = window.present(covariances)
    gains = best_gains(list(covariances), present, window.stated_gains)[0].values
    weights = window.ilc_weights(covariances / np.outer(gains, gains)) / gains
    # What is cancelled all the same is put back, by a regression of the quietest channel on the ILC.
    quietest = np.argmin(np.where(present, np.einsum("bcc->bc", covariances), np.inf), axis=1)
    with_channels = np.einsum("bcd,bd->bc", covariances, weights)
    variances = np.maximum(np.sum(with_channels * weights, axis=1), np.finfo(float).tiny)
    slopes = with_channels[np.arange(len(weights)), quietest] / variances
    return window.combined(alms, weights * slopes[:, None])


def cmb_template(window: CoarseWindow, alms: Array) -> Array | None:
    """The ILC of one field's pseudo-alms, (channels, coefficients), without the bright Galaxy.

    The Galaxy has a TB, an EB and an I that follows its Q, so what is left of it would pass for a
    fault of the instrument. It shows by clumping. None if no cut leaves a Gaussian map.
    """
    cmb, brightest = _ilc(window, alms), alms[np.argmax(np.linalg.norm(alms, axis=1))]
    if not cmb.any():
        return None
    values, galaxy = harmonics.synthesis(np.array([cmb, brightest - cmb]), window.nside)
    squares = np.array([galaxy, window.window]) ** 2
    power, cover = harmonics.smooth(squares, _SMOOTHING_ARCMIN, rough=True)
    inside = cover > 0.1 * cover.max()
    for cut in _CUTS:
        faint = power <= cut * np.median(power[inside] / cover[inside]) * cover
        if faint.any() and not window.is_clumpy(values, faint):
            return harmonics.analysis(values * faint, window.lmax)
    return None
