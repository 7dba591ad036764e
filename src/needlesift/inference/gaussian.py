"""A linear Gaussian model in which each group of data has parameters of its own, and all share some."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..linear import RIDGE, scales_of

# A sum of products is good to about this share of its size.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class NormalEquations:
    """The data: in each group, −2 ln L = θᵀ·`fisher`·θ − 2·`score`ᵀθ + const for coefficients θ."""

    fisher: Array
    score: Array

    @classmethod
    def of(cls, design: Array, residual: Array) -> "NormalEquations":
        """For |`residual` − `design`·θ|², of shapes (groups, data) and (groups, data, coefficients)."""
        score = np.einsum("gna,gn->ga", design, residual)
        return cls(design.mT @ design, score)


@dataclass(frozen=True)
class LinearPrior:
    """θ = `mean` + `own`·x + `shared` @ y, where x and y are unit Gaussians and y is every group's.

    `mean` is (groups, coefficients) and `shared` is (groups, coefficients, y). `own` is like `mean`,
    but may leave out the last coefficients.
    """

    mean: Array
    own: Array
    shared: Array


def _scaled_inverse(matrix: Array) -> Array:
    """The inverse of a positive matrix whose diagonal may span many orders of magnitude."""
    scale = np.outer(*[1 / scales_of(matrix)] * 2)
    return np.linalg.inv(matrix * scale) * scale


def _positive_modes(correlation: Array) -> tuple[Array, Array]:
    """Eigenvalues and axes. Where parameters are degenerate, rounding may have left a value negative."""
    values, axes = np.linalg.eigh(correlation)
    return np.maximum(values, RIDGE), axes


def positive_inverse(matrix: Array) -> Array:
    """A symmetric matrix's inverse by its eigenvalues, which is positive even if it is singular."""
    scale = np.outer(*[1 / scales_of(matrix)] * 2)
    values, axes = _positive_modes(matrix * scale)
    return axes / values @ axes.T * scale


class GaussianPosterior:
    """Each group's own parameters are integrated out first, which keeps it fast."""

    def __init__(self, equations: NormalEquations, prior: LinearPrior) -> None:
        self.prior = prior
        fisher, own = equations.fisher, prior.own
        score = equations.score - np.einsum("gab,gb->ga", fisher, prior.mean)
        k = own.shape[1]
        scaled = own[:, :, None] * fisher[:, :k]
        self._own_precision = scaled[..., :k] * own[:, None, :] + np.eye(k)
        right = np.concatenate([scaled, (own * score[:, :k])[..., None]], axis=2)
        solved = np.linalg.solve(self._own_precision, right)
        # For fixed y, x is `_x_at_zero` − `_x_slopes` @ `shared` @ y.
        self._x_slopes, self._x_at_zero = solved[..., :-1], solved[..., -1]
        fisher_left = fisher - scaled.mT @ self._x_slopes
        score_left = score - np.einsum("gab,ga->gb", scaled, self._x_at_zero)

        shared = prior.shared.reshape(-1, prior.shared.shape[-1])
        self._precision = shared.T @ (fisher_left @ prior.shared).reshape(shared.shape)
        self._precision += np.eye(len(self._precision))
        projected, scale = score_left.ravel() @ shared, 1 / scales_of(self._precision)
        self.y = scale * np.linalg.solve(
            self._precision * np.outer(scale, scale), scale * projected
        )

    @cached_property
    def covariance(self) -> Array:
        """The covariance of y, the parameters that all groups share."""
        return _scaled_inverse(self._precision)

    @cached_property
    def response(self) -> Array:
        """How θ follows y, once each group's own parameters have adjusted."""
        response, own = self.prior.shared.copy(), self.prior.own
        response[:, : own.shape[1]] -= own[:, :, None] * (self._x_slopes @ self.prior.shared)
        return response

    @cached_property
    def coefficients(self) -> Array:
        coefficients = self.prior.mean + self.response @ self.y
        coefficients[:, : self._x_at_zero.shape[1]] += self.prior.own * self._x_at_zero
        return coefficients

    @cached_property
    def _own_covariance(self) -> Array:
        """The covariance of the coefficients that have an `own` part, for fixed y."""
        own = self.prior.own
        return own[:, :, None] * np.linalg.inv(self._own_precision) * own[:, None, :]

    @property
    def variances(self) -> Array:
        variances = np.sum(self.response @ self.covariance * self.response, axis=-1)
        variances[:, : self.prior.own.shape[1]] += np.einsum("gaa->ga", self._own_covariance)
        return variances

    def variance_of(self, combination: Array) -> Array:
        """The variance of Σ `combination`·θ, for a combination of shape (..., groups, coefficients)."""
        first = combination[..., None, : self.prior.own.shape[1]]
        own = np.sum(first @ self._own_covariance * first, axis=(-3, -2, -1))
        through = np.tensordot(combination, self.response, 2)
        return own + np.sum(through @ self.covariance * through, axis=-1)


def _root(matrix: Array) -> Array:
    """The Cholesky factor of 1 + `matrix`, which is positive but for rounding."""
    np.einsum("...aa->...a", matrix)[:] = 1 + (1 + _ROUNDING) * np.einsum("...aa->...a", matrix)
    return np.linalg.cholesky(matrix)


class Evidence:
    """The evidence of many priors, for one `design` and `residual` as `NormalEquations.of` takes them.

    It works on the data's covariance, which for few channels is far smaller than the parameters'.
    """

    def __init__(self, design: Array, residual: Array) -> None:
        both = np.concatenate([design, residual[..., None]], axis=2)
        if both.shape[1] > both.shape[2]:  # the other combinations of the data hold noise alone
            both = np.asarray(np.linalg.qr(both, mode="r"))
        self._design, self._residual = both[..., :-1], both[..., -1:]

    def log(self, prior: LinearPrior) -> float:
        """Up to a constant that depends on the data alone."""
        design = self._design
        own = design[..., : prior.own.shape[1]] * prior.own[:, None]
        roots = _root(own @ own.mT)
        whiten = np.linalg.inv(roots)
        left = whiten @ (self._residual - design @ prior.mean[..., None])
        columns = np.concatenate([whiten @ design @ prior.shared, left], axis=2)
        columns = columns.reshape(-1, columns.shape[-1])
        # With the residual as a last column, the last pivot's square is 1 + χ².
        pivots = np.diag(_root(columns.T @ columns))
        volume = np.log(np.einsum("gaa->ga", roots)).sum() + np.log(pivots[:-1]).sum()
        return -float(volume + (pivots[-1] ** 2 - 1) / 2)


def bounded_minimum(precision: Array, centre: Array, low: Array, high: Array) -> Array:
    """The x between `low` and `high` with the least (x − centre)ᵀ·precision·(x − centre).

    An element is fixed where its two bounds are equal.
    """
    free, scale = low < high, scales_of(precision)
    x = np.where(free, centre, low)
    values, axes = _positive_modes((precision / np.outer(scale, scale))[np.ix_(free, free)])
    x[free] -= axes @ ((precision @ (x - centre) / scale)[free] @ axes / values) / scale[free]
    if np.all((low <= x) & (x <= high)):
        return x
    from scipy.optimize import lsq_linear

    root, bounds = (axes * np.sqrt(values)).T, ((low * scale)[free], (high * scale)[free])
    found = lsq_linear(root, root @ (x * scale)[free], bounds, method="bvls")
    sides = [found.active_mask < 0, found.active_mask > 0]
    x[free] = np.select(sides, [low[free], high[free]], found.x / scale[free])
    return np.clip(x, low, high)
