"""The likelihood of our own pseudo-spectra: −2 ln L = Σ ν·[tr(Ĉ·R⁻¹) + ln det R].

Each row's Ĉ is a sample covariance of ν modes, and R is the model's signal plus the noise. Noise that
splits or simulations have measured is a sample covariance too, and all its pairs are marginalised.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..spectra.channel_spectra import ChannelSpectra
from .bandpowers import (
    ALMOST_NO_POWER,
    BandpowerLikelihood,
    Bandpowers,
    Weighting,
    as_matrices,
    as_pairs,
    pair_indices,
)

# The weighting is raised where the data exceed it by more, or one bad step would wreck the next.
# By chance that takes fewer modes than channels: the largest ratio is about (1 + √(channels/ν))².
_MOST_EXCESS = 5
# As a share of the total power. It keeps the noise invertible where maps have none.
_NOISE_FLOOR = 1e-9
# The inverse of a correlation matrix of n channels on ν modes is high by n/ν. For the weighting, each
# row's leans on that of all rows as if on so many modes a channel, which keeps that under 10%.
_MODES_PER_CHANNEL = 10
# A model far above the data would leave no noise to weight by. This share of it always stays.
_LEAST_NOISE = 0.1


def _diagonal(matrices: Array) -> Array:
    return np.einsum("...cc->...c", matrices)


def _outer(vectors: Array) -> Array:
    return vectors[..., :, None] * vectors[..., None, :]


def _diagonalised(matrices: Array, root: Array) -> tuple[Array, Array]:
    """The eigenvalues of root·M·rootᵀ, and the `root` turned to their axes."""
    values, axes = np.linalg.eigh(root @ matrices @ root.mT)
    return values, axes.mT @ root


def _steadied(noise: Array, modes: Array) -> Array:
    """Each row's own variances, with correlations that lean on those of all rows."""
    scale, count = _outer(np.sqrt(_diagonal(noise))), noise.shape[-1]
    weighted, prior = modes[:, None, None] * noise / scale, _MODES_PER_CHANNEL * count
    usual = (weighted.sum(axis=0) + prior * np.eye(count)) / (modes.sum() + prior)
    return scale * (weighted + prior * usual) / (modes[:, None, None] + prior)


def _sample_deviance(data: Array, model: Array) -> tuple[Array, Array]:
    """tr(Ĉ·R⁻¹) + ln det R for each row's `data` Ĉ and `model` R, less a constant, and its slope by R.

    That is the Bregman divergence of φ = −ln x. Where a mode of R has almost no power, φ goes on as a
    parabola, so that a model below zero is unlikely rather than undefined.
    """
    powers, axes = np.linalg.eigh(model)
    held = np.maximum(powers, 1 + ALMOST_NO_POWER)
    below, misfit = (powers - held) / held, axes.mT @ (data - model) @ axes
    first = (below - 1) / held
    value = np.log(held) + below - below**2 / 2 - first * _diagonal(misfit)
    gaps = powers[:, :, None] - powers[:, None, :]
    same = (_outer(below) > 0) | _outer(below == 0) | (gaps == 0)
    divided = (first[:, :, None] - first[:, None, :]) / np.where(same, 1, gaps)
    return value.sum(axis=1), -axes @ (np.where(same, 1 / _outer(held), divided) * misfit) @ axes.mT


@dataclass
class WishartWeighting(Weighting):
    """`root` takes channels to modes in which R is the identity and the noise is diagonal.

    There each element of Ĉ scatters independently, by 1/`weights`, which is (rows, pairs).
    """

    signal: Array
    residual: Array
    root: Array
    weights: Array
    spectra: ChannelSpectra
    noise: Array

    def whiten(self, local: Array, common: Array) -> Array:
        root = self.root[:, None]
        turned = root @ np.concatenate([local, common], axis=1) @ root.mT
        return as_pairs(turned).mT * self.weights[..., None]

    def variances(self, cmb: Array) -> Array:
        """The likelihood counts shared modes once, and as many for every kind of power. Here each row
        scatters by all of its own modes, and each of its products as its two kinds of power do.
        A leaky row is left out.
        """
        spectra, root = self.spectra, self.root
        parts = (cmb, self.signal - cmb + spectra.extra_scatter)
        of_sky = [np.maximum(_diagonal(root @ part @ root.mT), 0) for part in parts]
        kinds = np.dstack([*of_sky, root**2 * _diagonal(self.noise)[:, None] + 1e-300])
        shares = kinds / kinds.sum(axis=-1, keepdims=True)
        scatter = spectra.kind_scatter * np.ones((kinds.shape[-1],) * 2)
        factors, of_noise = shares @ scatter @ shares.mT, shares[..., 2:]
        if spectra.draws:
            factors += of_noise @ scatter[..., 2:, 2:] @ of_noise.mT / spectra.draws
            factors /= 1 + _outer(of_noise.sum(axis=-1)) / spectra.draws
        counted = spectra.modes * np.diag(spectra.mode_overlap)
        return as_pairs(factors) * np.where(spectra.leaky, np.inf, counted)[:, None]

    def by_spectrum(self, slopes: Array) -> Array:
        """From a number's slopes by the `residual` to those by Ĉ, (rows, channels, channels)."""
        matrices = as_matrices(slopes * self.weights) * (1 + np.eye(self.root.shape[-1])) / 2
        return self.root.mT @ matrices @ self.root


class WishartLikelihood(BandpowerLikelihood):
    name = "Wishart"

    def __init__(self, spectra: ChannelSpectra, labels: Sequence[str]) -> None:
        self.spectra, usable = spectra, spectra.usable
        self._both, identity = _outer(usable), np.eye(usable.shape[1])
        # A channel that a row cannot use is pure noise there, and none of the sky.
        blank = identity * ~usable[:, None, :]
        self._total = spectra.total * self._both + blank
        self.noise = spectra.noise * self._both + blank + _NOISE_FLOOR * self._total * identity
        self._excess = spectra.signal * self._both

        variances = _outer(_diagonal(self._total)) + self._total**2
        if spectra.draws:
            variances += (_outer(_diagonal(self.noise)) + self.noise**2) / spectra.draws
        own_variance = np.diag(spectra.mode_overlap)
        self.data = Bandpowers(
            labels,
            spectra.bandpasses,
            signal=self._excess,
            errors=np.sqrt(variances * own_variance[:, None, None]),
            windows=spectra.windows[:, None],
            usable=usable,
            bin=np.unique(spectra.ell_min, return_inverse=True)[1],
            zone=spectra.zone,
            shares=spectra.shares,
        )
        self.count = int(np.sum(as_pairs(self._both).sum(axis=1) * np.logical_not(spectra.leaky)))
        self.spread = float(
            np.sum(spectra.mode_overlap**2 / _outer(own_variance)) / len(own_variance)
        )

    def of_rows(self, kept: Array) -> "WishartLikelihood":
        fewer = replace(self.spectra, modes=self.spectra.modes * kept)
        return WishartLikelihood(fewer, self.data.labels)

    def deviance(
        self, near: Weighting, signal: Array, changes: Array | None = None
    ) -> tuple[float, Array]:
        """−2 ln L and its slopes, in the modes of `near`, which allow for measured noise."""
        identity = np.eye(signal.shape[-1])
        scale = np.sqrt(self.spectra.modes[:, None] / as_pairs(1 + identity))
        data, model = (
            identity + as_matrices(x / scale)
            for x in (near.residual, near.whiten_one(signal - near.signal))
        )
        (values, by_model), slopes = _sample_deviance(data, model), np.zeros(0)
        if changes is not None:
            whitened = near.whiten(changes[:, :0], changes)
            slopes = np.einsum("rp,rpn->n", 2 * scale * as_pairs(by_model), whitened)
        return float(self.spectra.modes @ values), slopes

    def _modes(self, signal: Array, noise: Array) -> tuple[Array, Array]:
        """The `root` of a weighting, and the variance of its elements over that with exact noise.

        R takes the positive part of the signal alone. The model stays free to go negative, since a
        bound would absorb upward fluctuations alone and pull r down.
        """
        values, root = _diagonalised(signal, np.linalg.inv(np.linalg.cholesky(noise)))
        root /= np.sqrt(1 + np.maximum(values, 0))[..., None]
        values, root = _diagonalised(self._total, root)
        root /= np.sqrt(np.maximum(values / _MOST_EXCESS, 1))[..., None]
        values, root = _diagonalised(noise, root)
        return root, 1 + _outer(values) / (self.spectra.draws or np.inf)

    def _fitted_noise(self, signal: Array, misfit: Array) -> Array:
        """The noise as its draws and the data tell it together.

        Unlike the draws' own, it does not correlate with the `misfit`, so weights from it cause no bias.
        """
        draws, modes = self.spectra.draws, self.spectra.modes
        first = _steadied(self.noise, modes * draws)
        root, variances = self._modes(signal, first)
        back = np.linalg.inv(root)
        noise = self.noise + back @ (root @ misfit @ root.mT * (1 - 1 / variances)) @ back.mT
        values, root = _diagonalised(noise, np.linalg.inv(np.linalg.cholesky(first)))
        back = np.linalg.inv(root)
        noise = back * np.maximum(values, _LEAST_NOISE)[:, None] @ back.mT
        return _steadied(noise, modes * (draws + 1))

    def weighting(self, signal: Array, least_signal: float) -> Weighting:
        spectra, misfit = self.spectra, self._excess - signal * self._both
        scattering = (signal + spectra.extra_scatter) * self._both
        noise = self._fitted_noise(scattering, misfit) if spectra.draws else self.noise
        root, variances = self._modes(scattering, noise)
        root = root * spectra.usable[:, None, :]
        first, second = pair_indices(root.shape[-1])
        weights = np.sqrt(spectra.modes[:, None] / as_pairs(variances) / (1 + (first == second)))
        return WishartWeighting(
            signal, as_pairs(root @ misfit @ root.mT) * weights, root, weights, spectra, noise
        )
