"""The likelihood of r, with the named parameters at their best for each r.

Each fit at a fixed r is linearised, and so gives a Gaussian estimate r̂ ± σ of its own. The slope of
−2 ln L there is 2·(r − r̂)/σ². r̂ and σ change slowly, so a few such fits give the whole curve.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from .fisher_scoring import MOST_STEPS, TOLERANCE, Fit, converge
from .linearised import Linearised
from .model import R
from .posterior import Chi2

# The steps from one fit to the next in its σ, downward and upward from the peak. The marginalised
# model is linear, and only its weights change. The other has bounds that put kinks into the curve.
_LINEAR_STEPS = ((-1.2, -2), (1.5, 2.5, 4))
_BOUNDED_STEPS = ((-0.5, -0.5, -0.7, -1, -1.5), (0.5, 0.6, 0.8, 1, 1.5, 3))
# The slope is corrected to first order for what a fit has left undone, so a rough one serves.
_TOLERANCE, _MOST_STEPS = 0.1, 12

_Sample = tuple[float, float, float]


def _reweighted(fit: Fit, steps: tuple[float, ...]) -> Iterator[_Sample]:
    solved, r, sigma = fit.solved, fit.r.value, fit.r.error
    for step in steps:
        r += step * sigma
        point = replace(fit.linear.point, weighted_at=solved.point_at(solved.values(r)).weighted_at)
        solved = Linearised(fit.model, fit.linear.likelihood, point).solve()
        found = solved.r(solved.values(r))
        yield r, found.value, (sigma := found.error)


def fit_at(fit: Fit, r: float, tolerance: float = TOLERANCE, most_steps: int = MOST_STEPS) -> Fit:
    """The best fit for a fixed `r`, starting from another."""
    if fit.best.coefficients.size:
        start = fit.solved.point_at(fit.solved.values(r))
    else:
        unchanged = fit.best.values.copy()
        unchanged[R] = r
        values = min(unchanged, fit.solved.values(r), key=fit.linear.objective)
        start = fit.model.weighted(replace(fit.best, values=values))
    likelihood = fit.linear.likelihood
    return converge(fit.model, likelihood, start, r=r, tolerance=tolerance, most_steps=most_steps)


def _refitted(fit: Fit, steps: tuple[float, ...]) -> Iterator[_Sample]:
    for step in steps:
        r = fit.r.value + step * fit.r.error
        fit = fit_at(fit, r, _TOLERANCE, _MOST_STEPS)
        found = fit.solved.r(fit.best.values)
        yield r, found.value, found.error


def profile(fit: Fit, extra_error: float = 0) -> Chi2:
    """−2 ln L as a function of r. `extra_error` is added to σ in quadrature."""
    best, sigma = fit.r.value, fit.r.error
    sample, sides = (
        (_reweighted, _LINEAR_STEPS) if fit.best.coefficients.size else (_refitted, _BOUNDED_STEPS)
    )
    samples = [(best, best, sigma), *(each for steps in sides for each in sample(fit, steps))]
    at, peaks, sigmas = np.array(sorted(samples)).T
    r = best + sigma * np.sinh(np.linspace(-8, 8, 3201))
    slope = 2 * (r - np.interp(r, at, peaks)) / (np.interp(r, at, sigmas) ** 2 + extra_error**2)
    chi2 = cumulative_trapezoid(slope, r, initial=0)
    return lambda trial: np.interp(trial, r, chi2)
