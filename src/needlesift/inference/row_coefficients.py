"""The marginalised model's hundreds of coefficients, for any values of the named parameters.

The model is linear in them, so one Gaussian solve with the best fit's weights finds them, and the
likelihood is then evaluated exactly. Each row's two powers follow the named emission laws. The moments
keep the best fit's spectra: as in the fit, they are corrections about a β and must not choose it.
The Gaussian's volume is left out, as under a Jeffreys prior. With it, β would depend on the pivots.
"""

import numpy as np

from ..arrays import Array
from .blocks import Sky
from .fisher_scoring import Fit
from .gaussian import GaussianPosterior
from .linearised import Solved
from .marginalised import Marginalised
from .priors import AMPLITUDES, Prior


class RowCoefficients:
    """Solves for a marginalised fit's coefficients. `priors` names its free amplitudes at ℓ = 80."""

    def __init__(self, fit: Fit) -> None:
        linear, foregrounds = fit.linear, fit.model.foregrounds
        assert isinstance(foregrounds, Marginalised)
        self._weighting, self._start = linear.weighting, linear.point.coefficients
        self._prior = fit.model.prior_of_rows(linear.point, len(linear.design))
        self._moments, self._design = (
            linear.sky.terms[:, 2:],
            linear.design[..., : -len(fit.model.free)],
        )
        sums = foregrounds.amplitudes_from_rows()
        free = fit.solved.error_of(sums) > 0
        self._sums = sums[free]
        best = np.tensordot(sums, fit.best.coefficients, 2)
        self.priors = {
            name: Prior.flat(float(value), "free to go negative, as each bin's power is")
            for name, value, is_free in zip(AMPLITUDES, best, free, strict=True)
            if is_free
        }

    def covariance(self, solved: Solved) -> Array:
        """The fit's Gaussian for the model's free values and then the amplitudes."""
        count, rows = len(solved.covariance), self._sums
        of_rows = np.concatenate([np.zeros((count, *rows.shape[1:])), rows])
        return solved.covariance_of(of_rows, np.eye(len(of_rows), count))

    def best(self, sky: Sky, amplitudes: Array) -> tuple[Array, float]:
        """The signal of the best coefficients that have these `amplitudes`, and what to add to −2 ln L.

        That is their prior's χ², and the norm of the amplitudes' density.
        The `sky` has the fit's own coefficients.
        """
        weighting, rows = self._weighting, self._start
        terms = np.concatenate([sky.terms[:, :2], self._moments], axis=1)
        signal = sky.signal + np.einsum("rt,rtab->rab", rows, terms - sky.terms)
        whitened = weighting.whiten(terms[:, :2], (signal - weighting.signal)[:, None])
        design, residual = self._design.copy(), weighting.residual - whitened[..., -1]
        design[..., np.arange(design.shape[-1]) % rows.shape[1] < 2] = whitened[..., :-1]
        found = GaussianPosterior(design, residual, self._prior)

        sums = self._sums.reshape(len(self._sums), *found.coefficients.shape)
        following = found.covariance_with(sums)
        covariance = np.tensordot(sums, following, ((1, 2), (1, 2)))
        offset = amplitudes - np.tensordot(
            sums, rows.reshape(sums.shape[1:]) + found.coefficients, 2
        )
        pull = np.linalg.solve(covariance, offset)
        step = found.coefficients + np.tensordot(pull, following, 1)

        of_data = np.sum((residual - (design @ step[..., None])[..., 0]) ** 2)
        norm = np.linalg.slogdet(covariance)[1]
        change = np.einsum("rt,rtab->rab", step.reshape(rows.shape), terms)
        return signal + change, float(found.chi2 + offset @ pull - of_data + norm)
