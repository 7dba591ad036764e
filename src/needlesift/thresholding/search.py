"""The thresholds at which several templates, jointly, fit a target with the least χ² (Eq. 3.14).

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
# So many coefficients of each template stay in the cache while they are binned.
_CHUNK = 2**14


@dataclass(frozen=True)
class ThresholdedFit:
    """Each template's threshold λ, also `in_sigma` of its own robust σ; and its amplitude α.

    `kept` is the share of each template's coefficients that pass.
    `detected` says whether the target holds any sign of the templates, taken together. `freedom`
    is the effective number of fitted parameters.
    """

    thresholds: Array
    in_sigma: Array
    kept: Array
    amplitudes: Array
    detected: bool
    freedom: float


def _binned_sums(target: Array, templates: Array, steps: Array) -> tuple[Array, dict]:
    """Sums over the coefficients in bins of sign and size, whose axes are (2, levels).

    For each template t they are those of 1, t, t², y and t·y, where y is the target. For each
    pair of templates they are those of 1, t_a, t_b and t_a·t_b.
    """
    size, pairs = 2 * _LEVELS, list(combinations(range(len(templates)), 2))
    single, joint = np.zeros((len(templates), 5, size)), np.zeros((len(pairs), 4, size**2))
    for start in range(0, len(target), _CHUNK):
        y, t = (np.asarray(x[..., start : start + _CHUNK], float) for x in (target, templates))
        bins = np.minimum(np.abs(t) / steps[:, None], _LEVELS - 1).astype(np.int8)
        bins = (bins + np.int8(_LEVELS) * (t < 0)).astype(np.intp)
        for sums, index, own in zip(single, bins, t, strict=True):
            # With pairs, the first two follow from their sums.
            wanted = enumerate([None, own, own * own, y, own * y])
            for row, weights in list(wanted)[2 if pairs else 0 :]:
                sums[row] += np.bincount(index, weights, size)
        for sums, (a, b) in zip(joint, pairs, strict=True):
            index = bins[a] * size + bins[b]
            for row, weights in zip(sums, (None, t[a], t[b], t[a] * t[b]), strict=True):
                row += np.bincount(index, weights, size**2)
    for sums, (a, b) in zip(joint.reshape(-1, 4, size, size), pairs, strict=True):
        single[a, :2], single[b, :2] = sums[[0, 1]].sum(axis=2), sums[[0, 2]].sum(axis=1)
    by_pair = joint.reshape(-1, 4, 2, _LEVELS, 2, _LEVELS)
    return single.reshape(-1, 5, 2, _LEVELS), dict(zip(pairs, by_pair, strict=True))


def _above(sums: Array, axis: int) -> Array:
    """The sums over the bins at or above each level."""
    return np.flip(np.cumsum(np.flip(sums, axis), axis), axis)


class _NormalEquations:
    """Σ u_a·u_b and Σ u_a·y at every level, where u is a thresholded template.

    Above its threshold, u is the template less a shift that has the template's sign.
    """

    def __init__(self, target: Array, templates: Array, soft: bool) -> None:
        n = len(templates)
        stride = 1 + templates.shape[1] // 50_000  # the grid needs only a rough σ
        steps = _STEP * np.array([mad_sigma(row[::stride]) or 1.0 for row in templates])
        self.levels = steps[:, None] * np.arange(_LEVELS)
        shift = soft * self.levels[:, None] * [[1], [-1]]
        single, by_pair = _binned_sums(target, templates, steps)

        count, t, squares, y, ty = _above(single, -1).swapaxes(0, 1)
        self.survivors = count.sum(axis=1)
        self.cross = np.sum(ty - shift * y, axis=1)
        # Σ u_a·t_a, which the tables of `gram` lack since their diagonals hold equal levels alone.
        self.with_itself = np.sum(squares - shift * t, axis=1)
        own = self.with_itself - np.sum(shift * (t - shift * count), axis=1)
        self.gram = np.zeros((n, n, _LEVELS, _LEVELS))
        for a, diagonal in enumerate(own):
            self.gram[a, a] = np.diag(diagonal)
        for (a, b), sums in by_pair.items():
            count, t_a, t_b, product = _above(_above(sums, 2), 4)
            of_a, of_b = shift[a, :, :, None, None], shift[b]
            table = product - of_a * t_b - of_b * (t_a - of_a * count)
            self.gram[a, b] = table.sum(axis=(0, 2))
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
    """The λ_i and α_i that minimise χ² = Σ_k (y_k − Σ_i α_i·T_ik(λ_i))² (Eq. 3.14).

    The `templates` T are (n, pixels), and the `target` y spans `modes` independent modes.
    A template that adds nothing significant to the others keeps λ = 0, which is the plain fit.
    """
    equations = _NormalEquations(target, templates, soft)
    allowed = equations.survivors * modes / len(target) >= _MIN_MODES
    allowed[:, 0] = True
    total = float(np.einsum("p,p", target, target, dtype=float))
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
    with_original[each, each] = equations.with_itself[each, choice]
    freedom = float(np.trace(solve(matrix, with_original.T)))
    jointly = bool(explained * modes > _MIN_SIGMAS**2 * (total - explained))
    kept = equations.survivors[each, choice] / len(target)
    return ThresholdedFit(thresholds, _STEP * choice, kept, solve(matrix, cross), jointly, freedom)
