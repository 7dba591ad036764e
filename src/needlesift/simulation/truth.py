"""A cleaned realisation beside its true CMB and foregrounds. The analysis cannot import this."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, partial

import numpy as np

from ..analysis.calibration import CalibratedSky
from ..analysis.channel_fit import ChannelFit
from ..analysis.cleaned_sky import CleanedSky
from ..analysis.cleaned_spectra import CleanedSpectra
from ..analysis.pipeline import Pipeline
from ..arrays import Array
from ..methods.solution import Solution
from ..spectra.cross import rotation_angle
from ..spectra.estimators import Estimator, FixedWindow, total_bandpowers
from ..spectra.fixed_sky import FixedSky
from ..spectra.measure import Spectrometer
from ..spectra.spectrum import Spectrum
from ..sphere import harmonics
from ..sphere.frames import turn_modes
from .map_scores import MapComparison
from .simulator import Simulator

# A spectrum's fields, such as B or TE; the name of a quantity; and its values.
Quantity = tuple[str, str, Array]


def _passed(solutions: Iterable[Solution], alms: Iterable[Array]) -> Array:
    return np.array([solution.passed(own) for solution, own in zip(solutions, alms, strict=True)])


class _GroupTruth:
    """Diagnostics of one group of fields: the bandpowers of the true CMB and foregrounds."""

    def __init__(self, simulator: Simulator, spectrometer: Spectrometer) -> None:
        self._simulator, self._group = simulator, spectrometer.group
        self._foregrounds = [simulator.foregrounds(field) for field in self._group]
        self._present = any(alms.any() for alms in self._foregrounds)
        self._fixed = fixed = spectrometer.fixed
        self._open: Estimator = fixed
        self._shortcut = None
        survey = simulator.survey
        if isinstance(fixed, FixedWindow):
            self._open = spectrometer.estimator([[np.ones_like(m) for m in survey.band_masks]])
            if self._present and FixedSky.fits_in_memory(self._foregrounds[0], survey.needlets):
                self._shortcut = FixedSky(self._foregrounds[0], survey.needlets, fixed)

    def cmb(self, index: int, per_scale: bool) -> Array:
        """The true CMB's bandpowers through a method's estimator and fixed window, with no holes."""
        alms = np.array([self._simulator.cmb(index, field) for field in self._group])
        return total_bandpowers(self._open if per_scale else self._fixed, alms)

    def residual(
        self, seen: Mapping[str, Array] | None, solutions: Sequence[Solution], estimator: Estimator
    ) -> Array:
        """The bandpowers of the foregrounds that `solutions` leave; NaN if those are not linear.

        `seen` is None without faults.
        """
        if not (self._present and all(solution.is_linear for solution in solutions)):
            nothing = np.zeros((len(solutions), solutions[0].needlets.lmax + 1))
            return estimator.master.decouple(nothing) + (np.nan if self._present else 0)
        constant = not (solutions[0].variations or solutions[0].remainder)
        if not seen and self._shortcut and estimator is self._fixed and constant:
            return self._shortcut.bandpowers(solutions[0].raw_weights)
        alms = [seen[field] for field in self._group] if seen else self._foregrounds
        return total_bandpowers(estimator, _passed(solutions, alms))


def _quantities(simulator: Simulator, name: str, spectrum: Spectrum) -> dict[str, Array]:
    found = {"recovered": spectrum.d_ell, "noise": spectrum.noise, "error": spectrum.error}
    size = spectrum.windows.shape[1]
    model = simulator.model
    if name == "BB":
        found["lensing"] = spectrum.windows @ model.get("lensing_in_sky", model["lensing"])[:size]
        found["tensor"] = spectrum.windows @ model["tensor"][:size]
    theory = model.get(name, np.zeros(size))[:size]
    d_ell, bins = (
        theory * harmonics.dl_factor(size - 1),
        zip(spectrum.ell_min, spectrum.ell_max, strict=True),
    )
    found["theory"] = np.array([d_ell[low : high + 1].mean() for low, high in bins])
    return found | {"theory_windowed": spectrum.windows @ theory, "windows": spectrum.windows}


class Truths:
    """The diagnostics that all realisations of an experiment share, `by_group` of fields."""

    def __init__(self, simulator: Simulator, pipeline: Pipeline) -> None:
        self.simulator = simulator
        self.by_group = {
            g: _GroupTruth(simulator, each) for g, each in pipeline.spectrometers.items()
        }


class Comparison:
    """Compares each method's result on realisation `index`, whose channels `fit` has analysed."""

    def __init__(self, truths: Truths, index: int, fit: ChannelFit) -> None:
        self._simulator, self._truths = truths.simulator, truths.by_group
        self._index, self._fit = index, fit
        self._inputs = {g: cache(partial(each.cmb, index)) for g, each in self._truths.items()}
        self._foregrounds = self._foregrounds_in(fit.sky)
        self.fields = truths.simulator.experiment.fields
        cmb = truths.simulator.seen_cmb(index)
        self._maps = {f: MapComparison(fit.sky.observations[f], cmb[f]) for f in self.fields}

    def _foregrounds_in(self, sky: CalibratedSky) -> dict[str, Array] | None:
        """The foregrounds as faults and calibration have left them; None if neither has changed them."""
        simulator, leakage = self._simulator, sky.calibration.removed_leakage
        turns = sky.calibration.angles.turns
        if simulator.experiment.has_faults or leakage is not None:
            seen = simulator.faulty_signal(self._index, leakage, with_cmb=False)
        elif turns.any():
            seen = {field: simulator.foregrounds(field).copy() for field in sky.observations}
        else:
            return None
        if turns.any():
            turn_modes(seen["E"], seen["B"], -turns, simulator.survey.beams)
        return seen

    def __call__(self, cleaned: CleanedSky, spectra: CleanedSpectra) -> Iterator[Quantity]:
        yield from self._own_spectra(cleaned, spectra)
        yield from self._cross_spectra(cleaned, spectra)
        for field, compare in self._maps.items():
            scores = compare(cleaned.solutions[field], cleaned.alms[field])
            yield from ((field, quantity, values) for quantity, values in scores)

    def _own_spectra(self, cleaned: CleanedSky, spectra: CleanedSpectra) -> Iterator[Quantity]:
        for group, measured in spectra.measurements.items():
            own = [cleaned.solutions[field] for field in group]
            truth = self._inputs[group](own[0].masks is not None and group != "EB")
            residual = self._truths[group].residual(self._foregrounds, own, measured.estimator)
            for i, field in enumerate(group):
                found = _quantities(self._simulator, 2 * field, measured.spectra[2 * field])
                found |= {"input": truth[i], "foreground_residual": residual[i]}
                if field == "B" and (estimate := self._fit.residual_estimator):
                    left = estimate(own[i], measured)
                    found["residual_estimate"] = left.d_ell
                    found["residual_estimate_error"] = left.error
                yield from ((field, quantity, values) for quantity, values in found.items())

    def _cross_spectra(self, cleaned: CleanedSky, spectra: CleanedSpectra) -> Iterator[Quantity]:
        simulator, solutions = self._simulator, cleaned.solutions
        if (cross := self._fit.pipeline.cross_spectrometer) is None:
            return
        cmb = cross.of_true_sky({field: simulator.cmb(self._index, field) for field in solutions})
        seen = self._foregrounds or {field: simulator.foregrounds(field) for field in solutions}
        residuals = {pair: np.nan * values for pair, values in cmb.items()}
        if all(solution.is_linear for solution in solutions.values()):
            residuals = cross.of_true_sky(
                {f: each.passed(seen[f]) for f, each in solutions.items()}
            )
        for pair in cmb:
            found = _quantities(simulator, pair, spectra.by_name[pair])
            found |= {"input": cmb[pair], "foreground_residual": residuals[pair]}
            yield from ((pair, quantity, values) for quantity, values in found.items())
        if "EB" in cmb:
            angle = rotation_angle(spectra.by_name)
            yield "EB", "rotation_deg", np.array([angle.value, angle.error])
