"""The posterior on r, and what a reader needs to judge it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..findings import Finding, count_warnings
from ..spectra.spectrum import Estimate
from .log_posterior import LogPosterior
from .priors import FREE_R, Prior
from .samples import Samples, SamplingWarning, sampled

Chi2 = Callable[[Array], Array]


@dataclass(frozen=True)
class Posterior:
    """The posterior on r. By default its prior is flat, and r may be negative.

    Attributes
    ----------
    best, low, high
        Its peak, and where −2 ln L has risen by 1.
    upper95
        The 95% upper limit for r ≥ 0.
    r, density
        The posterior on a grid.
    pte, dof
        The probability that chance gives a worse fit to the channels, and its degrees of freedom.
    parameters, checks
        By name, a `value` and an `error`: of the other parameters, and of r under each check.
    correlation
        The correlation matrix of the free parameters, r first.
    priors
        By parameter. Each prints itself, and has an `origin`.
    foregrounds, likelihood
        The names of the model and of the likelihood.
    models
        A posterior for "marginalise" and one for "power_law". Empty with `foregrounds="none"`.
    flat
        Where r has a prior of your own: the posterior without it, to which the checks refer.
    log_posterior
        The density of all parameters as a function, a `LogPosterior`.
    samples
        The `Samples` that the key `samples` asked for, or None.
    findings
        A `Finding` for each thing that was noticed about r.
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
    flat: "Posterior | None" = None
    log_posterior: LogPosterior | None = None
    samples: Samples | None = None

    def __repr__(self) -> str:
        warned = ", with warnings in notes" * bool(count_warnings(self.findings))
        limit = f"r < {self.upper95:.3g} (95%)"
        return f"<Posterior: r = {self.best:.3g} ± {self.sigma:.2g}, {limit}{warned}>"

    def sample(self, count: int, seed: int | None = 0) -> Samples:
        """`count` samples of the joint posterior: a dictionary of arrays, for r and the `parameters`.

        It also has `effective_samples` and `converged`, and a warning is issued if it has not.
        """
        samples = self._sampled(count, seed)
        for finding in samples.findings:
            warnings.warn(finding.text, SamplingWarning, stacklevel=2)
        return samples

    def _sampled(self, count: int, seed: int | None) -> Samples:
        assert self.log_posterior
        best = {"r": self.best} | {name: found.value for name, found in self.parameters.items()}
        return sampled(self.log_posterior, best, count, seed)

    def with_samples(self, count: int | None, seed: int) -> "Posterior":
        """With a `count`, this posterior with its `samples`, and any warning about them as a finding."""
        if count is None:
            return self
        samples = self._sampled(count, seed)
        return replace(self, samples=samples, findings=[*self.findings, *samples.findings])

    @property
    def notes(self) -> list[str]:
        """The `findings` as sentences."""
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

    if len(r) == 1:
        return np.full(np.shape(shares), r[0])
    below = cumulative_trapezoid(density, r, initial=0)
    return np.asarray(np.interp(shares, below / below[-1], r))


def _grid(sigma: float, low: float, high: float, count: int) -> Array:
    """Even steps in asinh(r/σ) from r = `low` to `high`. With few modes the posterior has a long tail."""
    first, last = np.clip(np.arcsinh(np.array([low, high]) / sigma), -10, 16)
    return np.linspace(first, last, count)


def _upper_limit(chi2_of: Chi2, sigma: float, prior: Prior) -> float:
    u = _grid(sigma, max(prior.low, 0), prior.high, 801)
    chi2 = chi2_of(sigma * np.sinh(u))
    near = np.flatnonzero(chi2 <= chi2.min() + 25)
    r = sigma * np.sinh(np.linspace(u[max(near[0] - 1, 0)], u[min(near[-1] + 1, 800)], 801))
    chi2 = chi2_of(r)
    return float(quantiles(r, np.exp((chi2.min() - chi2) / 2), 0.95))


def posterior_of(of_data: Chi2, sigma: float, prior: Prior = FREE_R) -> Posterior:
    """The posterior for −2 ln L as a function of r, whose width is roughly `sigma`."""
    if not prior.sigma:
        value = float(prior.mean)
        return Posterior(np.array([value]), np.ones(1), value, value, value, value)

    def chi2_of(r: Array) -> Array:
        return of_data(r) + ((r - prior.mean) / prior.sigma) ** 2

    u = _grid(sigma, prior.low, prior.high, 521)
    for rise in (40, 25):  # zoom in twice
        chi2 = chi2_of(sigma * np.sinh(u))
        near = np.flatnonzero(chi2 <= chi2.min() + rise)
        u = np.linspace(u[max(near[0] - 1, 0)], u[min(near[-1] + 1, len(u) - 1)], 601)
    r = np.clip(sigma * np.sinh(u), prior.low, prior.high)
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
    limit = _upper_limit(chi2_of, sigma, prior)
    return Posterior(r, density, float(best), float(low), float(high), limit)
