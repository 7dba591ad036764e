"""A user's function as a `Solution`: its equivalent weights, and the remainder that they leave."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding
from ..formats.functions import guarded
from ..observations.observation import Observation
from ..observations.survey import Survey
from ..sphere import harmonics, pixels
from ..sphere.kept_pixels import HealpixPixels
from .equivalent_weights import (
    NEGLIGIBLE,
    EquivalentWeights,
    combined,
    least_squares,
    remainder_of,
    remainder_share,
)
from .own_calls import MapFunction, MethodData
from .own_caveats import own_caveat
from .own_leverage import counted_leverage
from .solution import Remainder, Solution

# Two results agree to this share of their rms if they differ by rounding alone, in single precision too.
_ROUNDING = 1e-3
# The noise that is added to see a non-linear method's response, over the data's own. It adds 4% to the
# noise's power, which leaves the method as it is, and still moves many coefficients across a threshold.
_STEP = 0.2
# The most calls that the noise of the remainder may take.
_MOST_CALLS = 8


@dataclass(frozen=True, eq=False)
class _LinearRemainder:
    """What a user's linear function makes of any alms, less what its equivalent `weights` make."""

    survey: Survey
    function: MapFunction
    weights: Array
    own: HealpixPixels

    def __call__(self, alms: Array) -> Array:
        cleaned = self.function(harmonics.synthesis(alms, self.survey.nside).astype(float))
        described = combined(self.survey, self.weights, alms[None])
        return remainder_of(self.survey, self.own, cleaned[None], described)[0]


class _Run:
    """A user's function on one field of one sky."""

    def __init__(self, function: Callable, channels: Observation, rng: np.random.Generator) -> None:
        self.channels, self.survey, self._rng = channels, channels.survey, rng
        self.data = data = MethodData.of(channels)
        self.function = MapFunction(function, data.with_maps, data.mask)
        self._method, returned = function, function(data.with_maps(data.maps))
        self.is_linear = callable(returned)
        if self.is_linear:
            self.function = MapFunction(guarded(returned), np.array, data.mask)
            self.cleaned = self.function(data.maps)
        else:
            self.cleaned = self.function.checked(returned, data.maps)
        # Beyond the mask a function may give zeros or nothing.
        self.own = HealpixPixels(data.mask | (np.nan_to_num(self.cleaned) != 0), np.float64)

    def _maps(self, alms: Array) -> Array:
        return harmonics.synthesis(alms, self.survey.nside).astype(float, copy=False)

    def _differ(self, first: Array, second: Array) -> bool:
        sizes = [np.linalg.norm(x[self.data.mask]) for x in (first - second, first)]
        return bool(sizes[0] > _ROUNDING * sizes[1])

    def _gaussian(self, spectra: Array) -> Array:
        return np.array([harmonics.gaussian_alm(each, rng=self._rng) for each in spectra])

    @cached_property
    def probe(self) -> Array:
        """Random channels like the noise; where none is known, at a hundredth of the data's power."""
        faint, noise = 0.01 * harmonics.power(self.channels.alms), self.data.noise_spectra
        known = False if noise is None else noise.any(axis=1, keepdims=True)
        return self._gaussian(np.where(known, 0 if noise is None else noise, faint))

    @cached_property
    def probe_maps(self) -> Array:
        return self._maps(self.probe)

    def responses(self, change: Array) -> tuple[Array, Array | None]:
        """The change of the cleaned map for a `change` of the channels' maps: its odd and even parts.

        The power of the first less that of the second is the cross-power of the changes for a step up
        and a step down. That is free of the jumps at a hard threshold, which only one of them crosses.
        """
        if self.is_linear:
            return self.function(change), None
        step = _STEP * change
        up, down = self.function(self.data.maps + step), self.function(self.data.maps - step)
        return (up - down) / (2 * _STEP), (up + down - 2 * self.cleaned) / (2 * _STEP)

    def require_what_it_claims(self, of_probe: Array) -> None:
        """Refuse a returned function that is not linear, and a returned map that changes by chance."""
        maps = self.data.maps
        if self.is_linear:
            mixed = -0.6 * maps + 2.3 * self.probe_maps
            if self._differ(self.function(mixed), -0.6 * self.cleaned + 2.3 * of_probe):
                raise self.function.error(
                    mixed,
                    "this function is returned as a linear one, but f(a·x + b·y) is not a·f(x) + b·f(y). "
                    "Do all fitting before you return it, or return the cleaned map instead.",
                )
        elif self._differ(self.cleaned, self.function(maps)):
            raise self.function.error(
                maps, "it returns two different maps for the same data. Seed its random numbers."
            )

    def _noise_draws(self, count: int) -> list[Array]:
        """Independent noise: from the splits or the simulations, or else drawn as it is stated."""
        if self.channels.noise_alms is not None:
            return list(self.channels.noise_alms[:count])
        if (spectra := self.channels.noise_spectra) is None:
            return []
        draws, survey = [self._gaussian(spectra) for _ in range(count)], self.survey
        for channel, variance in enumerate(survey.variances):
            if variance is None:
                continue
            for alms in draws:
                uneven = self._maps(alms[channel]) * np.sqrt(pixels.regrade(variance, survey.nside))
                alms[channel] = harmonics.analysis(uneven, survey.needlets.lmax)
        return draws

    def _alm(self, values: Array, described: Array) -> Array:
        return (described + remainder_of(self.survey, self.own, values[None], described))[0]

    def remainder(self, fit: EquivalentWeights) -> Remainder | None:
        """What the equivalent weights miss of the data and of the noise; None if that is negligible."""
        survey = self.survey
        described = combined(survey, fit.weights, self.channels.alms[None])
        of_data = remainder_of(survey, self.own, self.cleaned[None], described)
        if max(fit.share, remainder_share(survey, of_data, described)) < NEGLIGIBLE:
            return None
        # One draw adds this share to the variance that noise gives a bandpower; the aim is 2%.
        spread = 1 - (1 - fit.share) ** 2
        most = _MOST_CALLS if self.is_linear else _MOST_CALLS // 2
        draws = self._noise_draws(min(math.ceil(spread / 0.02), most))
        terms = []
        for alms in draws:
            weighted = combined(survey, fit.weights, alms[None])
            odd, even = self.responses(self._maps(alms))
            terms += [(1 / len(draws), self._alm(odd, weighted)), (-1 / len(draws), weighted[0])]
            terms += [] if even is None else [(-1 / len(draws), self._alm(even, 0 * weighted))]
        return Remainder(
            of_data[0],
            _LinearRemainder(survey, self.function, fit.weights, self.own)
            if self.is_linear
            else None,
            terms,
            spread / len(draws) if draws and self.channels.noise_alms is None else 0.0,
        )

    def refitted(self, of_probe: Array) -> Array:
        """The equivalent weights for the data plus a random CMB, which is as strong as `of_probe`."""
        lmax = self.survey.needlets.lmax
        masked = harmonics.analysis(np.where(self.data.mask, of_probe, 0), lmax)
        cmb = harmonics.gaussian_alm(harmonics.power(masked) / self.data.mask.mean(), rng=self._rng)
        added = self._maps(harmonics.filtered(cmb, self.survey.holds_sky))
        again = self._method(self.data.with_maps(self.data.maps + added))
        if not callable(again):
            raise InputError(
                "it returns a function for some data, and a map for others. Keep to one."
            )
        changed = MapFunction(guarded(again), np.array, self.data.mask)(self.probe_maps)
        return least_squares(self.survey, self.probe[None], changed[None], self.own)[0][0]


def own_solution(
    method: str,
    function: Callable[[MethodData], Any],
    channels: Observation,
    rng: np.random.Generator,
    *,
    with_leverage: bool,
) -> tuple[Solution, list[Finding]]:
    """The solution of a user's `guarded` function for one field, and what a reader must know of it.

    The function returns a linear function from the channels' maps to one map, or else the cleaned map.
    """
    survey, leverage = channels.survey, None
    try:
        run = _Run(function, channels, rng)
        of_probe, _ = run.responses(run.probe_maps)
        run.require_what_it_claims(of_probe)
        fit = EquivalentWeights.fit(survey, run.probe[None], of_probe[None], run.own)
        remainder = run.remainder(fit)
        if with_leverage and run.is_linear and remainder is None:
            leverage = counted_leverage(channels, fit.weights[0], partial(run.refitted, of_probe))
    except InputError as error:
        raise InputError(f"{method} on {channels.name}: {error}") from error.__cause__
    loss = np.zeros(survey.needlets.lmax + 1) if leverage is None else leverage
    solution = Solution(
        survey.needlets, fit.weights[0], loss, gains=channels.gains, remainder=remainder
    )
    findings = list(fit.check_response(survey, method, channels.name))
    findings += [] if solution.is_linear else [own_caveat("own_not_linear", method)]
    findings += [own_caveat("own_fit_bias", method)] if with_leverage and leverage is None else []
    return solution, findings
