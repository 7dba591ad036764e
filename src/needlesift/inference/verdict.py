"""From the joint fit to the posterior on r, with the checks that say when not to trust it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..calibration.angles import Angles
from ..findings import Finding, note, warning
from ..spectra.spectrum import Estimate
from .angle_error import angle_error
from .foreground_model import CENTRE
from .gaussian import Rows, Solved
from .joint import JointFit, r_of
from .posterior import Posterior, posterior_of
from .priors import FLAT, LENSING, PIVOT_ELL, USUAL_POWER, R

# The likelihood is profiled at so many σ from its peak, outward on each side.
_PROFILE = ((-1.2, -3.0), (1.5, 4.0, 9.0))
_WIDER = 2
_LEAST_PTE, _MOST_SIGMAS = 0.001, 3.3
# Two fits to nearly the same data differ by at least this share of the error.
_LEAST_SPREAD = 0.4
CHECKS = {
    "wider_priors": "the foregrounds' priors are twice as wide",
    "without_lowest_bins": "the lowest bins are dropped",
    "fainter_half": "the brighter half of the sky is left out",
}


def _profile(fit: JointFit, extra_error: float) -> Posterior:
    """Integrate the slope of −2 ln L, 2(r − r̂)/σ², with r̂ and σ from the weighting at each r.

    `extra_error` is added to σ in quadrature.
    """
    best, sigma = r_of(fit.solved)
    points = [(best, best, sigma)]
    for side in _PROFILE:
        problem, solved = fit.problem, fit.solved
        for r in best + sigma * np.array(side):
            coefficients = solved.given(R, r / FLAT)
            signal = fit.scoring.signal(coefficients, fit.vectors)
            noise = fit.scoring.fitted_noise(problem, coefficients)
            problem = fit.scoring.linearise(signal, noise, fit.vectors)
            solved = Solved(problem.rows, solved.prior)
            points.append((r, *r_of(solved)))
    at, peaks, sigmas = np.array(sorted(points)).T
    r = best + sigma * np.sinh(np.linspace(-8, 8, 3201))
    slope = 2 * (r - np.interp(r, at, peaks)) / (np.interp(r, at, sigmas) ** 2 + extra_error**2)
    chi2 = np.cumsum(np.append(0, np.diff(r) * (slope[1:] + slope[:-1]) / 2))
    return posterior_of(lambda trial: np.interp(trial, r, chi2), sigma)


def _checks(fit: JointFit) -> dict[str, Estimate]:
    rows, spectra = fit.problem.rows, fit.spectra
    found = {"wider_priors": Solved(rows, fit.priors(fit.scales, _WIDER))}
    starts = np.unique(spectra.ell_min)
    kept = {"fainter_half": spectra.zone == 0}
    if len(starts) > 1:
        kept["without_lowest_bins"] = spectra.ell_min >= starts[max(1, len(starts) // 4)]
    for name, chosen in kept.items():
        fewer = Rows(rows.fisher * chosen[:, None, None], rows.score * chosen[:, None])
        found[name] = Solved(fewer, fit.solved.prior)
    return {name: Estimate(*r_of(found[name])) for name in CHECKS if name in found}


def _pte(fit: JointFit) -> float:
    from scipy.special import chdtrc

    free = len(fit.spectra.modes) * np.count_nonzero(~fit.priors.unseen)
    free += 1 + (fit.priors.lensing_amplitude is None)
    # The likelihood counts shared modes once, but each row scatters by all of its own.
    overlap = np.mean(fit.spectra.overlap)
    chi2 = max(fit.problem.chi2 - fit.solved.explained, 0) * overlap
    # Rows that overlap are correlated, which widens the distribution of χ².
    spread = np.sqrt(overlap)
    return float(chdtrc(max(fit.scoring.data_points - free, 1) / spread, chi2 / spread))


def _parameters(fit: JointFit) -> tuple[dict[str, Estimate], Array]:
    """The parameters besides r, and the correlation of all."""
    solved, priors = fit.solved, fit.priors
    names = ["dust_beta", "dust_temperature_k", "synchrotron_beta", "synchrotron_curvature"]
    index, widths, centres = priors.shifts.tolist(), list(priors.shift_widths), list(CENTRE)
    if priors.lensing_amplitude is None:
        names, index = [*names, "lensing_amplitude"], [*index, LENSING]
        widths, centres = [*widths, FLAT], [*centres, 0]
    values = centres + solved.y[index] * widths
    errors = np.sqrt(np.diag(solved.covariance)[index]) * widths
    values[1] = np.exp(values[1])
    errors[1] *= values[1]
    found = {n: Estimate(float(v), float(e)) for n, v, e in zip(names, values, errors, strict=True)}

    spectra = fit.spectra
    middles = (spectra.ell_min + spectra.ell_max) / 2
    nearest = middles == middles[np.argmin(np.abs(middles - PIVOT_ELL))]
    for i, name in enumerate(("dust_d80_353ghz", "synchrotron_d80_23ghz")):
        combination = np.zeros_like(solved.coefficients)
        combination[:, 1 + i] = nearest * spectra.shares / priors.shapes[:, i]
        value, variance = np.sum(combination * solved.coefficients), solved.variance_of(combination)
        found[name] = Estimate(float(value), float(np.sqrt(abs(variance))))
    covariance = solved.covariance[np.ix_([R, *index], [R, *index])]
    root = np.sqrt(np.diag(covariance))
    return found, covariance / np.outer(root, root)


def _findings(fit: JointFit, pte: float, checks: dict[str, Estimate]) -> Iterator[Finding]:
    best, sigma = r_of(fit.solved)
    if pte < _LEAST_PTE:
        yield warning(
            "bad_fit",
            f"the model of the channels' BB spectra fits badly (probability to exceed {pte:.1g}), "
            "so r may be wrong. Check the noise, beams and bands, or mask more sky.",
        )
    for name, check in checks.items():
        spread = np.sqrt(max(check.error**2 - sigma**2, (_LEAST_SPREAD * sigma) ** 2))
        if abs(check.value - best) > _MOST_SIGMAS * spread:
            yield warning(
                f"r_{name}",
                f"r moves from {best:.3g} to {check.value:.3g} when {CHECKS[name]}, which is more "
                "than chance allows. Foregrounds or noise may bias it.",
            )
    if (growth := checks["wider_priors"].error / sigma) > np.sqrt(_WIDER):
        yield warning(
            "priors_set_the_error",
            "the foregrounds' priors, more than the data, set the error on r. It grows "
            f"{growth:.1f}-fold when they are twice as wide. More frequencies would help.",
        )
    usual = zip(("dust", "synchrotron"), (353, 23), USUAL_POWER, fit.priors.unseen, strict=True)
    for name, ghz, power, unseen in usual:
        if unseen:
            yield note(
                f"{name}_assumed",
                f"No channel measures the {name}, so r assumes the Galaxy's usual level: D_80 = "
                f"{power:g} µK_RJ² at {ghz} GHz, ± 100% in each bin.",
            )


def joint_posterior(fit: JointFit, angles: Angles | None = None) -> Posterior:
    """Without `angles`, they are exact."""
    pte, checks, (parameters, correlation) = _pte(fit), _checks(fit), _parameters(fit)
    return replace(
        _profile(fit, angle_error(fit, angles) if angles else 0),
        pte=pte,
        parameters=parameters,
        correlation=correlation,
        checks=checks,
        findings=list(_findings(fit, pte, checks)),
    )
