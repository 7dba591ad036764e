"""Bandpowers from a file against physics. Most faults are another unit or convention than we assume.

Each check compares two things that must agree whatever r and the foregrounds are.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..config.observation import BandpowerFit
from ..emission.bb_range import brightest_sky, usual_lensing
from ..errors import InputError
from ..findings import Finding, warning
from ..formats.bandpower_file import BandpowerFile
from ..formats.bandpower_windows import SIGMAS, on_d_ell, window_sums
from ..inference.bandpowers import Bandpowers, pair_indices
from ..inference.diagnostics import LEAST_PTE
from ..inference.fisher_scoring import Fit
from ..inference.goodness import chi2_and_freedom
from ..sphere.harmonics import mode_counts

_UNITS = "Likely causes: K² or mK² for µK², or C_ℓ for D_ℓ"
# No instrument measures BB to this share of the lensing that is said to be left.
_LEAST_LENSING = 0.01
# Decoupled windows sum to 1 within a few per cent, and a beam only lowers them from there.
_LEAST_SUM, _MOST_SUM = 0.8, 1.2
# The modes that a variance implies may exceed the whole sky's by this factor, since a covariance holds
# at a fiducial sky and not at the data. Fewer than half a mode, no bandpower has.
_MOST_MODES, _LEAST_MODES = 3, 0.5
# A fiducial sky is a guess, and is taken to be good to this share. A tenfold error is a slip.
_FIDUCIAL_ERROR, _MOST_FACTOR = 0.3, 10
# A covariance from a few hundred simulations may well be this much too large.
_LEAST_CHI2 = 0.8


def _own(pairs: Array) -> Array:
    """The channels' own spectra among all pairs', along the second axis."""
    first, second = pair_indices(int(np.sqrt(2 * pairs.shape[1])))
    return pairs[:, first == second]


class BandpowerChecks:
    """Holds each channel's own spectra as D_ℓ, (bins, channels), whichever the `file` gives."""

    def __init__(self, settings: BandpowerFit, file: BandpowerFile, data: Bandpowers) -> None:
        self._settings, self._file, self._data = settings, file, data
        weights = on_d_ell(_own(file.windows))
        self._scale = weights.sum(axis=-1)
        self._signal = _own(file.signal) / self._scale
        self._errors = np.einsum("rcc->rc", data.errors) / self._scale
        self._whole_sky = self._scale**2 / (weights**2 @ (1 / mode_counts(weights.shape[-1] - 1)))

    def _most_extreme(self, ratios: Array) -> tuple[str, float]:
        """The channel whose median of `ratios` over the bins is the highest, and that median."""
        medians = np.median(ratios, axis=0)
        return self._file.labels[int(np.argmax(medians))], float(medians.max())

    def _of_the_sky(self) -> Iterator[Finding]:
        """The data lie between the lensing and the brightest sky."""
        path, ell, left = self._settings.file, self._data.ell[:, None], self._settings.fixed_lensing
        lensing = usual_lensing(ell) * min(0.1 if left is None else left, 1)
        highest = np.abs(self._signal) + SIGMAS * self._errors
        label, factor = self._most_extreme(lensing / highest)
        if factor > 1 / _LEAST_LENSING:
            raise InputError(
                f"{path}: the BB of {label} and its errors are {factor:.1g} times fainter than the "
                f"lensing alone. {_UNITS}. Convert the file, or state its tracers' 'map_unit'."
            )
        lowest = self._signal - SIGMAS * self._errors
        label, factor = self._most_extreme(lowest / brightest_sky(self._data.bandpasses, ell))
        if factor > 1:
            yield warning(
                "too_bright",
                f"the BB of {label} in {path} is {factor:.2g} times that of the brightest sky "
                "outside the Galactic plane. Likely causes: another unit than µK_CMB², D_ℓ for "
                "C_ℓ, a wrong band, or noise that is not subtracted.",
                label,
            )

    def _of_the_windows(self) -> Iterator[Finding]:
        """A flat spectrum of 1 gives bandpowers of 1, or less through a beam."""
        largest = window_sums(self._file.windows).max()
        is_vouched_for = self._settings.windows_act_on or self._file.windows_hold_beams
        if not is_vouched_for and not _LEAST_SUM < largest < _MOST_SUM:
            yield warning(
                "window_sum",
                f"the windows of {self._settings.file} sum to {largest:.3g} at most, not to 1. "
                "Unless the bandpowers hold the same factor, r is wrong. Scale the windows, or "
                "confirm them by setting 'windows_act_on'.",
            )

    def _modes(self, power: Array) -> Array:
        """How many modes would give a spectrum of this `power` its errors, by Knox's formula."""
        return 2 * (power / self._errors) ** 2

    @property
    def _surely_detected(self) -> Array:
        return np.maximum(self._signal - 3 * self._errors, 0)

    def _of_the_covariance(self) -> Iterator[Finding]:
        """A bandpower scatters by at least the cosmic variance of the whole sky."""
        file, path = self._file, self._settings.covariance or self._settings.file
        causes = f"It, or the noise, is likely in another unit than the data. {_UNITS}"
        label, share = self._most_extreme(self._modes(self._surely_detected) / self._whole_sky)
        if file.noise is not None and file.fiducial is not None:
            modes = self._modes(_own(file.noise + file.fiducial) / self._scale)
            label, share = self._most_extreme(modes / self._whole_sky)
            faintest, inverse = self._most_extreme(1 / np.maximum(modes, 1e-100))
            if inverse > 1 / _LEAST_MODES:
                yield warning(
                    "covariance_too_large",
                    f"the covariance of {path} is too large for the noise and the fiducial sky: it "
                    f"leaves {faintest} {1 / inverse:.1g} modes in a bin. {causes}.",
                )
        if share > _MOST_MODES:
            yield warning(
                "covariance_too_small",
                f"the covariance of {path} is too small: {label} would need {share:.2g} times the "
                f"modes of the whole sky. {causes}; or it is that of a mean of simulations.",
            )

    def _of_the_fiducial_sky(self) -> Iterator[Finding]:
        """The data are nearer to the fiducial sky than to what a slip would have put in its place."""
        if self._file.noise is None or self._file.fiducial is None:
            return
        noise, sky = (_own(x) / self._scale for x in (self._file.noise, self._file.fiducial))
        scatter = np.hypot(self._errors, _FIDUCIAL_ERROR * self._signal)

        def misfit(expected: Array) -> float:
            return float(np.mean(((self._signal - expected) / scatter) ** 2))

        slips = {
            "'noise' and 'fiducial' are swapped": misfit(noise),
            "the noise has not been subtracted from the data": misfit(sky + noise),
            "the fiducial sky includes the noise": misfit(sky - noise),
        }
        slip = min(slips, key=slips.__getitem__)
        # On good data the misfit is about 1.
        if misfit(sky) > max(2, 3 * slips[slip]):
            yield warning(
                "unlike_fiducial",
                f"the data of {self._settings.file} look as if {slip}. Mend that, or r may be wrong.",
            )
            return
        ratios = np.maximum(np.abs((self._signal + noise) / (sky + noise)), 1e-100)
        label, factor = max(map(self._most_extreme, (ratios, 1 / ratios)), key=lambda x: x[1])
        if factor > _MOST_FACTOR:
            yield warning(
                "unlike_fiducial",
                f"the BB of {label} and its fiducial sky, each with the noise, differ "
                f"{factor:.2g}-fold, so the covariance may not hold. {_UNITS} in one of the files.",
                label,
            )

    def of_the_file(self) -> list[Finding]:
        """The findings that need no fit. Data far too faint for any sky are refused."""
        checks = (self._of_the_sky, self._of_the_windows, self._of_the_fiducial_sky)
        return [each for check in (*checks, self._of_the_covariance) for each in check()]

    def of_a_fit(self, fit: Fit, pte: float | None) -> Iterator[Finding]:
        """A warning if the data scatter about the model far less than their covariance says.

        Bandpowers that are a model themselves, without noise, scatter less than the whole sky's modes
        could. That is no fault of their covariance.
        """
        if pte is None or pte < 1 - LEAST_PTE:
            return
        chi2, freedom = chi2_and_freedom(fit)
        if freedom <= 0 or chi2 > _LEAST_CHI2 * freedom:
            return
        modes = self._modes(self._signal)
        share = self._most_extreme(modes / self._whole_sky)[1]
        if share * freedom > _MOST_MODES * chi2 and self._most_extreme(modes)[1] > _LEAST_MODES:
            return
        yield warning(
            "fit_too_good",
            f"the model fits too well: χ² is {chi2:.3g} for {freedom} degrees of freedom. The "
            f"covariance is likely about {freedom / max(chi2, 1e-100):.2g} times too large, and the "
            "error on r by the root of that. Check its unit, and whether it is of C_ℓ or of D_ℓ.",
        )
