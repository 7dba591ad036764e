"""A linear Gaussian model in which each row has parameters of its own, and all share some."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Rows:
    """The data: −2 ln L = θᵀ·`fisher`·θ − 2·`score`ᵀθ in each row, for coefficients θ."""

    fisher: Array
    score: Array


@dataclass(frozen=True)
class Prior:
    """θ = `mean` + `own`·x + `shared` @ y, where x and y are unit Gaussians and y is every row's.

    `mean` is (rows, coefficients) and `shared` is (rows, coefficients, y). `own` is like `mean`, but
    may leave out the last coefficients.
    """

    mean: Array
    own: Array
    shared: Array


class Solved:
    """The posterior. Each row's own parameters are integrated out first, which keeps it fast."""

    def __init__(self, rows: Rows, prior: Prior) -> None:
        self.prior = prior
        fisher, own = rows.fisher, prior.own
        score = rows.score - np.einsum("rab,rb->ra", fisher, prior.mean)
        k = own.shape[1]
        scaled = own[:, :, None] * fisher[:, :k]
        self._inner = scaled[..., :k] * own[:, None, :] + np.eye(k)
        right = np.concatenate([scaled, (own * score[:, :k])[..., None]], axis=2)
        solved = np.linalg.solve(self._inner, right)
        self._pull, self._free = solved[..., :-1], solved[..., -1]
        left = fisher - scaled.transpose(0, 2, 1) @ self._pull
        left_score = score - np.einsum("rab,ra->rb", scaled, self._free)
        shared = prior.shared.reshape(-1, prior.shared.shape[-1])
        self.precision = shared.T @ (left @ prior.shared).reshape(shared.shape)
        self.precision += np.eye(len(self.precision))
        projected = left_score.ravel() @ shared
        scale = np.abs(np.diag(self.precision)) ** -0.5
        self._scales = np.outer(scale, scale)
        self.y = scale * np.linalg.solve(self.precision * self._scales, scale * projected)
        at_mean = np.sum(prior.mean * (rows.score + score))
        self.explained = at_mean + np.sum(own * score[:, :k] * self._free) + projected @ self.y

    @cached_property
    def covariance(self) -> Array:
        """That of y."""
        return np.linalg.inv(self.precision * self._scales) * self._scales

    @property
    def log_evidence(self) -> float:
        volume = np.linalg.slogdet(self._inner)[1].sum() + np.linalg.slogdet(self.precision)[1]
        return float(self.explained - volume) / 2

    @cached_property
    def response(self) -> Array:
        """How θ follows y, once each row's own parameters have adjusted."""
        response, own = self.prior.shared.copy(), self.prior.own
        response[:, : own.shape[1]] -= own[:, :, None] * (self._pull @ self.prior.shared)
        return response

    @cached_property
    def coefficients(self) -> Array:
        coefficients = self.prior.mean + self.response @ self.y
        coefficients[:, : self._free.shape[1]] += self.prior.own * self._free
        return coefficients

    def given(self, index: int, value: float) -> Array:
        """The coefficients if one shared parameter is held at a value."""
        step = self.covariance[index] * (value - self.y[index]) / self.covariance[index, index]
        return self.coefficients + self.response @ step

    @cached_property
    def own_covariance(self) -> Array:
        """That of each row's θ for fixed y."""
        own = self.prior.own
        known = own[:, :, None] * np.linalg.inv(self._inner) * own[:, None, :]
        missing = (0, self.prior.mean.shape[1] - own.shape[1])
        return np.pad(known, ((0, 0), missing, missing))

    @property
    def variances(self) -> Array:
        shared = np.sum(self.response @ self.covariance * self.response, axis=-1)
        return np.einsum("raa->ra", self.own_covariance) + shared

    def variance_of(self, combination: Array) -> Array:
        """That of Σ `combination`·θ, for a combination of shape (..., rows, coefficients)."""
        own = np.einsum("...ra,rab,...rb->...", combination, self.own_covariance, combination)
        through = np.tensordot(combination, self.response, 2)
        return own + np.sum(through @ self.covariance * through, axis=-1)
