"""The likelihood of the tensor-to-scalar ratio r, given BB bandpowers.

It is that of Hamimeche & Lewis (2008), which holds with few modes. Foreground residuals are not
modelled, so they show as a bias on r.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array


def precision_matrix(covariance: Array, simulations: int) -> Array:
    """The inverse of a sample covariance, widened for that covariance's own noise.

    The factors are those of Hartlap et al. (2007) and Dodelson & Schneider (2013). Too few
    simulations cannot measure correlations, so then the bins count as independent.
    """
    n, p = simulations, len(covariance)
    if n < 3 * (p + 2):
        return np.diag((n - 3) / (n - 1) / np.diag(covariance))
    extra_scatter = (n - p - 2) * (p - 1) / ((n - p - 1) * (n - p - 4))
    return np.linalg.inv(covariance) * (n - p - 2) / (n - 1) / (1 + extra_scatter)


@dataclass(frozen=True)
class Posterior:
    """The density for a flat prior on a grid of r, its peak, and where −2 ln L has risen by 1."""

    r: Array
    density: Array
    best: float
    low: float
    high: float


@dataclass(frozen=True)
class TensorLikelihood:
    """Bandpowers of the data with its noise, of the model's parts, and of the simulations' mean.

    `lensing` and `tensor` (at r = 1) have been through the bandpower windows. `precision` is the
    inverse covariance of the simulations whose mean, noise included, is `fiducial`.
    """

    total: Array
    noise: Array
    lensing: Array
    tensor: Array
    fiducial: Array
    precision: Array

    def chi2(self, r: Array) -> Array:
        """−2 ln L; infinite where the model's power would be negative."""
        model = self.noise + self.lensing + r[:, None] * self.tensor
        physical = (model > 0).all(axis=1)
        # Decoupling can turn a bin of very few modes negative, which the logarithm cannot take.
        ratio = np.maximum(self.total, 0.01 * self.fiducial) / model[physical]
        gaussian = np.sign(ratio - 1) * np.sqrt(2 * np.maximum(ratio - np.log(ratio) - 1, 0))
        gaussian *= self.fiducial
        chi2 = np.full(len(r), np.inf)
        chi2[physical] = np.sum(gaussian @ self.precision * gaussian, axis=1)
        return chi2

    def posterior(self) -> Posterior:
        """r is free to go negative, so that its estimate is unbiased."""
        sigma = (self.tensor @ self.precision @ self.tensor) ** -0.5
        # With few modes the posterior has a long tail, so the grid is even in asinh(r/σ).
        u = np.linspace(-10, 16, 521)
        for rise in (40, 25):  # zoom in twice
            chi2 = self.chi2(sigma * np.sinh(u))
            near = np.flatnonzero(chi2 <= chi2.min() + rise)
            u = np.linspace(u[max(near[0] - 1, 0)], u[min(near[-1] + 1, len(u) - 1)], 601)
        r = sigma * np.sinh(u)
        chi2 = self.chi2(r)
        peak = int(np.argmin(chi2))
        chi2 = np.minimum(chi2 - chi2[peak], 1e3)
        low = np.interp(1, chi2[: peak + 1][::-1], r[: peak + 1][::-1])
        high = np.interp(1, chi2[peak:], r[peak:])
        best = r[peak]
        if 0 < peak < len(r) - 1:  # the vertex of the parabola through three points
            left, right = chi2[peak - 1], chi2[peak + 1]
            best = sigma * np.sinh(u[peak] + (u[1] - u[0]) * (left - right) / (2 * (left + right)))
        density = np.exp(-chi2 / 2)
        return Posterior(
            r, density / np.trapezoid(density, r), float(best), float(low), float(high)
        )
