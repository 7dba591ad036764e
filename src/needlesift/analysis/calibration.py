"""The step before the paper's: the channels are brought to agree, and compared.

alms → leakage of I → polarisation angles → gains → checks between channels
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..arrays import Array
from ..calibration.angles import Angles, fit_angles, stated_uncertainties, turned_back
from ..calibration.coarse_window import CoarseWindow
from ..calibration.eb_likelihood import EBLikelihood
from ..calibration.gains import Calibrator, Gains
from ..calibration.leakage import Leakage, fit_leakage
from ..checks.calibration import check_angles, check_leakage
from ..checks.channels import check_channels
from ..config.cleaning import Cleaning
from ..findings import Finding, once_each
from ..formats.records import Record
from ..observations.observation import Observation
from ..observations.prepare import Progress, Setup, quiet
from ..observations.survey import Survey

# Reads or draws one sky's channels anew, by field, less a leakage of I that was fitted.
Observe = Callable[[Array | None], dict[str, Observation]]
# Up to here, all fields' needlet coefficients take under 10 MB a channel and field.
_KEPT_COEFFICIENTS_LMAX = 512


@dataclass(eq=False)
class Instrument:
    """What the calibration of all skies shares. Without maps there is no `setup`, and no checks."""

    survey: Survey
    cleaning: Cleaning
    setup: Setup | None

    @property
    def fits_leakage(self) -> bool:
        wanted = self.cleaning.fit_leakage and self.cleaning.robust is not False
        return wanted and self.setup is not None and self.setup.plan.stokes == "IQU"

    @property
    def titles(self) -> Sequence[str]:
        """How findings name the channels."""
        return [s.title for s in self.setup.plan.sources] if self.setup else self.survey.labels

    @cached_property
    def coarse_window(self) -> CoarseWindow:
        return CoarseWindow(self.survey, self.cleaning)


@dataclass(frozen=True, eq=False)
class Calibration(Record):
    """What one sky tells of the instrument. `gains` is by field, and `findings` are about the input."""

    leakage: Leakage | None
    angles: Angles
    gains: Mapping[str, Gains]
    findings: Sequence[Finding]

    @property
    def removed_leakage(self) -> Array | None:
        return self.leakage.taken_out if self.leakage else None


@dataclass(frozen=True, eq=False)
class CalibratedSky:
    """One sky's `observations` by field, less the leakage and the differences of the channels' angles.

    The angle that all channels share stays in them, and so do the gains.
    """

    observations: Mapping[str, Observation]
    calibration: Calibration

    @classmethod
    def again(cls, observe: Observe, calibration: Calibration) -> "CalibratedSky":
        """The sky that `calibrate` has returned, from its `calibration` and with nothing fitted."""
        seen = observe(calibration.removed_leakage)
        return cls(turned_back(seen, calibration.angles.turns), calibration)

    def channels(self, field: str) -> Observation:
        """One field with the gains divided out, which is what a method sees."""
        return self.observations[field].divided(self.calibration.gains[field].values)


def _leakage(instrument: Instrument, seen: Mapping[str, Observation]) -> Leakage | None:
    assert instrument.setup is not None
    plan = instrument.setup.plan
    return fit_leakage(instrument.coarse_window, seen, plan.frame, plan.sources)


def calibrate(
    instrument: Instrument,
    observe: Observe,
    findings: Iterable[Finding] = (),
    *,
    keep_coefficients: bool = False,
    progress: Progress = quiet,
) -> CalibratedSky:
    """Fit the leakage, the angles and the gains of one sky, and add to the `findings` on its pixels.

    With `keep_coefficients`, small maps keep their needlet coefficients for the method that follows.
    """
    survey, setup = instrument.survey, instrument.setup
    seen, found, leakage = observe(None), list(findings), None
    if instrument.fits_leakage:
        progress("fitting the leakage of I into Q and U")
        leakage = _leakage(instrument, seen)
        found += check_leakage(leakage, survey.labels)
        if leakage and leakage.removed:
            # It is taken from the pixels, where I still has its mean and its own beam.
            seen.clear()
            seen = observe(leakage.taken_out)

    angles, sigmas = (
        Angles.exact(len(survey.reach)),
        stated_uncertainties(survey, instrument.cleaning),
    )
    if sigmas.any() and {"E", "B"} <= set(seen):
        progress("fitting the polarisation angles")
        window = instrument.coarse_window
        angles = fit_angles(EBLikelihood(window, window.of_fields(seen, "EB"), seen["E"]), sigmas)
        found += check_angles(angles, sigmas, survey.labels, instrument.titles)
        seen = turned_back(seen, angles.turns)

    fit_gains, gains = Calibrator(survey, instrument.cleaning), {}
    keep = keep_coefficients and survey.needlets.lmax <= _KEPT_COEFFICIENTS_LMAX
    for field, channels in seen.items():
        progress(f"calibrating {field}")
        for index in range(len(survey.needlets.bands)) if keep else ():
            channels.coefficients(index)  # the gains then take their samples from these
        gains[field] = fit_gains(field, channels)
        if setup:
            found = once_each(found + check_channels(channels, field, gains[field], setup.plan))
        if not keep:
            channels.forget_coefficients()
    return CalibratedSky(seen, Calibration(leakage, angles, gains, found))
