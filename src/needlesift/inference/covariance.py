"""The likelihoods of bandpowers that come with a full covariance matrix.

The matrix runs over rows, and within each over the pairs of channels.
"""

import copy
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .bandpowers import ALMOST_NO_POWER, BandpowerLikelihood, Bandpowers, Weighting, as_pairs

# Two eigenvalues closer than this share count as one in a divided difference, which is then good to it.
_CLOSE = 1e-6


def _inverse_root(covariance: Array) -> Array:
    """L⁻¹, where L·Lᵀ is the covariance."""
    from scipy.linalg import cholesky, lapack

    return lapack.dtrtri(cholesky(covariance, lower=True, check_finite=False), lower=True)[0]


def _function_of(values: Array, axes: Array) -> Array:
    """The symmetric matrices with these eigenvalues."""
    return axes * values[..., None, :] @ axes.mT


def gaussianised(ratios: Array) -> tuple[Array, Array]:
    """Hamimeche & Lewis's g(x) = sign(x − 1)·√(2·(x − ln x − 1)), and its slope (x − 1)/(x·g)."""
    excess = ratios - 1
    near = np.abs(excess) < 1e-4  # where the logarithm would cancel the rest
    squared = 2 * (excess - np.log(ratios)) / np.where(near, 1, excess**2)
    over_excess = np.sqrt(np.where(near, 1 - 2 * excess / 3 + excess**2 / 2, squared))
    return excess * over_excess, 1 / (ratios * over_excess)


def _mean_square(modes: Array, channels: int) -> Array:
    """The whitened X's mean square for a sample covariance of so many `modes`, from its mean ln det.

    It tends to 1, but is 1.1 for twelve channels and 50 modes. Without it good data would fit badly.
    """
    from scipy.special import digamma

    modes = np.maximum(modes, channels + 1)
    log_det = np.sum(
        digamma((modes[:, None] - np.arange(channels)) / 2) - np.log(modes[:, None] / 2), axis=1
    )
    return -modes * log_det / (channels * (channels + 1) / 2)


class _Transform:
    """Hamimeche & Lewis's X = F^½·g(R^−½·Ĉ·R^−½)·F^½ at one `model` R, and its linear change."""

    def __init__(self, data: Array, model: Array, fiducial_root: Array) -> None:
        powers, axes = np.linalg.eigh(model)
        roots = np.sqrt(powers)
        inverse_root = _function_of(1 / roots, axes)
        ratios, modes = np.linalg.eigh(inverse_root @ data @ inverse_root)
        g, slopes = gaussianised(ratios)
        self.value = _function_of(g, fiducial_root @ modes)

        # In its own eigenbasis, a function f of a matrix changes by (f(xᵢ) − f(xⱼ))/(xᵢ − xⱼ) times
        # the change of each element. That is used twice: for R^−½, and for g.
        first, second = roots[:, :, None], roots[:, None, :]
        gaps = ratios[:, :, None] - ratios[:, None, :]
        close = np.abs(gaps) < _CLOSE * ratios[:, :, None]
        of_g = (g[:, :, None] - g[:, None, :]) / np.where(close, 1, gaps)
        self._of_root = 1 / (first * second * (first + second))[:, None]
        self._of_g = np.where(close, slopes[:, :, None], of_g)[:, None]
        self._axes, self._outward = axes[:, None], (fiducial_root @ modes)[:, None]
        self._left = (modes.mT @ axes)[:, None]
        self._right = (axes.mT @ data @ inverse_root @ modes)[:, None]

    def decrease(self, changes: Array) -> Array:
        """By how much X falls, −δX, for `changes` δR of the model, (rows, n, channels, channels)."""
        half = self._left @ (self._axes.mT @ changes @ self._axes * self._of_root) @ self._right
        return self._outward @ ((half + half.mT) * self._of_g) @ self._outward.mT


@dataclass
class _FullWeighting(Weighting):
    """`inverse_root` whitens the bandpowers, or their `transform` if there is one.

    `mean_squares` holds that of each row's residuals on good data.
    """

    signal: Array
    residual: Array
    inverse_root: Array
    transform: _Transform | None
    mean_squares: Array

    def variances(self, cmb: Array) -> Array:
        return np.repeat(self.mean_squares, self.residual.size // len(self.mean_squares))[None]

    def whiten(self, local: Array, common: Array) -> Array:
        rows, count, size = *local.shape[:2], len(self.inverse_root)
        changes = np.concatenate([local, common], axis=1)
        changes = as_pairs(self.transform.decrease(changes) if self.transform else changes).mT
        by_row = self.inverse_root.reshape(size, rows, -1).swapaxes(0, 1) @ changes[..., :count]
        of_common = self.inverse_root @ changes[..., count:].reshape(size, -1)
        return np.hstack([by_row.swapaxes(0, 1).reshape(size, -1), of_common])[None]


class GaussianLikelihood(BandpowerLikelihood):
    """−2 ln L = (Ĉ − S)ᵀ·M⁻¹·(Ĉ − S), for bandpowers Ĉ, a model S and a fixed covariance M."""

    name = "Gaussian"

    def __init__(self, data: Bandpowers, covariance: Array) -> None:
        self.data, self._covariance = data, covariance
        self.count, self._mean_squares = len(covariance), np.ones(len(data.signal))
        self._inverse_root = np.ascontiguousarray(_inverse_root(covariance))

    def of_rows(self, kept: Array) -> "GaussianLikelihood":
        fewer, chosen = copy.copy(self), np.repeat(kept, self.count // len(kept))
        fewer._inverse_root, block = np.zeros_like(self._covariance), np.ix_(chosen, chosen)
        fewer._inverse_root[block] = _inverse_root(self._covariance[block])
        return fewer

    def _weighting(self, signal: Array, misfit: Array, transform: _Transform | None) -> Weighting:
        residual = self._inverse_root @ as_pairs(misfit).ravel()
        return _FullWeighting(
            signal, residual[None], self._inverse_root, transform, self._mean_squares
        )

    def weighting(self, signal: Array, least_signal: float) -> Weighting:
        return self._weighting(signal, self.data.signal - signal, None)

    def deviance(
        self, near: Weighting, signal: Array, changes: Array | None = None
    ) -> tuple[float, Array]:
        here = self.weighting(signal, ALMOST_NO_POWER)
        residual, slopes = here.residual[0], np.zeros(0)
        if changes is not None:
            slopes = -2 * residual @ here.whiten(changes[:, :0], changes)[0]
        return float(residual @ residual), slopes


class HamimecheLewis(GaussianLikelihood):
    """The likelihood of Hamimeche & Lewis (2008), which also holds for bins of few modes.

    It is Gaussian in X = F^½·g(R^−½·Ĉ·R^−½)·F^½. The data Ĉ, the model R and the `fiducial` sky F, at
    which the covariance holds, each have the `noise` added. Both are (rows, channels, channels).
    """

    name = "Hamimeche & Lewis"

    def __init__(self, data: Bandpowers, covariance: Array, noise: Array, fiducial: Array) -> None:
        super().__init__(data, covariance)
        self._noise, self._total = noise, data.signal + noise
        self._noise_root = np.linalg.cholesky(noise)
        self._noise_inverse_root = np.linalg.inv(self._noise_root)
        values, axes = np.linalg.eigh(fiducial + noise)
        self._fiducial_root = _function_of(np.sqrt(values), axes)
        modes = 2 * np.einsum("rcc->rc", (fiducial + noise) / data.errors) ** 2
        self._mean_squares = _mean_square(1 / np.mean(1 / modes, axis=1), len(data.labels))

    def _raised(self, signal: Array, least_signal: float) -> Array:
        with suppress(np.linalg.LinAlgError):  # most models need no raising, and this shows it fast
            np.linalg.cholesky(signal - least_signal * self._noise)
            return signal
        whiten = self._noise_inverse_root
        values, axes = np.linalg.eigh(whiten @ signal @ whiten.mT)
        return signal + _function_of(np.maximum(least_signal - values, 0), self._noise_root @ axes)

    def weighting(self, signal: Array, least_signal: float) -> Weighting:
        raised = self._raised(signal, least_signal)
        transform = _Transform(self._total, raised + self._noise, self._fiducial_root)
        misfit = transform.value
        if raised is not signal:
            misfit = misfit + transform.decrease((raised - signal)[:, None])[:, 0]
        return self._weighting(signal, misfit, transform)
