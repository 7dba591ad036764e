"""Samples of a posterior, by adaptive importance sampling from the fit's Gaussian.

The proposal is fitted to the posterior in a few rounds and then held. Its draws are independent, so an
effective sample takes two or three calls of the likelihood, where a Markov chain takes 50 or more.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..process import threads
from .gaussian import positive_inverse
from .mixture import Mixture, effective_count, fitted_mixture

# A round of adaptation has so many draws for each parameter. It ends once a round's effective share
# of draws is good, or has not grown by this factor for two rounds.
_DRAWS, _MOST_ROUNDS, _GOOD, _GROWTH = 80, 15, 0.45, 1.1
# The weights are flattened until so many points for each parameter count, which steadies the fit.
_LEAST_POINTS = 10
# The weights' effective count is to reach this share of the samples, within so many draws for each.
_TARGET, _MOST_DRAWS = 0.5, 10
# Past this index of the weights' tail, averages converge too slowly to trust (Vehtari et al. 2024).
_MOST_TAIL = 0.7
# With fewer effective samples a 95% limit is uncertain by over a tenth.
_LEAST_EFFECTIVE = 100


class Target(Protocol):
    """ln of a density within `bounds`, (parameters, 2), whose peak is near a Gaussian's."""

    @property
    def bounds(self) -> Array: ...
    @property
    def start(self) -> Array: ...
    @property
    def covariance(self) -> Array: ...
    def __call__(self, values: Array) -> float: ...


class _Coordinates:
    """Coordinates in which a posterior that leans on its bounds is nearly Gaussian.

    A range takes the probit, and an amplitude with a lower bound alone takes the cube root.
    """

    def __init__(self, bounds: Array) -> None:
        self._low, self._high = bounds.T
        self._both = np.isfinite(bounds).all(axis=1)
        self._rooted = np.isfinite(self._low) & ~self._both
        self._origin = np.where(np.isfinite(self._low), self._low, 0)
        self._width = np.where(self._both, self._high - self._low, 1)

    def inside(self, values: Array) -> Array:
        """The `values`, mirrored at any bound that they have crossed."""
        values = np.where(values < self._low, 2 * self._origin - values, values)
        values = values - 2 * np.maximum(values - self._high, 0)
        return np.clip(values, self._low, self._high)

    def of(self, values: Array) -> Array:
        from scipy.special import ndtri

        x = (values - self._origin) / self._width
        return np.select([self._both, self._rooted], [ndtri(x.clip(1e-9, 1 - 1e-9)), np.cbrt(x)], x)

    def values(self, z: Array) -> tuple[Array, Array]:
        """The parameters at `z`, and ln of the Jacobian."""
        from scipy.special import ndtr

        kinds = [self._both, self._rooted]
        jacobian = np.select(kinds, [-(z**2) / 2, 2 * np.log(np.abs(z))], 0).sum(axis=1)
        return self._origin + self._width * np.select(kinds, [ndtr(z), z**3], z), jacobian


def probed_covariance(target: Target) -> Array:
    """The fit's covariance, made wider where a probe along an axis finds the posterior so.

    At a bound the curvature can mislead: that of √A is infinite at A = 0.
    """
    start, covariance, peak = target.start, target.covariance, target(target.start)
    widths = 1 / np.sqrt(np.diag(positive_inverse(covariance)))
    wider = np.zeros(len(start))
    for i, axis in enumerate(np.diag(widths)):
        for factor in 3.0 ** np.arange(1, 30):
            if max(target(start + factor * axis), target(start - factor * axis)) < peak - 1:
                break
            wider[i] = factor * widths[i]
    return covariance + np.diag(wider**2)


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _flattened(log_weights: Array, least: float) -> Array:
    """The weights to the highest power, up to 1, at which their effective count is at `least` this."""
    for power in 0.7 ** np.arange(60):
        if effective_count(weights := _normalised(power * log_weights)) >= least:
            break
    return weights


def _tail_index(weights: Array) -> float:
    """Hill's estimate from the largest weights. Their variance is finite if it is below ½."""
    largest = np.sort(weights)[-int(3 * np.sqrt(len(weights))) :]
    return float(np.mean(np.log(largest[1:] / largest[0]))) if largest[0] else np.inf


@dataclass(frozen=True)
class Draws:
    """Equally weighted `values`, (samples, parameters), with their `log_density`.

    Some are repeats, so they count as fewer `effective` samples. `doubt` says why they may not follow
    the posterior, and is empty if they do.
    """

    values: Array
    log_density: Array
    effective: float
    doubt: str


class _Sampler:
    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self._target, self._rng = target, rng
        self._coordinates, self.batch = _Coordinates(target.bounds), _DRAWS * len(target.start)

    def draw(self, proposal: Mixture, count: int) -> tuple[Array, Array, Array, Array]:
        """New points: their coordinates, their values, and ln of the density in each of the two."""
        z = proposal.draw(count, self._rng)
        values, jacobian = self._coordinates.values(z)
        with np.errstate(all="ignore"):  # the wide part reaches models that overflow
            logs = np.nan_to_num(
                [self._safely(each) for each in values], nan=-np.inf, neginf=-np.inf
            )
        return z, values, logs + jacobian, logs

    def _safely(self, values: Array) -> float:
        try:
            return self._target(values)
        except np.linalg.LinAlgError:
            return -np.inf

    def adapted(self) -> Mixture:
        """Each round is fitted to all points so far, weighted as in Cornuet et al. (2012)."""
        coordinates, rng, size = self._coordinates, self._rng, len(self._target.start)
        root = np.linalg.cholesky(probed_covariance(self._target))
        first = self._target.start + rng.standard_normal((40 * size, size)) @ root.T
        first = coordinates.of(coordinates.inside(first))
        proposals = [fitted_mixture(first, np.ones(len(first)), rng)]
        points, logs, shares = np.zeros((0, size)), np.zeros(0), [0.0, 0.0]
        for _ in range(_MOST_ROUNDS):
            z, _, new, _ = self.draw(proposals[-1], self.batch)
            shares.append(effective_count(_normalised(new - proposals[-1].log_density(z))) / len(z))
            points, logs = np.vstack([points, z]), np.append(logs, new)
            drawn = np.logaddexp.reduce([each.log_density(points) for each in proposals])
            weights = _flattened(logs - drawn, _LEAST_POINTS * size)
            proposals.append(fitted_mixture(points, weights, rng))
            stalled = _GOOD / 2 < max(shares[-2:]) < _GROWTH * max(shares[:-2])
            if shares[-1] > _GOOD or stalled:
                break
        return proposals[-1]


@threads.for_small_matrices()
def draw(target: Target, count: int, rng: np.random.Generator) -> Draws:
    """`count` samples of the `target`, in random order."""
    sampler = _Sampler(target, rng)
    proposal, wanted = sampler.adapted(), max(_TARGET * count, 2 * _LEAST_EFFECTIVE)
    values, logs, log_weights = np.zeros((0, len(target.start))), np.zeros(0), np.zeros(0)
    reached = 0.0
    while reached < wanted and len(logs) < _MOST_DRAWS * wanted / _TARGET:
        z, new, in_z, own = sampler.draw(proposal, max(int(wanted - reached), sampler.batch // 4))
        values, logs = np.vstack([values, new]), np.append(logs, own)
        log_weights = np.append(log_weights, in_z - proposal.log_density(z))
        reached = effective_count(weights := _normalised(log_weights))

    # Systematic resampling repeats each point as nearly as can be in proportion to its weight.
    marks = (np.arange(count) + rng.uniform()) / count
    chosen = rng.permutation(np.searchsorted(np.cumsum(weights)[:-1], marks, "right"))
    effective, tail = effective_count(np.bincount(chosen)), _tail_index(weights)
    doubt = ""
    if tail > _MOST_TAIL or reached < wanted / 2:
        doubt = (
            f"a few points carry the posterior: {count} samples count as {effective:.0f}. The data "
            "may leave a parameter unbounded, or the model may fit badly. Narrow the 'priors'"
        )
    elif effective < _LEAST_EFFECTIVE:
        doubt = (
            f"{count} samples count as {effective:.0f}, too few for a limit. Draw some thousands"
        )
    return Draws(values[chosen], logs[chosen], effective, doubt)
