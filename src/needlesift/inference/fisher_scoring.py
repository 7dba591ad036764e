"""Fisher scoring: solve the linearised problem, move toward its solution, weight anew, and repeat."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..config.priors import kind_of
from ..process import threads
from ..spectra.spectrum import Estimate
from .bandpowers import BandpowerLikelihood
from .foregrounds import PriorState
from .linearised import Linearised, Solved
from .marginalised import Marginalised
from .model import Point, R, SkyModel

# The fit has converged once a whole step would change r and each row's model by less than
# this many σ. `benchmarks/prior_widths.py` compares it with a tighter one.
TOLERANCE = 0.02
# Good data take 5 to 20 steps, and a model that fits them very badly may never settle.
MOST_STEPS = 100
# The evidence is costly, so it sets the priors' widths only once the fit is within so many σ.
_LEARN_WITHIN = 0.15
# The linear model of an emission law is good to about 5% over such a step, from 23 to 353 GHz.
_LARGEST_STEPS = {
    **{"dust_beta": 0.15, "dust_temperature_k": 3, "synchrotron_beta": 0.15},
    **{"synchrotron_curvature": 0.05, "gain": 0.15, "band_shift": 0.05},
}
# Below this share of a step the fit would stall rather than settle.
_LEAST_PACE = 0.15
_DAMPINGS = (0, *np.logspace(-4, 2, 7))


@dataclass(frozen=True)
class Fit:
    """The last linear problem as `solved`, and the `best` point that it gives."""

    solved: Solved
    best: Point
    converged: bool
    steps: int

    @property
    def linear(self) -> Linearised:
        return self.solved.linear

    @property
    def model(self) -> SkyModel:
        return self.linear.model

    @property
    def r(self) -> Estimate:
        """The best-fit r, with its Gaussian error."""
        return Estimate(float(self.best.values[R]), self.solved.r(self.best.values).error)

    @property
    def signal(self) -> Array:
        """The best model of the bandpowers, (rows, channels, channels)."""
        return self.best.weighted_at

    @cached_property
    def cmb(self) -> Array:
        """The part of the `signal` that is CMB."""
        return self.model.sky(self.best).cmb + np.zeros_like(self.signal)


def _descent(solved: Solved, r: float | None, tolerance: float) -> tuple[Point, float]:
    """The step of Levenberg and Marquardt, for a model that is far from linear in its parameters.

    Also returns the length in σ of the step without damping, or 0 if no step goes downhill.
    """
    linear, model = solved.linear, solved.linear.model
    values, length = linear.point.values, 0.0
    here = np.sum(linear.residual**2) + model.prior_chi2(values)
    for damping in _DAMPINGS:
        trial = solved.values(r, damping)
        if linear.objective(trial) < here:
            whole = solved.values(r) - values if damping else trial - values
            values, length = trial, float(np.sqrt(whole @ solved.precision @ whole))
            break
    if length < tolerance:
        named = dict(zip(model.free, values, strict=True))
        ways = [
            np.array(list((named | way).values()))
            for way in model.foregrounds.escapes(named, linear.point.state)
        ]
        best = min([values, *ways], key=linear.objective) if ways else values
        values, length = best, length if best is values else np.inf
    return model.weighted(replace(linear.point, values=values)), length


def _aitken(pace: float, before: Array, now: Array) -> float:
    """The share of a step to take, from the last two. Less than all keeps the weights from swinging."""
    change = now - before
    best = -pace * np.sum(before * change) / max(np.sum(change**2), 1e-300)
    return float(np.clip(best, _LEAST_PACE, 1)) if best > 0 else pace


def _between(model: SkyModel, old: Point, new: Point, pace: float) -> Point:
    weighted_at = old.weighted_at + pace * (new.weighted_at - old.weighted_at)
    if not old.coefficients.size:  # `_descent` has already chosen how far the values go
        return replace(new, weighted_at=weighted_at)
    largest = np.array([_LARGEST_STEPS.get(kind_of(name), np.inf) for name in model.free])
    sizes = old.state.sizes * (new.state.sizes / old.state.sizes) ** pace
    return Point(
        old.values + np.clip(pace * (new.values - old.values), -largest, largest),
        old.coefficients + pace * (new.coefficients - old.coefficients),
        PriorState(sizes, new.state.learned),
        weighted_at,
    )


def _moved(before: Estimate, after: Estimate) -> float:
    return max(abs(after.value - before.value), abs(after.error - before.error)) / after.error


def _learned(foregrounds: Marginalised, linear: Linearised) -> Solved:
    """A linearised problem, solved with the priors' widths that its evidence chooses."""
    state = foregrounds.learn(linear.point.state, linear.log_evidences)
    linear.point = replace(linear.point, state=state)
    return linear.solve()


@threads.for_small_matrices()
def converge(
    model: SkyModel,
    likelihood: BandpowerLikelihood,
    start: Point | None = None,
    *,
    r: float | None = None,
    tolerance: float = TOLERANCE,
    most_steps: int = MOST_STEPS,
) -> Fit:
    """The best fit, or the best for a fixed `r`, which the `start` must then have."""
    point, foregrounds = start or model.start(), model.foregrounds
    learns, pace, last_change = isinstance(foregrounds, Marginalised), 1.0, None
    for step in range(1, most_steps + 1):
        linear = Linearised(model, likelihood, point)
        solved = linear.solve()
        if point.coefficients.size:
            best = solved.point_at(solved.values(r))
            distance = abs(best.values[R] - point.values[R]) / solved.r(best.values).error
        else:
            best, distance = _descent(solved, r, tolerance)
        change = best.weighted_at - point.weighted_at
        whitened = linear.weighting.whiten_one(change)
        distance = max(distance, np.sqrt(np.sum(whitened**2) / len(change)))
        if last_change is not None and step > 2:
            pace = _aitken(pace, linear.weighting.whiten_one(last_change), whitened)
        last_change = change

        if isinstance(foregrounds, Marginalised):
            if learns and distance < _LEARN_WITHIN:
                before, solved = solved.r(), _learned(foregrounds, linear)
                best, distance, last_change = solved.point_at(solved.values(r)), np.inf, None
                learns = _moved(before, solved.r()) > 2 * tolerance
            sizes = foregrounds.sizes_of(best.coefficients, solved.row_variances)
            best = replace(best, state=replace(best.state, sizes=sizes))
        if converged := bool(distance < tolerance and not learns):
            break
        point = _between(model, point, best, pace)
    return Fit(solved, replace(best, state=linear.point.state), converged, step)
