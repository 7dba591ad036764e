"""Null tests of the cleaned TT and EE against ΛCDM: the shape at a free amplitude, and the amplitude.

They catch a unit or a beam that is wrong in all channels alike, which no comparison of channels can.
A failure is a warning if such a fault explains it, or if it is beyond all doubt. Others give a note,
since leftover foreground or another cosmology may cause them. A scale-invariant TT is named as a toy sky.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..calibration.coarse_window import CoarseWindow
from ..findings import Finding, caveat, note, warning
from ..spectra.spectrum import Spectrum
from ..sphere import harmonics
from ..sphere.pixel_window import pixel_window
from .null_test import BEYOND_DOUBT, NullTest, least_squares

# Below this ℓ, and with a larger relative error, a bandpower is far from Gaussian.
_LMIN, _LARGEST_ERROR = 20, 0.25
# The slope of the dust's C_ℓ^EE (Planck 2018 results XI).
_FOREGROUND_SLOPE = -2.42
# Gains, and the cosmologies that data allow, change the power by less than this factor.
_NEAR = 1.25
# Whatever its shape, a spectrum outside these multiples of ΛCDM's is no CMB in the stated unit. The
# first is a factor 2 in the map, and the second a tenth of what mK for µK gives.
_LEAST_POWER, _MOST_POWER = 0.25, 1e5
# A fault is blamed from so many σ on, and a beam only if it changes the last bin by this factor.
_SIGMAS, _BEAM_CHANGE = 4.5, 1.1
# The σ of the amplitude beside a wrong beam: gains of 2%, and Planck's error on A_s·exp(−2τ).
_AMPLITUDE_SIGMA = 0.05


@dataclass(frozen=True)
class _Fit:
    chi2: float
    dof: int
    amplitude: float
    error: float


class CosmologyTest:
    """For one `field` of the cleaned map, with its `spectrum` and its `alm`.

    Noise that is not known is fitted along, as white. So is leftover foreground in EE, as a power law.
    TT's own shape is too near to one for that.
    """

    def __init__(
        self,
        field: str,
        spectrum: Spectrum,
        alm: Array,
        theory: Mapping[str, Array],
        window: CoarseWindow,
    ) -> None:
        self._name, self._alm, self._window = 2 * field, alm, window
        beam = window.survey.beams[field]
        self._theory = theory[self._name][: len(beam)]
        total = np.maximum(spectrum.d_ell, 0) + spectrum.noise
        used = (spectrum.ell_min >= _LMIN) & (spectrum.error < _LARGEST_ERROR * total)
        self._data, self._error, self._ell = (
            each[used] for each in (spectrum.d_ell, spectrum.error, spectrum.ell)
        )
        self._noise, self._windows = spectrum.noise[used], spectrum.windows[used]
        self._relative = spectrum.covariance[np.ix_(used, used)] / total[used] / total[used, None]
        self._unknown_noise = [beam**-2] if spectrum.includes_noise else []
        self._foreground = np.maximum(np.arange(len(beam)), 2.0) ** _FOREGROUND_SLOPE

    def _fit(self, theory: Array, *, with_foreground: bool = False) -> _Fit:
        """The errors are those of the fitted model, since the data's own would favour low bins."""
        spectra = [theory, *self._unknown_noise]
        if with_foreground or self._name == "EE":
            spectra.append(self._foreground)
        # Each further template needs a bin of its own.
        spectra = spectra[: len(self._data)]
        templates, total = spectra @ self._windows.T, np.maximum(self._data, 0) + self._noise
        least = np.maximum(0.1 * total, self._noise)
        for _ in range(4):
            covariance = self._relative * np.outer(total, total)
            chi2, amplitudes, errors = least_squares(self._data, covariance, templates)
            total = np.maximum(amplitudes @ templates + self._noise, least)
        return _Fit(chi2, len(total) - len(spectra), float(amplitudes[0]), float(errors[0]))

    def tests(self) -> list[NullTest]:
        """The shape is tested only if there are bins to spare."""
        if not len(self._data):
            return []
        fit = self._fit(self._theory)
        shape = [NullTest.of(f"{self._name}_shape", None, fit.chi2, fit.dof)] if fit.dof else []
        chi2 = ((fit.amplitude - 1) / fit.error) ** 2
        return [*shape, NullTest.of(f"{self._name}_amplitude", None, chi2, 1)]

    def _measured_ratio(self, bins: slice = slice(None)) -> tuple[float, float]:
        """The bandpowers over ΛCDM's with nothing else fitted, and the error of that.

        Foregrounds and noise can only raise it, so a low value is never their doing.
        """
        expected, weights = (self._windows @ self._theory)[bins], self._error[bins] ** -2
        precision = weights @ expected**2
        return float(weights @ (expected * self._data[bins]) / precision), precision**-0.5

    @cached_property
    def _flat(self) -> _Fit:
        """The fit of a constant D_ℓ, in units of ΛCDM's Sachs-Wolfe plateau."""
        factor = harmonics.dl_factor(len(self._theory) - 1).clip(1)
        return self._fit(np.mean((factor * self._theory)[2:_LMIN]) / factor)

    def _flat_fits_as_well(self, chi2_of_fault: float) -> bool:
        """Whether a scale-invariant sky explains the spectrum within 2σ of how a fault does."""
        return self._flat.chi2 < chi2_of_fault + 4

    def _is_plateau(self, least_pte: float) -> bool:
        """Whether TT passes both tests against the plateau alone, which is the usual toy CMB."""
        if self._name != "TT" or not (flat := self._flat).dof:
            return False
        has_the_shape = NullTest.of("", None, flat.chi2, flat.dof).pte >= least_pte
        return has_the_shape and 1 / _NEAR < flat.amplitude < _NEAR

    def _wrong_beam(self, least_pte: float, nside: int | None) -> Finding | None:
        """If a further Gaussian brings the spectrum onto ΛCDM's, with an amplitude near 1."""
        top, (last, error) = self._ell[-1], self._measured_ratio(slice(-1, None))
        excused = pixel_window(nside, len(self._theory) - 1)[int(top)] ** 2 if nside else 1
        too_high = last - 2 * error > _BEAM_CHANGE and not self._unknown_noise
        if not (
            (too_high and not self._may_hold_foreground())
            or last + 2 * error < excused / _BEAM_CHANGE
        ):
            return None
        exponent = np.minimum(np.arange(len(self._theory)) / top, 1.5) ** 2
        # The Gaussian's factor on the power in the last bin, from 1/20,000 to 40.
        factors = np.exp(np.sinh(np.linspace(-3, 2, 201)))
        fits = [self._fit(self._theory * factor**exponent) for factor in factors]
        costs = [x.chi2 + (x.amplitude - 1) ** 2 / (x.error**2 + _AMPLITUDE_SIGMA**2) for x in fits]
        factor, best = factors[np.argmin(costs)], NullTest.of("", None, min(costs), fits[0].dof)
        # The beam must explain at least half of what is amiss there.
        if best.pte < least_pte or math.log(factor) / math.log(max(last, 1e-9)) < 0.5:
            return None
        if self._flat_fits_as_well(best.chi2):
            return None
        width = math.sqrt(8 * math.log(2) * abs(math.log(factor))) / top / harmonics.ARCMIN
        return warning(
            "null_beam",
            f"the cleaned {self._name} is {last:.2g} times that of ΛCDM at ℓ = {top:.0f}, as if the "
            f"maps were {'smoother' if factor < 1 else 'sharper'} than stated by a beam of {width:.0f}′. "
            "Likely causes: a wrong beam in one channel or all, as degrees for arcminutes; "
            "'pixel_window'; a filter that is not stated; or wrong noise.",
        )

    def _may_hold_foreground(self) -> bool:
        """Whether the map is clumpier than the CMB, or too noisy to show it."""
        if np.median(self._noise - self._data) > 0:
            return True
        window = self._window
        (alms,) = window.windowed(self._alm[None])
        binned = window.combined(alms, np.ones((len(window.modes), 1)))
        return window.is_clumpy(harmonics.synthesis(binned, window.nside))

    def _is_miscalibrated(self, has_the_shape: bool) -> bool:
        ratio = self._measured_ratio()[0]
        if not _LEAST_POWER < ratio < _MOST_POWER:
            return True
        if not has_the_shape or self._flat_fits_as_well(self._fit(self._theory).chi2):
            return False
        fit = self._fit(self._theory, with_foreground=True)
        too_high = fit.amplitude > max(_NEAR, 1 + _SIGMAS * fit.error)
        return ratio < 1 / _NEAR or (too_high and not self._may_hold_foreground())

    def findings(self, least_pte: float, nside: int | None) -> Iterator[Finding]:
        """`nside` is that of a pixel window which is left in, and has been warned of already."""
        ptes = [test.pte for test in self.tests()]
        failed = [pte < least_pte for pte in ptes]
        if not any(failed):
            return
        odd_shape, odd_amplitude = any(failed[:-1]), failed[-1]
        measured = f"{self._name} has {self._measured_ratio()[0]:.3g} times the power of ΛCDM"
        if beam := self._wrong_beam(least_pte, nside):
            yield beam
        elif odd_amplitude and self._is_miscalibrated(not odd_shape):
            yield warning(
                "null_amplitude",
                f"the cleaned {measured}. Likely causes: a 'unit' (its prefix, or CMB for RJ), gain or "
                "beam that is wrong in all channels; or maps that hold no CMB.",
            )
        elif self._is_plateau(least_pte):
            yield caveat(
                "TT_unlike_lcdm",
                f"The cleaned {measured}. It fits the Sachs-Wolfe plateau alone, and so is taken for "
                "a toy CMB. If these are real maps, their beam or filter is wrong.",
            )
        elif min(ptes) < BEYOND_DOUBT:
            yield warning(
                f"{self._name}_unlike_lcdm",
                f"the cleaned {measured}{', and another shape' * odd_shape}, which is far beyond "
                "chance. Likely causes: foreground that is left; maps that are still "
                "multiplied by their weights, hits or a taper; a wrong gain, beam, filter or noise; or "
                "another cosmology.",
            )
        else:
            yield note(
                f"{self._name}_unlike_lcdm",
                f"The cleaned {measured}{', and another shape' * odd_shape}. Foreground that is left, a "
                "small error of gain, beam or pixel window, or another cosmology can do that.",
            )
