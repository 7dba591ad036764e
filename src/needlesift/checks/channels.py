"""Compares the channels with each other, scale by scale.

A warning must not depend on the foregrounds' being as a model expects. So each rests on a bound that
any sky obeys, or on the CMB that other channels are seen to share.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np

from ..arrays import Array
from ..calibration.gains import Gains, best_gains, stated_gains
from ..emission.planck_law import rj_to_cmb
from ..findings import Finding, warning
from ..observations.cmb_variance import calibration_covariance, common_variance
from ..observations.observation import Observation
from ..observations.plan import Plan
from ..observations.sources import Source
from ..sphere import harmonics
from ..sphere.products import products
from .noise import check_noise

# No foreground has the same brightness at two frequencies that are this far apart.
_DISTINCT = 1.25
# Two channels share the CMB if their difference has less than this share of their common variance.
_AGREEMENT = 0.15
# Mismatches that do no harm, and may be the transforms' own; and ones that a wrong beam gives.
_SLIGHT, _MODERATE = 2e-3, 0.07
_FAR_SIGMAS = 4.5


def _steepest(low_ghz: float, high_ghz: float) -> float:
    """The most by which any sky's amplitude differs between two frequencies, in K_CMB."""
    return float((high_ghz / low_ghz) ** 3.5 * rj_to_cmb(high_ghz) / rj_to_cmb(low_ghz))


def _units(observation: Observation, sources: Sequence[Source]) -> Iterator[Finding]:
    """A channel that is a hundred times brighter or fainter than its neighbours allow."""
    index, ghz = (
        int(np.argmax(observation.survey.comparable.any(axis=1))),
        observation.survey.frequencies_ghz,
    )
    rms = np.sqrt(np.diag(observation.covariance(index)))
    noise = observation.noise_covariance(index) if observation.noise_alms is None else None
    loud = rms**2 < 10 * np.diag(noise) if noise is not None else np.zeros(len(rms), bool)
    order, jumps = np.argsort(ghz), []
    for a, b in pairwise(order):
        faint, bright = sorted((a, b), key=lambda channel: rms[channel])
        if rms[bright] > 60 * _steepest(ghz[a], ghz[b]) * rms[faint] > 0 and not loud[bright]:
            jumps.append((a, b))
    for a, b in jumps:
        # Of the two, the odd one is at an end, or jumps on its other side too.
        odd = [c for c in (a, b) if c in order[[0, -1]] or sum(c in pair for pair in jumps) > 1]
        inner = [c for c in odd if c not in order[[0, -1]]]
        suspects = [sources[c] for c in inner or odd or (a, b)]
        yield warning(
            "channel_unit",
            f"{' or '.join(each.title for each in suspects)} is far brighter or fainter than the "
            "channels beside it. Its 'unit' is likely wrong.",
            suspects[0].label,
        )


def _shared_cmb(covariance: Array, ghz: Array) -> float:
    """The variance that two channels of distinct frequency agree on, or else 0."""
    shared = [
        covariance[a, b]
        for a, b in combinations(range(len(ghz)), 2)
        if max(ghz[a] / ghz[b], ghz[b] / ghz[a]) >= _DISTINCT
        and covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]
        < _AGREEMENT * covariance[a, b]
    ]
    return float(min(shared, default=0))


def _cmb_factor(covariance: Array, channel: int) -> float:
    """How much of the other channels' CMB a channel has: the gain that would suit the ILC best."""
    scale = np.sqrt(np.diag(covariance))
    inverse = np.linalg.pinv(covariance / np.outer(scale, scale))[channel] / scale
    return float(1 - inverse.sum() / inverse[channel])


def _without_the_cmb(covariance: Array, ghz: Array, modes: float) -> int | None:
    """A channel that takes most of the CMB, which the others agree on, out of an ILC."""
    others = [np.ix_(rest, rest) for rest in ~np.eye(len(ghz), dtype=bool)]
    without = np.array([common_variance(covariance[rest], _SLIGHT) for rest in others])
    channel = int(np.argmax(without))
    shared = _shared_cmb(covariance[others[channel]], np.delete(ghz, channel))
    collapses = common_variance(covariance, _SLIGHT) * (2.5 + 50 / modes) < without[channel]
    return channel if collapses and 0 < 0.6 * shared < without[channel] else None


def _is_cancelled(covariance: Array, ghz: Array, modes: float, least: float) -> bool:
    """Whether an ILC can remove much of the CMB by mismatches of a few per cent."""
    robust = common_variance(covariance, _MODERATE)
    shared = _shared_cmb(covariance, ghz)
    return (
        0 < 0.8 * shared < robust
        and common_variance(covariance, _SLIGHT) * (1 + least + 30 / modes) < robust
    )


def _likeliest(covariances: list[Array], usable: Array, prior: Gains) -> list[int]:
    """The channel without which the others agree best, and any that do as well."""
    every = np.eye(len(prior.values), dtype=bool)
    costs = np.array([best_gains(covariances, usable & ~own, prior)[1] for own in every])
    return [int(c) for c in np.argsort(costs) if costs[c] < costs.min() + 2][:3]


def _mismatches(
    observation: Observation, gains: Gains, sigmas: Array, field: str, sources: Sequence[Source]
) -> Iterator[Finding]:
    survey, ghz = observation.survey, np.array(observation.survey.frequencies_ghz)
    raw = [
        calibration_covariance(observation, i, rough=True) for i in range(len(survey.comparable))
    ]
    gross, cancelled = Counter[int](), False
    for covariance, used, modes in zip(
        raw, survey.comparable, np.divide(survey.band_modes, 2), strict=True
    ):
        block = np.ix_(used, used)
        if used.sum() > 2 and np.diag(covariance)[used].all():
            calibrated = (covariance / np.outer(gains.values, gains.values))[block]
            cancelled |= _is_cancelled(calibrated, ghz[used], modes, 0.1)
            if (odd := _without_the_cmb(calibrated, ghz[used], modes)) is not None:
                gross[int(np.flatnonzero(used)[odd])] += 1
    # A wrong beam does most harm at the top of a band, which the band's covariance dilutes.
    lmax = survey.needlets.lmax
    top = np.flatnonzero(survey.reach >= lmax)
    if len(top) > 2:
        window = (np.arange(lmax + 1) > 0.85 * lmax).astype(float)
        modes = float(harmonics.mode_counts(lmax) @ window * survey.mask.mean())
        chosen = window[harmonics.multipoles(lmax)] > 0
        parts = np.ascontiguousarray(observation.alms).view(observation.alms.real.dtype)
        highest = products(parts, np.repeat(chosen, 2)) / np.outer(gains.values, gains.values)
        cancelled |= _is_cancelled(highest[np.ix_(top, top)], ghz[top], modes, 0.02)
    offsets = gains.values - (np.median(gains.values) if sigmas.all() else 1)
    if not (gross or cancelled or np.any(np.abs(offsets) > _FAR_SIGMAS * sigmas + 1e-9)):
        return
    prior = Gains(np.ones(len(ghz)), np.diag(np.maximum(sigmas, _SLIGHT) ** 2))
    odd_ones = [gross.most_common(1)[0][0]] if gross else _likeliest(raw, survey.comparable, prior)
    channel = odd_ones[0]
    factors = np.array(
        [
            _cmb_factor(covariance[np.ix_(used, used)], int(used[:channel].sum()))
            for covariance, used in zip(raw, survey.comparable, strict=True)
            if used[channel] and np.diag(covariance)[used].all()
        ]
    )
    cause = "Its 'unit' (CMB or RJ), its band or its gain is likely wrong."
    if np.median(np.abs(factors)) < 0.3:
        cause = "Its 'unit', 'frame' or 'ordering' is likely wrong."
    elif np.ptp(factors) > 0.5 * np.abs(factors - 1).max():
        cause = "As that depends on scale, its beam or 'pixel_window' is likely wrong."
    yield warning(
        "channel_mismatch",
        f"{' or '.join(sources[c].title for c in odd_ones)} has not the same CMB as the other "
        f"channels in {field}: {factors[0]:.3g} times as much on the largest scales, and "
        f"{factors[-1]:.3g} on the smallest. {cause}",
        sources[channel].label,
    )


def check_channels(observation: Observation, field: str, gains: Gains, plan: Plan) -> list[Finding]:
    """The warnings for one field."""
    if not observation.survey.comparable.any():
        return []
    found = list(_units(observation, plan.sources))
    if not found and field != "B":
        stated = stated_gains(observation.survey, plan.settings.cleaning).errors
        found += _mismatches(observation, gains, stated, field, plan.sources)
    # A channel that disagrees with the others also looks noisy.
    if not found and plan.noise_of(field) in ("depths", "simulations"):
        found += check_noise(observation, field, plan.sources)
    return found
