"""Null tests of the splits' differences against the noise that depths or simulations state."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..calibration.coarse_window import CoarseWindow
from ..findings import Finding, warning
from ..observations.observation import Observation
from ..observations.prepare import Setup
from ..spectra.coupling import kernels, window_spectrum
from ..spectra.covariance import LocalPower, Pattern, contraction
from ..sphere import harmonics
from .null_test import NullTest, least_squares

_NAMES = {"T": "splits_I", "EB": "splits_QU"}
# More differences or simulations would sharpen the test by under 5%, or only slow it.
_MOST_DRAWS = 10
# The alms end after the hits have shaped the noise, which the coupling misjudges just below their end.
_TRUSTED = 0.9


class SplitNoiseTests:
    """Each channel is taken back to its own beam, where its noise is nearly white."""

    def __init__(self, setup: Setup, window: CoarseWindow) -> None:
        self._setup, self._window = setup, window
        self._layouts: dict[tuple[int, str], tuple[Array, Pattern]] = {}

    def _layout(self, channel: int, group: str) -> tuple[Array, Pattern]:
        """The coupling of a channel's noise, summed over the `group`, and where that noise lies."""
        window, variance = self._window, self._window.variances[channel]
        if (key := (id(variance), group)) not in self._layouts:
            weight = window.window * (1 if variance is None else np.sqrt(variance))
            spectrum, spin = window_spectrum(weight, window.lmax), 2 * (group == "EB")
            coupling = kernels(spectrum, window.lmax, spin=spin).sum(axis=0)
            self._layouts[key] = coupling, Pattern.of(weight**2, window.lmax)
        return self._layouts[key]

    def _pseudo(self, draws: Sequence[Array], channel: int, group: str) -> Array:
        """The mean pseudo-spectrum of each field's `draws`, summed over the fields."""
        plan, size = self._setup.plan, self._window.lmax + 1
        own = []
        for field, each in zip(group, draws, strict=True):
            ratio = plan.ratios[channel, plan.fields.index(field), :size]
            undo = np.divide(1, ratio, out=np.zeros(size), where=ratio > 0)
            own.append(harmonics.filtered(each[:_MOST_DRAWS, channel], undo))
        return harmonics.power(self._window.windowed(*own)).mean(axis=1).sum(axis=0)

    def _test(self, seen: Sequence[Observation], channel: int, group: str) -> NullTest | None:
        window, setup = self._window, self._setup
        differences = [one.differences for one in seen if one.differences is not None]
        simulations = [o.noise_alms for o in seen if o.noise_simulated and o.noise_alms is not None]
        stated = np.sum([setup.own_noise(field)[channel] for field in group], axis=0)
        top = min(window.lmax, window.survey.reach[channel])
        rows = window.binning * (np.arange(window.lmax + 1) <= _TRUSTED * top)
        rows = rows[rows.sum(axis=1) > 0.3]
        if not (differences and len(rows) and (simulations or stated.any())):
            return None
        coupling, pattern = self._layout(channel, group)
        counts = [min(len(each[0]), _MOST_DRAWS) for each in (differences, simulations) if each]
        if simulations:
            expected = self._pseudo(simulations, channel, group)
        else:
            reached = np.arange(window.lmax + 1) <= top
            expected = coupling @ (stated[: window.lmax + 1] * reached)
        rows = rows / (rows @ expected)[:, None]
        local = [LocalPower(pattern, expected)]
        covariance = contraction(rows, local, rows, local) * 2 / len(group)
        ratio, weights = rows @ self._pseudo(differences, channel, group), 1 / np.array(counts)
        # The cube root of a χ² is Gaussian (Wilson & Hilferty 1931).
        offset = np.diag(covariance) * (weights[0] - weights[1:].sum()) / 3
        pulls = 3 * (np.cbrt(ratio) - 1) + offset
        chi2 = least_squares(pulls, covariance * weights.sum(), np.zeros((0, len(pulls))))[0]
        return NullTest.of(_NAMES[group], window.survey.labels[channel], chi2, len(pulls))

    def __call__(self, observations: Mapping[str, Observation]) -> Iterator[NullTest]:
        for group in self._setup.windows.groups:
            seen = [observations[field] for field in group]
            for channel in range(len(self._window.variances)):
                if test := self._test(seen, channel, group):
                    yield test


def split_findings(failed: Sequence[NullTest]) -> Iterator[Finding]:
    for each in failed:
        if each.test in _NAMES.values():
            yield warning(
                "null_splits",
                f"the difference of the splits at {each.channel} is not the noise that is stated for "
                f"its {each.test.removeprefix('splits_')} (probability to exceed {each.pte:.1g}). "
                "Likely causes: wrong depths, 'knee_ell', 'hits' or noise simulations; a wrong 'unit'; "
                "or splits that share noise, or differ in gain or pointing.",
                each.channel,
            )
