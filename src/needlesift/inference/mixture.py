"""A mixture of Student's t distributions that imitates weighted points: the proposal of `sampling.py`."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..linear import RIDGE

# Each part's degrees of freedom. Its tails then outlast a Gaussian's, at little cost in the core.
_FREEDOM = 12
# One wide part keeps the weights bounded wherever the others miss (Hesterberg 1995): its share, its
# degrees of freedom and the factor on its covariance.
_WIDE_SHARE, _WIDE_FREEDOM, _WIDE = 0.08, 3, 1.5
# A part is added for every so many effective points in each dimension, up to the most.
_POINTS_PER_PART, _MOST_PARTS = 25, 6
_ROUNDS = 25


def effective_count(weights: Array) -> float:
    """Kish's effective number of points, (Σw)²/Σw²."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


@dataclass(frozen=True)
class Mixture:
    """Each part's share, centre, Cholesky factor of its scale matrix, and degrees of freedom."""

    shares: Array
    centres: Array
    roots: Array
    freedoms: Array

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        part = rng.choice(len(self.shares), count, p=self.shares)
        normal = rng.standard_normal((count, self.centres.shape[1], 1))
        stretch = np.sqrt(self.freedoms[part] / rng.chisquare(self.freedoms[part]))
        return self.centres[part] + stretch[:, None] * (self.roots[part] @ normal)[..., 0]

    def log_parts(self, points: Array) -> Array:
        """ln of each part's share times its density, (parts, points)."""
        from scipy.special import gammaln

        size, freedoms = points.shape[1], self.freedoms[:, None]
        pulls = np.linalg.inv(self.roots) @ (points - self.centres[:, None]).mT
        volumes = np.log(np.einsum("kaa->ka", self.roots)).sum(axis=1)
        norms = gammaln((freedoms + size) / 2) - gammaln(freedoms / 2) - size / 2 * np.log(freedoms)
        tails = (freedoms + size) / 2 * np.log1p(np.sum(pulls**2, axis=1) / freedoms)
        return (np.log(self.shares) - volumes)[:, None] + norms - tails

    def log_density(self, points: Array) -> Array:
        """Up to a constant that all mixtures of this dimension share."""
        return np.logaddexp.reduce(self.log_parts(points), axis=0)


def _moments(points: Array, weights: Array) -> tuple[Array, Array]:
    centre = weights @ points / weights.sum()
    scatter = (points - centre).T * weights @ (points - centre) / weights.sum()
    return centre, scatter + RIDGE * np.diag(np.diag(scatter))


def fitted_mixture(points: Array, weights: Array, rng: np.random.Generator) -> Mixture:
    """The mixture for weighted points, by expectation and maximisation (Cappé et al. 2008)."""
    (centre, scatter), size = _moments(points, weights), points.shape[1]
    count = int(np.clip(effective_count(weights) / (_POINTS_PER_PART * size), 1, _MOST_PARTS))
    root = np.linalg.cholesky(scatter)
    seeds = rng.choice(points, count, p=weights / weights.sum())
    shares, freedoms = np.full(count, 1 / count), np.full(count, _FREEDOM)
    found = Mixture(shares, seeds, np.array([root] * count), freedoms)
    for _ in range(_ROUNDS if count > 1 else 1):
        logs = found.log_parts(points)
        owned = weights * np.exp(logs - np.logaddexp.reduce(logs, axis=0)) + 1e-100
        centres, scatters = map(np.array, zip(*(_moments(points, w) for w in owned), strict=True))
        # A part with few points leans on the scatter of all, so that it cannot collapse.
        lean = np.array([size / (size + effective_count(w)) for w in owned])[:, None, None]
        roots = np.linalg.cholesky(scatters + lean * (scatter - scatters))
        found = Mixture(owned.sum(axis=1) / owned.sum(), centres, roots, freedoms)
    return Mixture(
        np.append((1 - _WIDE_SHARE) * found.shares, _WIDE_SHARE),
        np.vstack([found.centres, centre]),
        np.concatenate([found.roots, [np.sqrt(_WIDE) * root]]),
        np.append(freedoms, _WIDE_FREEDOM),
    )
