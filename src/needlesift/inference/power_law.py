"""The foregrounds of BICEP/Keck and BBPower: dust and synchrotron, each a power law in ℓ.

    D_ℓ^ab = A_d·d_a·d_b·x^α_d + A_s·s_a·s_b·x^α_s + ρ·√(A_d·A_s)·(d_a·s_b + s_a·d_b)·x^((α_d+α_s)/2)

Here x = ℓ/80, and d and s are the frequency spectra in channels a and b.
"""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from ..arrays import Array
from ..config.priors import StatedPrior
from ..emission.power_law import PIVOT_ELL
from .bandpowers import ALMOST_NO_POWER, Bandpowers
from .blocks import MAIN_SPECTRA, Sky, symmetric
from .foregrounds import Foregrounds, PriorState, most_power
from .priors import AMPLITUDES, POWER_LAW, Prior, as_stated, bounds_of

SLOPES = ("dust_slope", "synchrotron_slope")
# √A has no slope at 0, so this share of the largest amplitude that the data allow is added under it.
_ROOT_FLOOR = 1e-10
# A component with this share is faint enough for its effect to be linear, and far above that floor.
_FAINT = 1e-6


class PowerLaw(Foregrounds):
    name, defaults, least_signal = "power_law", POWER_LAW, ALMOST_NO_POWER

    def __init__(self, data: Bandpowers, stated: Mapping[str, StatedPrior]) -> None:
        self._data, self._last = data, (np.zeros(0), np.zeros(0))
        names = (*AMPLITUDES, *SLOPES, "correlation")
        self.priors = {name: as_stated(name, stated, POWER_LAW[name]) for name in names}
        present = [bool(self.priors[name].mean or self.priors[name].sigma) for name in AMPLITUDES]
        self._has_both = all(present)
        for name, matters in zip((*SLOPES, "correlation"), (*present, all(present)), strict=True):
            if not matters:
                self.priors[name] = Prior(self.priors[name].mean, 0, "its component is absent")

    def start(self, spectra: Array) -> tuple[dict[str, float], Array, PriorState]:
        slopes = np.array([self.priors[name].mean for name in SLOPES])
        shapes = self._data.through_windows(self._data.power_law(slopes))
        most = most_power(self._data, spectra, shapes)
        amplitudes = dict(zip(AMPLITUDES, most.min(axis=0) / 2, strict=True))
        free = {name: value for name, value in amplitudes.items() if self.priors[name].is_flat}
        return free, np.zeros((len(most), 0)), PriorState(most)

    def _shapes(self, slopes: Array) -> Array:
        """The three terms' power laws through the windows, and their derivatives by the slope."""
        if not np.array_equal(slopes, self._last[0]):  # a step asks for its point several times
            log_ell = np.log(self._data.multipoles / PIVOT_ELL)
            c_ell = self._data.power_law(np.append(slopes, slopes.mean()))
            binned = self._data.through_windows(np.vstack([c_ell, c_ell * log_ell]))
            self._last = slopes, binned.reshape(2, 3, *binned.shape[1:])
        return self._last[1]

    def apply(self, sky: Sky, coefficients: Array, state: PriorState) -> None:
        correlation = sky.values["correlation"]
        amplitudes = np.array([sky.values[name] for name in AMPLITUDES])
        floored = amplitudes + _ROOT_FLOOR * state.sizes.min(axis=0)
        root = np.sqrt(floored.prod()) * self._has_both
        dust, synchrotron = sky.spectra[MAIN_SPECTRA]
        # The three terms in turn: dust, synchrotron, and their cross-spectrum.
        first = np.array([dust / 2, synchrotron / 2, dust])
        second = np.array([dust, synchrotron, synchrotron])
        scales = np.append(amplitudes, correlation * root)[:, None, None, None]
        shapes, by_slope = self._shapes(np.array([sky.values[name] for name in SLOPES]))
        by_frequency = symmetric(first, second)[:, None]
        units = shapes * by_frequency
        sky.signal = np.sum(scales * units, axis=0)
        if not sky.wanted:
            return

        tilted = scales * by_slope * by_frequency
        slope_of = {"correlation": root * units[2]}
        for i in range(2):
            slope_of[AMPLITUDES[i]] = units[i] + scales[2] / (2 * floored[i]) * units[2]
            slope_of[SLOPES[i]] = tilted[i] + tilted[2] / 2
        for name, change in sky.spectra_derivatives.items():
            changed = symmetric(change[[0, 1, 0]], second)
            changed[2] += symmetric(dust, change[1])
            slope_of[name] = np.sum(scales * shapes * changed[:, None], axis=0)
        sky.derivatives |= {name: x for name, x in slope_of.items() if name in sky.wanted}

    def escapes(self, values: Mapping[str, float], state: PriorState) -> Iterator[dict[str, float]]:
        """Other starts for an amplitude at 0, whose idle slope and correlation may point uphill."""
        for amplitude, slope, most in zip(AMPLITUDES, SLOPES, state.sizes.min(axis=0), strict=True):
            if self.priors[amplitude].sigma and values[amplitude] < _FAINT * most / 2:
                free = [name for name in (slope, "correlation") if self.priors[name].sigma]
                for ends in product(*(bounds_of(name, self.priors[name]) for name in free)):
                    yield {amplitude: _FAINT * most, **dict(zip(free, ends, strict=True))}
