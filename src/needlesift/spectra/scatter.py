"""How the channels' pseudo-spectra scatter otherwise than a sample covariance of so many modes.

The count of modes is that of a cleaned map. The CMB, the foregrounds and each channel's noise lie
differently under the window and within a bin, so their products scatter more or less than that.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..sphere import harmonics, masks
from .covariance import LocalPower, Pattern, variances_between
from .uneven import Unevenness

# A row is leaky if leaked noise adds this share to the variance of a channel's spectrum.
_MOST_LEAKED_VARIANCE = 0.25


def foreground_term(windowed: Array, binning: Array, noise: Array) -> LocalPower:
    """Where the brightest foreground lies, from the channels' `windowed` alms.

    `noise` is each one's pseudo-spectrum, and `binning` marks the multipoles that count.
    """
    weights = binning.sum(axis=0)
    rms = np.sqrt(np.maximum(noise @ weights, 1e-200))
    without_cmb = np.eye(len(rms)) - np.outer(1 / rms, 1 / rms) / np.sum(rms**-2)
    alms = without_cmb @ (windowed / rms[:, None])
    brightest = np.linalg.eigh(np.tensordot(weights, harmonics.cross_powers(alms), 1))[1][:, -1]
    alm = brightest @ alms
    pseudo = np.maximum(harmonics.power(alm), 1e-100)
    # Bins count alike, or the lowest would make the whole pattern; but one of noise alone hardly does.
    power = binning @ pseudo
    above_noise = np.maximum(1 - binning @ ((brightest / rms) ** 2 @ noise) / power, 0.1) ** 2
    even = np.sqrt(above_noise / power @ binning / harmonics.mode_counts(len(pseudo) - 1))
    return LocalPower(Pattern.of_square(harmonics.filtered(alm, even), len(pseudo) - 1), pseudo)


def kind_variances(
    binning: Array, uneven: Unevenness, cmb: Array, foreground: LocalPower, noise: Array
) -> Array:
    """The relative variance of each bin's product of two kinds of power, (bins, kinds, kinds).

    The kinds are the CMB, the foreground, and each channel's noise; all are given as pseudo-spectra.
    """
    kinds: list[Sequence[LocalPower]] = [uneven.terms(-1, cmb, noise[:0])[0], [foreground]]
    kinds += [uneven.noise_terms(-1, channel, own) for channel, own in enumerate(noise)]
    means = np.array([binning @ sum(term.pseudo for term in kind) for kind in kinds]).T
    return variances_between(binning, kinds) / (means[:, :, None] * means[:, None, :])


def leaky_rows(through: Array, ell_min: Array, noise: Array, window: Array, modes: Array) -> Array:
    """The rows into which a small window carries steep 1/f noise from the few largest modes.

    Their scatter has a long tail, which no χ² describes. Purification stops such a leak. If a share L
    comes from n modes, it adds L²·ν/n to the variance of a row of ν `modes`. `through`, (rows, lmax + 1),
    takes each channel's `noise` N_ℓ to the rows.
    """
    ell = np.arange(noise.shape[-1])
    shares = through[:, None] * noise / np.maximum(through @ noise.T, 1e-200)[..., None]
    far = shares * (ell < ell_min[:, None, None] / 2)
    # By Knox's formula, but for at least one mode.
    variance = far**2 @ (1 / ((2 * ell + 1) * masks.effective_fsky(window)))
    return modes * np.minimum(variance, far.sum(axis=-1) ** 2).max(axis=1) > _MOST_LEAKED_VARIANCE
