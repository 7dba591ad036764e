"""The checks that say when not to trust r."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..emission.spectra import DUST_PIVOT_GHZ, SYNCHROTRON_PIVOT_GHZ
from ..findings import Finding, note, warning
from ..spectra.spectrum import Estimate
from .bandpowers import as_pairs, pair_indices
from .fisher_scoring import Fit
from .linearised import Linearised
from .marginalised import Marginalised
from .posterior import Chi2, Posterior
from .priors import AMPLITUDES, COMPONENTS, STATED, Prior

# Each test fails by chance once in a thousand: that is 3.3σ on both sides, and 3.1σ on one.
LEAST_PTE, _MOST_SIGMAS, _MOST_SIGMAS_BELOW_ZERO = 0.001, 3.3, 3.1
_WIDER = 2
# A check also reweights the data and moves the priors' pull. So even one that leaves the error as it is
# moves r by up to this share of it; `benchmarks/tensor_ratio.py` counts the false alarms.
_LEAST_SPREAD = 0.4
# The profile's peak and the best fit are one point. If they differ by so many σ, there are two peaks.
_ANOTHER_PEAK = 0.5
CHECKS = {
    "wider_priors": "the foregrounds' priors are twice as wide",
    "without_lowest_bins": "the lowest bins are dropped",
    "fainter_half": "the brighter half of the sky is left out",
}


def r_under_checks(fit: Fit) -> dict[str, Estimate]:
    """By the names of `CHECKS`, each from one step away from the best fit."""
    linear, data, found = fit.linear, fit.model.data, {}
    if fit.model.foregrounds.name != "none":
        found["wider_priors"] = linear.solve(_WIDER).r()
    kept = {
        "without_lowest_bins": data.bin >= max(1, len(data.to_bins) // 4),
        "fainter_half": data.zone == 0,
    }
    for name, rows in kept.items():
        if rows.any() and not rows.all():
            found[name] = (
                Linearised(fit.model, linear.likelihood.of_rows(rows), linear.point).solve().r()
            )
    return found


def pulls(fit: Fit) -> Array:
    """(data − model)/error, (rows, channels, channels); NaN where a channel is missing."""
    data = fit.model.data
    both = data.usable[:, :, None] & data.usable[:, None, :]
    return np.where(both, (data.signal - fit.signal) / data.errors, np.nan)


def _worst_spectrum(fit: Fit) -> str:
    labels, worst = fit.model.data.labels, np.argmax(np.nansum(as_pairs(pulls(fit)) ** 2, axis=0))
    return " × ".join(labels[side[worst]] for side in pair_indices(len(labels)))


def _of_the_fit(fit: Fit, posterior: Posterior) -> Iterator[Finding]:
    if not fit.converged or abs(posterior.best - fit.r.value) > _ANOTHER_PEAK * posterior.sigma:
        yield warning(
            "not_converged",
            f"the fit of r has not settled on one answer in {fit.steps} steps, so r and its error may be "
            "wrong. That happens where the model fits badly, or where the data leave it too free. Check "
            "the channels, or narrow the 'priors'.",
        )
    if posterior.pte is None or not posterior.dof:
        yield note(
            "untested_fit",
            "The model can follow every bandpower, so nothing tests it. More channels or bins would.",
        )
    elif posterior.pte < LEAST_PTE:
        simple = fit.model.foregrounds.name == "power_law"
        yield warning(
            "bad_fit",
            "the model of the channels' BB spectra fits badly (probability to exceed "
            f"{posterior.pte:.1g}), so r may be wrong. {_worst_spectrum(fit)} fits worst. Check "
            "the noise, beams and bands, or "
            + ("use 'foregrounds: marginalise'." if simple else "mask more sky."),
        )
    if (sigmas := posterior.sigmas_below_zero) > _MOST_SIGMAS_BELOW_ZERO:
        yield warning(
            "r_below_zero",
            f"r = {posterior.best:.3g} is {sigmas:.1f}σ below 0, so its upper limit is too low. "
            "The data hold less BB than the model's lensing and noise. Are the maps delensed? "
            "Then set 'lensing_amplitude', or fit it. Else the noise may be overstated, or a "
            "beam, filter or unit wrong.",
        )


def _of_the_checks(posterior: Posterior, sigma: float) -> Iterator[Finding]:
    for name, check in posterior.checks.items():
        spread = np.sqrt(
            max(check.error**2 - sigma**2, (_LEAST_SPREAD * max(sigma, posterior.sigma)) ** 2)
        )
        if abs(check.value - posterior.best) > _MOST_SIGMAS * spread:
            yield warning(
                f"r_{name}",
                f"r moves from {posterior.best:.3g} to {check.value:.3g} when {CHECKS[name]}, "
                "which is more than chance allows. Foregrounds or noise may bias it.",
            )
    # The error grows as √2 if the priors and the data each give a third and two thirds of its variance.
    wider = posterior.checks.get("wider_priors")
    if wider and (growth := wider.error / sigma) > np.sqrt(_WIDER):
        yield warning(
            "priors_set_the_error",
            "the foregrounds' priors, more than the data, set the error on r. It grows "
            f"{growth:.1f}-fold when they are twice as wide. More frequencies would help.",
        )


def _of_the_assumptions(fit: Fit) -> Iterator[Finding]:
    foregrounds = fit.model.foregrounds
    if foregrounds.name == "none":
        yield warning(
            "foregrounds_ignored",
            "with 'foregrounds: none', what the data hold of them counts as r.",
        )
    if not isinstance(foregrounds, Marginalised):
        return
    pivots = (DUST_PIVOT_GHZ, SYNCHROTRON_PIVOT_GHZ)
    for name, key, ghz, level in zip(
        COMPONENTS, AMPLITUDES, pivots, foregrounds.levels, strict=True
    ):
        if not level.is_flat:
            why = f"No channel measures the {name}, so r assumes the Galaxy's usual level"
            why = (
                f"By your prior on {key}, r assumes the {name}'s level"
                if level.origin == STATED
                else why
            )
            yield note(
                f"{name}_assumed",
                f"{why}: D_80 = {level.mean:g} µK_RJ² at {ghz:g} GHz, ± 100% in each bin.",
            )
    if unused := foregrounds.unused_priors:
        yield note(
            "priors_unused",
            "The marginalised fit leaves each bin's foregrounds free, so the priors on "
            f"{', '.join(unused)} act on the fit with power laws alone.",
        )


def findings_of(fit: Fit, posterior: Posterior) -> Iterator[Finding]:
    yield from fit.model.theory.findings
    yield from _of_the_fit(fit, posterior)
    yield from _of_the_checks(posterior, fit.r.error)
    yield from _of_the_assumptions(fit)


def of_prior_on_r(flat: Posterior, prior: Prior, chi2_of: Chi2) -> Iterator[Finding]:
    """What a reader must know of a stated `prior`, beside the posterior for a `flat` one."""
    alone = f"r = {flat.best:.3g} ± {flat.sigma:.2g}, and r < {flat.upper95:.3g} (95%)"
    yield note(
        "prior_on_r",
        f"By your prior, r is {prior}. The data alone, to which the checks refer, give {alone}.",
    )
    r = np.clip(np.append(flat.r, [flat.best, prior.mean]), prior.low, prior.high)
    least = chi2_of(r) + ((r - prior.mean) / prior.sigma) ** 2 if prior.sigma else chi2_of(r[-1:])
    if (rise := least.min() - chi2_of(np.array(flat.best))) > _MOST_SIGMAS**2:
        text = f"your prior on r and the data disagree by {np.sqrt(rise):.1f}σ. Check the prior."
        yield warning("prior_against_data", text)
