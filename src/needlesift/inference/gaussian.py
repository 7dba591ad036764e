"""A linear Gaussian model in which each group of data has parameters of its own, and all share some."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..linear import RIDGE, scales_of

# A sum of products is good to about this share of its size.
_ROUNDING = 1e-13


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


def _plus_identity(matrix: Array) -> Array:
    """1 + `matrix`, in place, for a matrix that is positive but for rounding."""
    np.einsum("...aa->...a", matrix)[:] = 1 + (1 + _ROUNDING) * np.einsum("...aa->...a", matrix)
    return matrix


def positive_inverse(matrix: Array) -> Array:
    """A symmetric matrix's inverse by its eigenvalues, which is positive even if it is singular."""
    scale = np.outer(*[1 / scales_of(matrix)] * 2)
    values, axes = _positive_modes(matrix * scale)
    return axes / values @ axes.T * scale


def _shared_columns(design: Array, residual: Array, prior: LinearPrior) -> Array:
    """What each y does to the data, and last the misfit of the prior's mean, (groups, data, y + 1)."""
    columns = design @ np.dstack([prior.shared, -prior.mean])
    columns[..., -1] += residual
    return columns


class GaussianPosterior:
    """The posterior of θ for −2 ln L = |`residual` − `design`·θ|², with a design of (groups, data, θ).

    Each group's own parameters are integrated out first, which keeps it fast. That takes a matrix over
    those parameters or over the group's data, whichever are fewer.
    """

    def __init__(self, design: Array, residual: Array, prior: LinearPrior) -> None:
        self.prior = prior
        self._own = own = design[..., : prior.own.shape[1]] * prior.own[:, None]
        self._by_data = own.shape[1] < own.shape[2]
        self._gram = _plus_identity(own @ own.mT if self._by_data else own.mT @ own)
        columns = _shared_columns(design, residual, prior)
        if self._by_data:
            left = np.linalg.solve(self._gram, columns)
            x = own.mT @ left
        else:
            x = np.linalg.solve(self._gram, own.mT @ columns)
            left = columns - own @ x
        # For fixed y, x is `_x_at_zero` − `_x_slopes` @ y.
        self._x_slopes, self._x_at_zero = x[..., :-1], x[..., -1]
        # As a sum of squares, what is left for y stays positive whatever the rounding.
        roots = np.concatenate([left, x], axis=1).reshape(-1, columns.shape[-1])
        products = roots.T @ roots
        self._precision = products[:-1, :-1] + np.eye(len(products) - 1)
        scale = 1 / scales_of(self._precision)
        self.y = scale * np.linalg.solve(
            self._precision * np.outer(scale, scale), scale * products[:-1, -1]
        )
        # The least χ² of the data and the prior together.
        self.chi2 = float(np.sum((roots[:, -1] - roots[:, :-1] @ self.y) ** 2) + self.y @ self.y)

    @cached_property
    def covariance(self) -> Array:
        """The covariance of y, the parameters that all groups share."""
        return _scaled_inverse(self._precision)

    @cached_property
    def response(self) -> Array:
        """How θ follows y, once each group's own parameters have adjusted."""
        response, own = self.prior.shared.copy(), self.prior.own
        response[:, : own.shape[1]] -= own[:, :, None] * self._x_slopes
        return response

    @cached_property
    def coefficients(self) -> Array:
        coefficients = self.prior.mean + self.response @ self.y
        coefficients[:, : self._x_at_zero.shape[1]] += self.prior.own * self._x_at_zero
        return coefficients

    @property
    def variances(self) -> Array:
        """Each coefficient's variance, (groups, coefficients)."""
        variances, inverse = self.response @ self.covariance, np.linalg.inv(self._gram)
        variances = np.sum(variances * self.response, axis=-1)
        if self._by_data:
            of_x = 1 - np.sum(inverse @ self._own * self._own, axis=1)
        else:
            of_x = np.einsum("gaa->ga", inverse)
        variances[:, : of_x.shape[1]] += self.prior.own**2 * of_x
        return variances

    def covariance_with(self, combination: Array) -> Array:
        """Each coefficient's covariance with Σ `combination`·θ. Both are (..., groups, coefficients)."""
        own = self.prior.own
        of_x = combination[..., : own.shape[1]] * own
        of_x = np.moveaxis(of_x.reshape(np.prod(of_x.shape[:-2], dtype=int), *own.shape), 0, -1)
        if self._by_data:
            solved = of_x - self._own.mT @ np.linalg.solve(self._gram, self._own @ of_x)
        else:
            solved = np.linalg.solve(self._gram, of_x)
        through = np.tensordot(combination, self.response, 2) @ self.covariance
        found = np.tensordot(through, self.response, (-1, -1))
        solved = np.moveaxis(solved, -1, 0).reshape(*combination.shape[:-2], *own.shape)
        found[..., : own.shape[1]] += own * solved
        return found

    def variance_of(self, combination: Array) -> Array:
        """The variance of Σ `combination`·θ, for a combination of shape (..., groups, coefficients)."""
        return np.sum(combination * self.covariance_with(combination), axis=(-2, -1))


def _root(matrix: Array) -> Array:
    """The Cholesky factor of 1 + `matrix`."""
    return np.linalg.cholesky(_plus_identity(matrix))


class Evidence:
    """The evidence of many priors, for one `design` and `residual` as `GaussianPosterior` takes them.

    It works on the data's covariance, which for few channels is far smaller than the parameters'.
    """

    def __init__(self, design: Array, residual: Array) -> None:
        both = np.concatenate([design, residual[..., None]], axis=2)
        if both.shape[1] > both.shape[2]:  # the other combinations of the data hold noise alone
            both = np.asarray(np.linalg.qr(both, mode="r"))
        self._design, self._residual = np.ascontiguousarray(both[..., :-1]), both[..., -1]

    def logs(self, priors: Sequence[LinearPrior]) -> list[float]:
        """The ln evidence of each prior, up to a constant that depends on the data alone."""
        widths = np.array([prior.own for prior in priors])
        design, varies = self._design[..., : widths.shape[-1]], np.ptp(widths, axis=0).any(axis=0)
        same, varied = design[..., ~varies] * widths[0][:, None, ~varies], design[..., varies]
        common, found = same @ same.mT, []
        for prior in priors:
            own = varied * prior.own[:, None, varies]
            found.append(self._log(prior, _root(common + own @ own.mT)))
        return found

    def _log(self, prior: LinearPrior, roots: Array) -> float:
        """`roots` holds the Cholesky factor of each group's covariance for fixed y."""
        from scipy.linalg.lapack import dtrtrs

        columns = _shared_columns(self._design, self._residual, prior)
        columns = np.vstack(
            [dtrtrs(*pair, lower=True)[0] for pair in zip(roots, columns, strict=True)]
        )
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
