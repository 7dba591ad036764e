"""The window and bins on which channels are calibrated and tested, whatever the user's own are."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..linear import inverse
from ..methods.weights import damped_weights
from ..observations.filters import passed_range
from ..observations.observation import Observation
from ..observations.survey import Survey
from ..sphere import harmonics, masks, pixels
from ..sphere.smooth_window import Accuracy, PolarisedWindow
from .gains import stated_gains

# Below the first the CMB's E is faint beside the Galaxy's; the second holds its first two peaks.
_LMIN, _LMAX = 20, 512
# A window couples about 5 multipoles on a tenth of the sky, so bins this wide hardly correlate.
_LEAST_WIDTH = 20
# The inverse of a covariance of n channels on ν modes is high by n/ν; this keeps that under 10%.
_MODES_PER_CHANNEL = 10
_TAPER_ARCMIN = 300
# Transforms are good to this share of a map. In maps without noise, nothing finer may count as sky.
_ACCURACY = 1e-3
# The default of `cleaning.ilc_damping`. It keeps errors of gain from cancelling the CMB.
_DAMPING = 0.02
# A map holds foreground if its clumpiness is above the first, plus the second over the root of its
# modes. A Gaussian's scatters by 1.6 over that root, and has a long tail.
_CLUMPY, _CLUMPY_BY_CHANCE = 1.1, 8


def _edges(first: int, last: int, fsky: float, channels: int) -> list[int]:
    """At least one bin. The last one takes what is too little for another."""
    edges, needed = [first], _MODES_PER_CHANNEL * channels / fsky
    while True:
        low = edges[-1]
        high = max(low + max(_LEAST_WIDTH, low // 6), int(np.sqrt(low**2 + needed)) + 1)
        if high > last + 1:
            return [*(edges[:-1] or edges), last + 1]
        edges.append(high)


class CoarseWindow:
    """A softened mask times the inverse noise variance, on a grid that is just fine enough.

    B is not purified: what leaks from E has no parity, so it adds scatter to EB and TB but no bias.
    `binning`, (bins, lmax + 1), takes the mean over each bin's modes. `modes` counts the independent
    ones, and `usable`, (bins, channels), is false where a beam has erased a channel.
    """

    def __init__(self, survey: Survey, settings: Cleaning) -> None:
        self.survey, self.stated_gains = survey, stated_gains(survey, settings)
        self.lmax = lmax = min(survey.needlets.lmax, _LMAX, 2 * survey.nside)
        self.nside = nside = pixels.coarsened(survey.nside, lmax)
        coarse = {id(v): pixels.regrade(v, nside) for v in survey.variances if v is not None}
        self.variances = [coarse.get(id(v)) for v in survey.variances] or [None] * len(survey.reach)
        mask = pixels.regrade(survey.mask, nside).astype(float)
        weight = mask / np.mean(list(coarse.values()), axis=0) if coarse else mask
        soft, depth = harmonics.smooth(np.array([mask, weight]), _TAPER_ARCMIN, rough=True)
        window = mask * soft**2 * np.maximum(depth, 0)
        self.window = window / np.sqrt(np.mean(window**2))
        self._smooth = PolarisedWindow(self.window, lmax, Accuracy.BANDPOWERS)

        first, last = passed_range(survey.common_filter)
        last = min(last, lmax)
        first = min(max(first, min(_LMIN, lmax // 3)), last)
        fsky, ell = masks.effective_fsky(window), np.arange(lmax + 1)
        self.edges = np.array(_edges(first, last, fsky, len(survey.reach)))
        counts = [(2 * ell + 1) * (low <= ell) * (ell < high) for low, high in pairwise(self.edges)]
        self.modes = fsky * np.sum(counts, axis=1)
        self.binning = np.array(counts) / np.sum(counts, axis=1, keepdims=True)
        self.usable = survey.reach >= self.edges[1:, None] - 1

    @property
    def has_modes_enough(self) -> bool:
        """Whether the channels' covariance can be inverted in each bin, with modes to spare."""
        return bool(self.modes.min() > 3 * (self.usable.shape[1] + 1))

    def beam(self, field: str) -> Array:
        return self.survey.beams[field][: self.lmax + 1]

    def windowed(self, *fields: Array) -> Array:
        """The pseudo-alms of T, or of E and B. Each is (channels, coefficients), here and there."""
        spin = 2 * (len(fields) == 2)
        result = np.empty((len(fields), len(fields[0]), harmonics.alm_size(self.lmax)), complex)
        for channel, alms in enumerate(zip(*fields, strict=True)):
            low = np.array([harmonics.resize(alm, self.lmax) for alm in alms])
            result[:, channel] = self._smooth.times(low, spin=spin)
        return result

    def of_fields(self, observations: Mapping[str, Observation], fields: str) -> Array:
        return self.windowed(*(observations[field].alms for field in fields))

    def covariances(self, alms: Array) -> Array:
        """The mean C_ℓ of all pairs of n pseudo-alms in each bin, (bins, n, n)."""
        return np.tensordot(self.binning, harmonics.cross_powers(alms), 1)

    def present(self, covariances: Array) -> Array:
        """Which channels count in each bin: those that are usable, and not zero."""
        return self.usable & (np.einsum("bcc->bc", covariances) > 0)

    def inverses(self, covariances: Array) -> Array:
        """Each bin's C⁻¹ of the channels that are `present`, and zero for the others."""
        loaded = covariances * (1 + _ACCURACY**2 * np.eye(covariances.shape[1]))
        return np.array(list(map(inverse, loaded, self.present(covariances))))

    def combined(self, alms: Array, weights: Array) -> Array:
        """Σ_c `weights`[bin, c]·`alms`[c] in each bin, and zero outside the bins."""
        return harmonics.filtered(alms, weights.T @ (self.binning > 0)).sum(axis=0)

    def ilc_weights(self, covariances: Array) -> Array:
        """The weights that keep the CMB at least variance in each bin, (bins, channels)."""
        cmb, weights = np.ones((1, covariances.shape[1])), np.zeros(covariances.shape[:2])
        for row, covariance, used in zip(
            weights, covariances, self.present(covariances), strict=True
        ):
            if used.any():
                row[:] = damped_weights(covariance, used, _DAMPING, cmb)[0]
        return weights

    def clumpiness(self, first: Array, second: Array, where: Array | slice = slice(None)) -> float:
        """⟨a²b²⟩ of two windowed maps, over that of Gaussian fields which fill the window evenly.

        The modes that measure their cross-spectrum are fewer by this factor.
        """
        a, b, squares = first[where], second[where], self.window[where] ** 2
        gaussian = np.mean(a**2) * np.mean(b**2) + 2 * np.mean(a * b) ** 2
        gaussian *= np.mean(squares**2) / np.mean(squares) ** 2
        return float(np.mean(a**2 * b**2) / gaussian) if gaussian else 1.0

    def is_clumpy(self, values: Array, where: Array | slice = slice(None)) -> bool:
        """Whether a windowed map is less even than a Gaussian field, as what holds foreground is."""
        modes = self.modes.sum() * np.sum(self.window[where] ** 2) / len(self.window)
        excess = self.clumpiness(values, values, where) - _CLUMPY
        return bool(excess * np.sqrt(modes) > _CLUMPY_BY_CHANCE)

    def noise(self, observation: Observation) -> Array:
        """Roughly each channel's noise in `covariances`, (bins, channels); zero if it is unknown."""
        if (spectra := observation.noise_power) is None:
            return np.zeros(self.usable.shape)
        # A draw of the noise covers the mask alone.
        covered = 1 if observation.noise_alms is None else self.survey.mask.mean()
        levels = [1 if v is None else np.mean(self.window**2 * v) for v in self.variances]
        return self.binning @ spectra[:, : self.lmax + 1].T * np.array(levels) / covered
