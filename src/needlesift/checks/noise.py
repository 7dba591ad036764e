"""Compares the channels' stated noise with their maps, by bounds that any sky obeys."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..emission.planck_law import rj_to_cmb
from ..emission.power_law import power_law
from ..findings import Finding, warning
from ..linear import solve
from ..observations.observation import Observation
from ..observations.sources import Source

# Above this frequency dust outshines synchrotron in polarisation.
_DUSTY_GHZ = 85
# Three times the usual D_80 of polarised synchrotron at 23 GHz, in µK_RJ².
_BRIGHT_SYNCHROTRON = 12.0


def _too_little_noise(
    observation: Observation, field: str, sources: Sequence[Source]
) -> Iterator[Finding]:
    """No combination of the channels can be quieter than its noise."""
    survey = observation.survey
    for index in reversed(range(len(survey.comparable))):
        noise, modes = observation.noise_covariance(index), survey.band_modes[index]
        if noise is None:
            return
        used = np.flatnonzero(survey.comparable[index] & (np.diag(noise) > 0))
        if not len(used):
            continue
        modes = observation.noise_modes(index, used) / survey.noise_kurtosis(index)
        rms = np.sqrt(np.diag(noise)[used])
        values, axes = np.linalg.eigh(
            observation.covariance(index)[np.ix_(used, used)] / np.outer(rms, rms)
        )
        # The least eigenvalue of a sample covariance lies this far below 1 by chance.
        if values[0] < 0.85 * max(1 - (np.sqrt(len(used)) + 4) / np.sqrt(modes), 0) ** 2:
            source = sources[used[np.argmax(np.abs(axes[:, 0]))]]
            yield warning(
                "noise_overstated",
                f"{source.title} has less noise than is stated for it: "
                f"{np.sqrt(max(values[0], 0)):.2g} times as much or less, in {field}. Check its "
                "depth and 'unit'; for a map that was smoothed, set 'noise_fwhm_arcmin'.",
                source.label,
            )
            return


def _excess_over_noise(observation: Observation, index: int) -> Array:
    """For each channel, the variance of its quietest difference from the others, over its noise's."""
    covariance, noise = observation.covariance(index), observation.noise_covariance(index)
    used = np.flatnonzero(observation.survey.comparable[index])
    ratios = np.ones(len(covariance))
    for channel in used if noise is not None and len(used) > 1 else ():
        differences = (
            np.eye(len(covariance))[channel] - np.eye(len(covariance))[used[used != channel]]
        )
        row = (
            solve(differences @ covariance @ differences.T, np.ones(len(differences))) @ differences
        )
        ratios[channel] = row @ covariance @ row / max(row @ noise @ row, 1e-100)
    return ratios


def _too_much_noise(
    observation: Observation, field: str, sources: Sequence[Source]
) -> Iterator[Finding]:
    """An excess that is the same at the three finest scales has the spectrum of the noise."""
    bands = range(len(observation.survey.comparable))[-3:]
    excess = np.array([_excess_over_noise(observation, index) for index in bands]) - 1
    modes = observation.survey.band_modes[bands[0]] / observation.survey.noise_kurtosis(bands[0])
    least = excess.min(axis=0)
    steady = (least > 0.4 + 8 / np.sqrt(modes)) & (excess.max(axis=0) < 1.4 * least)
    if len(bands) == 3 and steady.any():
        channel = int(np.argmax(least * steady))
        yield warning(
            "noise_understated",
            f"{sources[channel].title} has more noise than is stated for it, or a channel beside it "
            f"has: their difference is {np.sqrt(1 + least[channel]):.2g} times as noisy in {field}. "
            "Check its depth, 'hits' and 'unit'.",
            sources[channel].label,
        )


def _unshared_power(
    observation: Observation, field: str, sources: Sequence[Source]
) -> Iterator[Finding]:
    """Where dust rules, a channel has no more of the sky than it shares with the next one up."""
    survey, ghz = observation.survey, np.array(observation.survey.frequencies_ghz)
    order = [channel for channel in np.argsort(ghz) if ghz[channel] >= _DUSTY_GHZ]
    for index, band in enumerate(survey.needlets.bands):
        covariance, noise = observation.covariance(index), observation.noise_covariance(index)
        if noise is None:
            return
        model = _BRIGHT_SYNCHROTRON * power_law(-0.8, band.lmax)
        at_23 = band.variance(model * survey.beams[field][: band.lmax + 1] ** 2)
        lower = (ghz < _DUSTY_GHZ) & survey.comparable[index]
        for a, b in pairwise(c for c in order if survey.comparable[index, c]):
            # A measured lower channel bounds the synchrotron too, with the flattest spectrum.
            bounds = np.diag(covariance)[lower] * (ghz[a] / ghz[lower]) ** -4.0
            synchrotron = max([at_23 * (ghz[a] / 23) ** -6.0, *bounds]) * rj_to_cmb(ghz[a]) ** 2
            # Gain errors of a few per cent leave that much of the sky unshared.
            allowed = 1.2 * noise[a, a] + synchrotron + 0.06 * abs(covariance[a, b])
            difference = max(covariance[a, a] + covariance[b, b] - 2 * covariance[a, b], 0)
            modes = observation.noise_modes(index, np.array([a, b])) / survey.noise_kurtosis(index)
            own = covariance[a, a] - covariance[a, b]
            if own - allowed > 4.5 * np.sqrt((covariance[a, a] * difference + own**2) / modes):
                yield warning(
                    "red_noise",
                    f"{sources[a].title} has {own / max(noise[a, a], 1e-30):.2g} times its stated "
                    f"noise power, in {field} at ℓ = {band.lmin} to {band.lmax}. Check its depth; for "
                    "1/f noise, set 'knee_ell' or give 'splits'.",
                    sources[a].label,
                )
                return


def check_noise(observation: Observation, field: str, sources: Sequence[Source]) -> list[Finding]:
    found = [
        *_too_little_noise(observation, field, sources),
        *_too_much_noise(observation, field, sources),
    ]
    return found if found or field == "T" else list(_unshared_power(observation, field, sources))
