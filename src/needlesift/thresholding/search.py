"""The thresholds at which several templates, jointly, fit a target with the least χ².

One pass bins the coefficients by size. Running sums over the bins then give the normal equations
for every combination of thresholds, so the search itself never touches a map.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..arrays import Array
from ..linear import solve
from .thresholds import mad_sigma

# Trial thresholds run from 0 to 6 times a template's robust σ.
_STEP = 0.2
_LEVELS = 31
# An amplitude that rests on fewer independent modes, or on a weaker detection, is wild.
_MIN_MODES = 10
_MIN_SIGMAS = 5.0


@dataclass(frozen=True)
class ThresholdedFit:
    """λ and the amplitude of each template.

    `detected` says whether the target holds any sign of the templates, taken together. `freedom`
    is the effective number of fitted parameters.
    """

    thresholds: Array
    amplitudes: Array
    detected: bool
    freedom: float


def _above(index: Array, weights: Array | None, axes: int = 1) -> Array:
    """Sums of `weights` over the bins at or above each level, along one or two axes."""
    sums = np.bincount(index, weights, _LEVELS**axes).reshape((_LEVELS,) * axes)
    for axis in range(axes):
        sums = np.flip(np.cumsum(np.flip(sums, axis), axis), axis)
    return sums


class _NormalEquations:
    """Σ u_a·u_b and Σ u_a·y at every level, where u is a thresholded template."""

    def __init__(self, target: Array, templates: Array, soft: bool) -> None:
        n = len(templates)
        stride = 1 + templates.shape[1] // 50_000  # the grid needs only a rough σ
        steps = _STEP * np.array([mad_sigma(row[::stride]) or 1.0 for row in templates])
        self.levels = steps[:, None] * np.arange(_LEVELS)
        shift = self.levels if soft else np.zeros_like(self.levels)
        sizes, signs = np.abs(templates), np.sign(templates)
        bins = np.minimum(sizes / steps[:, None], _LEVELS - 1).astype(np.intp)

        self.survivors = np.array([_above(row, None) for row in bins])
        self.cross = np.empty((n, _LEVELS))
        self.gram = np.zeros((n, n, _LEVELS, _LEVELS))
        for a, (index, t, s) in enumerate(zip(bins, templates, signs, strict=True)):
            self.cross[a] = _above(index, t * target) - shift[a] * _above(index, s * target)
            own = _above(index, t * t) - 2 * shift[a] * _above(index, sizes[a])
            self.gram[a, a] = np.diag(own + shift[a] ** 2 * self.survivors[a])
        for a, b in combinations(range(n), 2):
            index = bins[a] * _LEVELS + bins[b]
            self.gram[a, b] = (
                _above(index, templates[a] * templates[b], 2)
                - shift[a][:, None] * _above(index, signs[a] * templates[b], 2)
                - shift[b] * _above(index, templates[a] * signs[b], 2)
                + np.outer(shift[a], shift[b]) * _above(index, signs[a] * signs[b], 2)
            )
            self.gram[b, a] = self.gram[a, b].T

    def at(self, choice: Array) -> tuple[Array, Array]:
        """The matrix and right-hand side for level indices of shape (..., templates)."""
        each = np.arange(len(self.levels))
        matrix = self.gram[each[:, None], each, choice[..., :, None], choice[..., None, :]]
        return matrix, self.cross[each, choice]

    def best(self, allowed: Array) -> Array:
        """Level indices from descent along one template at a time, starting at λ = 0."""
        choice = np.zeros(len(allowed), np.intp)
        for _ in range(_LEVELS):
            before = choice.copy()
            for a, levels in enumerate(allowed):
                trials = np.tile(choice, (levels.sum(), 1))
                trials[:, a] = np.flatnonzero(levels)
                choice = trials[np.argmax(_explained(*self.at(trials)))]
            if np.array_equal(choice, before):
                break
        return choice


def _explained(matrix: Array, cross: Array) -> Array:
    return np.sum(cross * solve(matrix, cross), axis=-1)


def chi2_fit(target: Array, templates: Array, modes: float, *, soft: bool = True) -> ThresholdedFit:
    """Fit thresholded `templates` (n, pixels) to `target`, which spans `modes` independent modes.

    A template that adds nothing significant to the others keeps λ = 0, which is the plain fit.
    """
    equations = _NormalEquations(target, templates, soft)
    allowed = equations.survivors * modes / len(target) >= _MIN_MODES
    allowed[:, 0] = True
    total = float(target @ target)
    while True:
        choice = equations.best(allowed)
        matrix, cross = equations.at(choice)
        explained = _explained(matrix, cross)
        others = ~np.eye(len(cross), dtype=bool)
        without = np.array([_explained(matrix[rest][:, rest], cross[rest]) for rest in others])
        detected = (explained - without) * modes > _MIN_SIGMAS**2 * (total - explained)
        if not np.any(choice[~detected]):
            break
        allowed[~detected, 1:] = False

    each = np.arange(len(choice))
    thresholds = equations.levels[each, choice]
    with_original = equations.gram[each[:, None], each, choice[:, None], 0]
    # Σ u_a·t_a: the diagonal tables hold equal levels alone.
    for a in each[choice > 0]:
        size = np.abs(templates[a])
        size = size[size >= thresholds[a]]
        with_original[a, a] = size @ (size - soft * thresholds[a])
    freedom = float(np.trace(solve(matrix, with_original.T)))
    jointly = bool(explained * modes > _MIN_SIGMAS**2 * (total - explained))
    return ThresholdedFit(thresholds, solve(matrix, cross), jointly, freedom)
