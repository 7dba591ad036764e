"""The scoreboard's likelihood of r: one cleaned map's BB, with the covariance of a run's realisations.

It is that of Hamimeche & Lewis (2008) for one spectrum, on a grid of r, which is fast enough for every
method and realisation. Foreground residuals are not modelled, so they show as a bias on r.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .covariance import gaussianised
from .posterior import Posterior, posterior_of

# Decoupling can turn a bin of very few modes negative, which the logarithm cannot take. It counts as
# this share of the fiducial power, which chance undercuts in one of 5,000 bins of four modes.
LEAST_SHARE = 0.01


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
        ratio = np.maximum(self.total, LEAST_SHARE * self.fiducial) / model[physical]
        gaussian = gaussianised(ratio)[0] * self.fiducial
        chi2 = np.full(len(r), np.inf)
        chi2[physical] = np.sum(gaussian @ self.precision * gaussian, axis=1)
        return chi2

    def posterior(self) -> Posterior:
        """r is free to go negative, so that its estimate is unbiased."""
        sigma = (self.tensor @ self.precision @ self.tensor) ** -0.5
        return posterior_of(self.chi2, sigma)
