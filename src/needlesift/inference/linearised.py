"""The fit as a linear Gaussian problem about one point, and the step that solves it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..spectra.spectrum import Estimate
from .bandpowers import BandpowerLikelihood
from .foregrounds import PriorState
from .gaussian import Evidence, GaussianPosterior, bounded_minimum, positive_inverse
from .model import Point, R, SkyModel


class Linearised:
    """The model's `sky` at a point, with its `design` and `residual` whitened by the likelihood.

    `derivatives` is the sky's by the free parameters, (rows, parameters, channels, channels).
    """

    def __init__(self, model: SkyModel, likelihood: BandpowerLikelihood, point: Point) -> None:
        self.model, self.likelihood, self.point = model, likelihood, point
        self.sky = sky = model.sky(point)
        self.weighting = likelihood.weighting(point.weighted_at, model.foregrounds.least_signal)
        columns = [*(sky.derivatives[name] for name in model.free), sky.signal - point.weighted_at]
        common = np.stack(np.broadcast_arrays(*columns), axis=1)
        whitened = self.weighting.whiten(sky.terms, common)
        self.derivatives, self.design = common[:, :-1], whitened[..., :-1]
        self.residual = self.weighting.residual - whitened[..., -1]
        self._information = np.sum(self.design[..., -len(model.free) :] ** 2, axis=(0, 1))

    def solve(self, wider: float = 1) -> "Solved":
        """For a step from the point, with the foregrounds' priors so many times `wider`."""
        prior = self.model.linear_prior(self.point, len(self.design), self._information, wider)
        return Solved(self, GaussianPosterior(self.design, self.residual, prior))

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self.design, self.residual)

    def log_evidences(self, states: Sequence[PriorState]) -> list[float]:
        """The ln evidence for each of some other `states` of the priors."""
        points, groups = (replace(self.point, state=state) for state in states), len(self.design)
        return self._evidence.logs(
            [self.model.linear_prior(p, groups, self._information) for p in points]
        )

    def objective(self, values: Array) -> float:
        """−2 ln of the posterior at other values of the free parameters, for this weighting."""
        signal = self.model.sky(replace(self.point, values=values), derivatives=False).signal
        residual = self.residual - self.weighting.whiten_one(signal - self.sky.signal)
        return float(np.sum(residual**2)) + self.model.prior_chi2(values)


@dataclass(frozen=True)
class Solved:
    """The solution of a linearised problem, with the named parameters kept within their bounds."""

    linear: Linearised
    posterior: GaussianPosterior

    @cached_property
    def _root(self) -> Array:
        """How the free parameters follow the posterior's y."""
        return self.posterior.prior.shared[0, -len(self.linear.model.free) :]

    @cached_property
    def covariance(self) -> Array:
        """Of the free parameters, as if they had no bounds."""
        return self._root @ self.posterior.covariance @ self._root.T

    @cached_property
    def precision(self) -> Array:
        return positive_inverse(self.covariance)

    @cached_property
    def _unbounded(self) -> Array:
        return self.linear.point.values + self.posterior.coefficients[0, -len(self._root) :]

    def values(self, r: float | None = None, damping: float = 0) -> Array:
        """The best, or the best for a given `r`. Marquardt's `damping` keeps them nearer the point."""
        model, precision, centre = self.linear.model, self.precision, self._unbounded
        low, high, here = model.low.copy(), model.high.copy(), self.linear.point.values
        if r is not None:
            low[R] = high[R] = r
        if damping:
            damped = precision + damping * np.diag(np.diag(precision))
            centre = here + positive_inverse(damped) @ (precision @ (centre - here))
            precision = damped
        return bounded_minimum(precision, centre, low, high)

    def by_row(self, grouped: Array) -> Array:
        """The rows' own coefficients among all, from (groups, coefficients) to (rows, terms)."""
        return grouped[:, : -len(self._root)].reshape(self.linear.point.coefficients.shape)

    @property
    def row_variances(self) -> Array:
        """The variances of the rows' own coefficients, (rows, terms)."""
        return self.by_row(self.posterior.variances)

    def point_at(self, values: Array) -> Point:
        """The point of these `values` and the rows' best coefficients, weighted by the linear model."""
        linear, posterior = self.linear, self.posterior
        pull = self._root.T @ (self.precision @ (values - self._unbounded))
        step = self.by_row(
            posterior.coefficients + posterior.response @ (posterior.covariance @ pull)
        )
        signal = linear.sky.signal + np.einsum("rt,rtab->rab", step, linear.sky.terms)
        signal += np.tensordot(linear.derivatives, values - linear.point.values, (1, 0))
        return Point(values, linear.point.coefficients + step, linear.point.state, signal)

    def _with_r(self, values: Array) -> Array:
        """Each free parameter's covariance with r, with those `values` held that are at a bound."""
        model, covariances = self.linear.model, np.zeros(len(values))
        inside = (model.low < values) & (values < model.high)
        covariances[inside] = positive_inverse(self.precision[np.ix_(inside, inside)])[R]
        return covariances

    def covariance_with_r(self, values: Array) -> Array:
        """Every coefficient's covariance with r, by group."""
        pull = self._root.T @ (self.precision @ self._with_r(values))
        return self.posterior.response @ (self.posterior.covariance @ pull)

    def r(self, values: Array | None = None) -> Estimate:
        """r and its Gaussian error, with those `values` held that are at a bound; by default the best."""
        values = self.values() if values is None else values
        with_r, pull = self._with_r(values), self.precision @ (self._unbounded - values)
        return Estimate(float(values[R] + with_r @ pull), float(np.sqrt(with_r[R])))

    def _combination(self, of_rows: Array, of_values: Array | float) -> Array:
        (groups, size), count = self.posterior.coefficients.shape, len(self._root)
        combination = np.zeros((*of_rows.shape[:-2], groups, size))
        combination[..., :-count] = of_rows.reshape(*combination.shape[:-1], -1)
        combination[..., 0, -count:] = of_values
        return combination

    def error_of(self, of_rows: Array, of_values: Array | float = 0) -> Array:
        """The 1σ error of Σ `of_rows`·coefficients + Σ `of_values`·values.

        They are (..., rows, terms) and (..., parameters).
        """
        return np.sqrt(np.abs(self.posterior.variance_of(self._combination(of_rows, of_values))))

    def covariance_of(self, of_rows: Array, of_values: Array) -> Array:
        """The covariance of n such sums as `error_of` takes, (n, n)."""
        sums = self._combination(of_rows, of_values)
        return np.tensordot(sums, self.posterior.covariance_with(sums), ((1, 2), (1, 2)))
