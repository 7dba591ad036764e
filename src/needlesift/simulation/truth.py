"""A cleaned realisation beside its true CMB and foregrounds. The analysis cannot import this."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, partial

import numpy as np

from ..analysis.cleaned_sky import CleanedSky
from ..analysis.sequence import SkyAnalysis
from ..arrays import Array
from ..methods.solution import Solution
from ..spectra.cross import rotation_angle
from ..spectra.estimators import Estimator, FixedWindow, total_bandpowers
from ..spectra.fixed_sky import FixedSky
from ..spectra.measure import Spectrometer
from ..spectra.spectrum import Spectrum
from ..sphere import harmonics
from ..sphere.frames import turn_modes
from .model import Simulator

# A spectrum's fields, such as B or TE; the name of a quantity; and its values.
Quantity = tuple[str, str, Array]


def _applied(solutions: Sequence[Solution], alms: Iterable[Array]) -> Array:
    return np.array([solution.apply(own) for solution, own in zip(solutions, alms, strict=True)])


class _Truths:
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
        """Through the method's estimator and fixed window, with no holes."""
        alms = np.array([self._simulator.cmb(index, field) for field in self._group])
        return total_bandpowers(self._open if per_scale else self._fixed, alms)

    def residual(
        self, seen: Mapping[str, Array] | None, solutions: Sequence[Solution], estimator: Estimator
    ) -> Array:
        """Of the foregrounds as they were `seen`, where that is not as a faultless instrument would."""
        if not self._present:
            nothing = np.zeros((len(solutions), solutions[0].needlets.lmax + 1))
            return estimator.master.decouple(nothing)
        if not seen and self._shortcut and estimator is self._fixed and not solutions[0].variations:
            return self._shortcut.bandpowers(solutions[0].raw_weights)
        alms = [seen[field] for field in self._group] if seen else self._foregrounds
        return total_bandpowers(estimator, _applied(solutions, alms))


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


class Comparison:
    """What all realisations of an experiment share. `start` moves it on to the next."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        spectrometers = simulator.pipeline.spectrometers
        self._truths = {group: _Truths(simulator, each) for group, each in spectrometers.items()}

    def start(self, index: int, sky: SkyAnalysis) -> None:
        self._index, self._sky = index, sky
        self._inputs = {g: cache(partial(each.cmb, index)) for g, each in self._truths.items()}
        self._foregrounds = self._foregrounds_in(sky)

    def _foregrounds_in(self, sky: SkyAnalysis) -> dict[str, Array] | None:
        """As the faults and the calibration have left them; None if neither has changed them."""
        simulator, leakage = self._simulator, sky.leakage.taken_out if sky.leakage else None
        turned = sky.angles.turns.any()
        if simulator.experiment.has_faults or leakage is not None:
            seen = simulator.faulty_foregrounds(self._index, leakage)
        elif turned:
            seen = {field: simulator.foregrounds(field).copy() for field in sky.observations}
        else:
            return None
        if turned:
            turn_modes(seen["E"], seen["B"], -sky.angles.turns, simulator.survey.beams)
        return seen

    def __call__(self, cleaned: CleanedSky) -> Iterator[Quantity]:
        yield from self._own_spectra(cleaned)
        yield from self._cross_spectra(cleaned)

    def _own_spectra(self, cleaned: CleanedSky) -> Iterator[Quantity]:
        for group, measured in cleaned.measurements.items():
            own = [cleaned.solutions[field] for field in group]
            truth = self._inputs[group](own[0].masks is not None and group != "EB")
            residual = self._truths[group].residual(self._foregrounds, own, measured.estimator)
            for i, field in enumerate(group):
                found = _quantities(self._simulator, 2 * field, measured.spectra[2 * field])
                found |= {"input": truth[i], "foreground_residual": residual[i]}
                if field == "B" and (estimate := self._sky.residual_estimator):
                    left = estimate(own[i], measured)
                    found["residual_estimate"] = left.d_ell
                    found["residual_estimate_error"] = left.error
                yield from ((field, quantity, values) for quantity, values in found.items())

    def _cross_spectra(self, cleaned: CleanedSky) -> Iterator[Quantity]:
        simulator, solutions = self._simulator, cleaned.solutions
        if (cross := simulator.pipeline.cross_spectrometer) is None:
            return
        cmb = cross.of_true_sky({field: simulator.cmb(self._index, field) for field in solutions})
        seen = self._foregrounds or {field: simulator.foregrounds(field) for field in solutions}
        residuals = cross.of_true_sky({f: each.apply(seen[f]) for f, each in solutions.items()})
        for pair in cmb:
            found = _quantities(simulator, pair, cleaned.spectra[pair])
            found |= {"input": cmb[pair], "foreground_residual": residuals[pair]}
            yield from ((pair, quantity, values) for quantity, values in found.items())
        if "EB" in cmb:
            angle = rotation_angle(cleaned.spectra)
            yield "EB", "rotation_deg", np.array([angle.value, angle.error])
