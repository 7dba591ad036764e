"""The posterior on r, and what a reader needs to judge it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..findings import Finding, count_warnings
from ..spectra.spectrum import Estimate
from .priors import Prior

Chi2 = Callable[[Array], Array]


@dataclass(frozen=True)
class Posterior:
    """The `density` for a flat prior on a grid of `r`, which may be negative.

    `best` is its peak, and −2 ln L has risen by 1 at `low` and `high`. `upper95` is the 95% upper
    limit for r ≥ 0. A fit to the channels' spectra also gives the probability `pte` of a worse fit with
    its degrees of freedom `dof`, its other `parameters`, the `correlation` of those that are sampled (r
    first), r under each of its `checks`, and `findings`. `foregrounds` and `likelihood` say what it
    assumed, and `priors` holds each parameter's. `models` has the posterior for each of the two models.
    """

    r: Array
    density: Array
    best: float
    low: float
    high: float
    upper95: float
    pte: float | None = None
    parameters: Mapping[str, Estimate] = field(default_factory=dict)
    correlation: Array = field(default_factory=lambda: np.ones((1, 1)))
    checks: Mapping[str, Estimate] = field(default_factory=dict)
    findings: Sequence[Finding] = ()
    dof: int | None = None
    foregrounds: str = "none"
    likelihood: str = "Hamimeche & Lewis"
    priors: Mapping[str, Prior] = field(default_factory=dict)
    models: Mapping[str, "Posterior"] = field(default_factory=dict)

    def __repr__(self) -> str:
        warned = ", with warnings in notes" * bool(count_warnings(self.findings))
        limit = f"r < {self.upper95:.3g} (95%)"
        return f"<Posterior: r = {self.best:.3g} ± {self.sigma:.2g}, {limit}{warned}>"

    @property
    def notes(self) -> list[str]:
        return [str(each) for each in self.findings]

    @property
    def lensing_amplitude(self) -> float:
        """The lensing's amplitude, as fitted or as fixed."""
        fitted = self.parameters.get("lensing_amplitude")
        return fitted.value if fitted else self.priors["lensing_amplitude"].mean

    @property
    def sigmas_below_zero(self) -> float:
        """The root of the rise of −2 ln L from a negative peak to r = 0; else 0."""
        if self.best >= 0:
            return 0.0
        if self.r[-1] <= 0:  # beyond the grid, which ends at 5σ
            return -self.best / (self.high - self.best)
        return float(np.sqrt(2 * np.log(self.density.max() / np.interp(0, self.r, self.density))))

    @property
    def sigma(self) -> float:
        """Half the width of the 68% interval."""
        return (self.high - self.low) / 2


def quantiles(r: Array, density: Array, shares: Array | float) -> Array:
    """The r below which these `shares` of a `density` on a grid lie. It need not be normalised."""
    from scipy.integrate import cumulative_trapezoid

    below = cumulative_trapezoid(density, r, initial=0)
    return np.asarray(np.interp(shares, below / below[-1], r))


def _upper_limit(chi2_of: Chi2, sigma: float) -> float:
    u = np.linspace(0, 16, 801)
    chi2 = chi2_of(sigma * np.sinh(u))
    near = np.flatnonzero(chi2 <= chi2.min() + 25)
    r = sigma * np.sinh(np.linspace(u[max(near[0] - 1, 0)], u[min(near[-1] + 1, 800)], 801))
    chi2 = chi2_of(r)
    return float(quantiles(r, np.exp((chi2.min() - chi2) / 2), 0.95))


def posterior_of(chi2_of: Chi2, sigma: float) -> Posterior:
    """The posterior for −2 ln L as a function of r, whose width is roughly `sigma`."""
    # With few modes the posterior has a long tail, so the grid is even in asinh(r/σ).
    u = np.linspace(-10, 16, 521)
    for rise in (40, 25):  # zoom in twice
        chi2 = chi2_of(sigma * np.sinh(u))
        near = np.flatnonzero(chi2 <= chi2.min() + rise)
        u = np.linspace(u[max(near[0] - 1, 0)], u[min(near[-1] + 1, len(u) - 1)], 601)
    r = sigma * np.sinh(u)
    chi2 = chi2_of(r)
    peak = int(np.argmin(chi2))
    chi2 = np.minimum(chi2 - chi2[peak], 1e3)
    low = np.interp(1, chi2[: peak + 1][::-1], r[: peak + 1][::-1])
    high = np.interp(1, chi2[peak:], r[peak:])
    best = r[peak]
    if 0 < peak < len(r) - 1:  # the vertex of the parabola through three points
        left, right = chi2[peak - 1], chi2[peak + 1]
        best = sigma * np.sinh(u[peak] + (u[1] - u[0]) * (left - right) / (2 * (left + right)))
    density = np.exp(-chi2 / 2)
    density /= np.trapezoid(density, r)
    return Posterior(r, density, float(best), float(low), float(high), _upper_limit(chi2_of, sigma))
