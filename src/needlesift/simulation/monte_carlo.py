"""Cleaning and measuring batches of realisations, and the statistics over all of them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise, product
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.observation import Likelihood
from ..formats.files import Row
from ..inference.hand_off import channel_bandpowers
from ..inference.residual import ResidualEstimator
from ..methods.solution import Solution
from ..observations.gains import Gains
from ..observations.observation import Observation
from ..spectra.cross import CrossSpectrometer, rotation_angle
from ..spectra.estimators import Estimator, FixedWindow, total_bandpowers
from ..spectra.fixed_sky import FixedSky
from ..spectra.measure import Spectrometer
from ..spectra.spectrum import Spectrum
from ..sphere import harmonics
from .cut_sky import MapSimulator
from .harmonic import HarmonicSimulator
from .model import Simulator
from .tensor_ratio import JointFitter, fitted_numbers

SIMULATORS: dict[str, type[Simulator]] = {"harmonic": HarmonicSimulator, "maps": MapSimulator}


def clean_batch(
    simulator: Simulator, names: Sequence[str], indices: range
) -> Iterator[tuple[str, Array]]:
    """Every method's solution for every realisation and field, as named arrays to store."""
    for index in indices:
        for field, _, gains, solutions in simulator.cleaned(index, names):
            yield f"{index}/{field}/gains", np.vstack([gains.values, gains.covariance])
            for name, solution in zip(names, solutions, strict=True):
                yield from solution.to_arrays(f"{index}/{field}/{name}").items()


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

    def residual(self, index: int, solutions: Sequence[Solution], estimator: Estimator) -> Array:
        if not self._present:
            nothing = np.zeros((len(solutions), solutions[0].needlets.lmax + 1))
            return estimator.master.decouple(nothing)
        seen, size = self._foregrounds, solutions[0].needlets.lmax + 1
        errors = [self._simulator.response_errors(index, field) for field in self._group]
        if errors[0] is not None:
            pairs = zip(seen, errors, strict=True)
            seen = [harmonics.filtered(a, e[:, :size]) for a, e in pairs if e is not None]
        elif self._shortcut and estimator is self._fixed and not solutions[0].variations:
            return self._shortcut.bandpowers(solutions[0].raw_weights)
        return total_bandpowers(estimator, _applied(solutions, seen))


def _quantities(simulator: Simulator, name: str, spectrum: Spectrum) -> dict[str, Array]:
    found = {"recovered": spectrum.d_ell, "noise": spectrum.noise, "error": spectrum.error}
    size = spectrum.windows.shape[1]
    for part in ("lensing", "tensor") if name == "BB" else ():
        found[part] = spectrum.windows @ simulator.model[part][:size]
    theory = simulator.model.get(name, np.zeros(size))[:size]
    d_ell, bins = (
        theory * harmonics.dl_factor(size - 1),
        zip(spectrum.ell_min, spectrum.ell_max, strict=True),
    )
    found["theory"] = np.array([d_ell[low : high + 1].mean() for low, high in bins])
    return found | {"theory_windowed": spectrum.windows @ theory, "windows": spectrum.windows}


class _Batch:
    """Measures realisations. Each method yields numbers by name, one realisation at a time."""

    def __init__(
        self, simulator: Simulator, stored: Mapping[str, Array], fit_r: Likelihood | None
    ) -> None:
        self._simulator, self._stored = simulator, stored
        self._spectrometers = {group: simulator.spectrometer(group) for group in simulator.groups}
        self._truths = {g: _Truths(simulator, each) for g, each in self._spectrometers.items()}
        self._fitter = JointFitter(simulator, fit_r) if fit_r else None
        self._cross = None
        if simulator.experiment.cross_spectra:
            self._cross = CrossSpectrometer(list(self._spectrometers.values()))

    def realisation(self, index: int, names: Sequence[str]) -> Iterator[tuple[str, Array]]:
        simulator, estimate = self._simulator, None
        seen = {field: simulator.observe(index, field) for field in "".join(simulator.groups)}
        gains = {field: self._stored[f"{index}/{field}/gains"] for field in seen}
        for field in simulator.experiment.fields:
            yield f"{field}/gains/fitted", gains[field][0]
            yield f"{field}/gains/true", simulator.true_gains(index)
        if self._fitter:
            joint = self._fitter(
                [seen[f] for f in self._fitter.group], Gains(gains["B"][0], gains["B"][1:])
            )
            estimate = ResidualEstimator(joint, seen["B"])
            yield from fitted_numbers(joint).items()
            if index == 0:
                yield from ((f"channels/{k}", v) for k, v in channel_bandpowers(joint).items())
        inputs = cache(lambda group, per_scale: self._truths[group].cmb(index, per_scale))
        for name in names:
            for (spectrum, quantity), values in self._method(index, name, seen, inputs, estimate):
                if set(spectrum) <= set(simulator.experiment.fields):
                    yield f"{spectrum}/{name}/{quantity}", values

    def _method(
        self,
        index: int,
        name: str,
        seen: Mapping[str, Observation],
        inputs: Callable[[str, bool], Array],
        estimate: ResidualEstimator | None,
    ) -> Iterator[tuple[tuple[str, str], Array]]:
        simulator, correct = self._simulator, self._simulator.cleaning.correct_fit_bias
        needlets, measurements = simulator.survey.needlets, []
        solutions = {
            f: Solution.from_arrays(needlets, self._stored, f"{index}/{f}/{name}") for f in seen
        }
        alms = {field: solution.apply(seen[field].alms) for field, solution in solutions.items()}
        for group, spectrometer in self._spectrometers.items():
            own = [solutions[field] for field in group]
            cleaned = np.array([alms[field] for field in group])
            measured = spectrometer.measure(
                [seen[f] for f in group], own, cleaned, correct_fit_bias=correct
            )
            measurements.append(measured)
            truth = inputs(group, own[0].masks is not None)
            residual = self._truths[group].residual(index, own, measured.estimator)
            for i, field in enumerate(group):
                found = _quantities(simulator, 2 * field, measured.spectra[2 * field])
                found |= {"input": truth[i], "foreground_residual": residual[i]}
                if estimate and field == "B":
                    left = estimate(own[i], measured)
                    found |= {
                        "residual_estimate": left.d_ell,
                        "residual_estimate_error": left.error,
                    }
                yield from (((field, quantity), values) for quantity, values in found.items())
        if self._cross:
            crossed = self._cross.measure(
                seen, solutions, alms, measurements, correct_fit_bias=correct
            )
            cmb = self._cross.of_true_sky({field: simulator.cmb(index, field) for field in seen})
            left_over = {
                f: solution.apply(simulator.foregrounds(f)) for f, solution in solutions.items()
            }
            residuals = self._cross.of_true_sky(left_over)
            for pair, spectrum in crossed.items():
                found = _quantities(simulator, pair, spectrum)
                found |= {"input": cmb[pair], "foreground_residual": residuals[pair]}
                yield from (((pair, quantity), values) for quantity, values in found.items())
            if "EB" in crossed:
                every = {n: s for each in measurements for n, s in each.spectra.items()}
                angle = rotation_angle(every | crossed)
                yield ("EB", "rotation_deg"), np.array([angle.value, angle.error])


def measure_batch(
    simulator: Simulator,
    stored: Mapping[str, Array],
    names: Sequence[str],
    indices: range,
    fit_r: Likelihood | None = None,
) -> dict[str, Array]:
    """Bandpowers by "field/method/quantity", each (realisations, bins), as D_ℓ in µK².

    The field is T, E or B, or a pair such as TE. `lensing` and `tensor` are the theory's BB through
    each realisation's bandpower windows. With `fit_r`, the joint fit's numbers are "joint/name", and
    the first realisation's cross-spectra "channels/name". `windows` is the sum over the batch.
    """
    batch, results = _Batch(simulator, stored, fit_r), defaultdict[str, list[Array]](list)
    for index in indices:
        for key, values in batch.realisation(index, names):
            if key.endswith("/windows") and results[key]:
                results[key][0] = results[key][0] + values
            else:
                results[key].append(values)
    return {key: np.array(rows) for key, rows in results.items()}


def join_batches(batches: Iterable[Mapping[str, Array]]) -> dict[str, Any]:
    parts: dict[str, list[Array]] = {}
    for batch in batches:
        for key, values in batch.items():
            parts.setdefault(key, []).append(values)
    return {key: np.concatenate(values) for key, values in parts.items()}


def summarise(
    bandpowers: Mapping[str, Array], names: Sequence[str], fields: Sequence[str], edges: list[int]
) -> list[Row]:
    """Means and standard errors over the realisations: the rows of spectra/<experiment>.csv."""
    rows: list[Row] = []
    pairs = [pair for pair in ("TE", "TB", "EB") if f"{pair}/{names[0]}/input" in bandpowers]
    for name, field in product(names, [*fields, *pairs]):
        truth, recovered, residual, noise = (
            bandpowers[f"{field}/{name}/{quantity}"]
            for quantity in ("input", "recovered", "foreground_residual", "noise")
        )
        columns = {}
        for column, values in {
            "input": truth,
            "recovered": recovered,
            "bias": recovered - truth,
        }.items():
            columns[column] = values.mean(axis=0)
            columns[f"{column}_sem"] = values.std(axis=0, ddof=1) / np.sqrt(len(values))
        columns["foreground_residual"] = residual.mean(axis=0)
        columns["noise"] = noise.mean(axis=0)
        columns["scatter"] = recovered.std(axis=0, ddof=1)
        for column in (
            "error",
            "residual_estimate",
            "residual_estimate_error",
            "theory",
            "theory_windowed",
        ):
            values = bandpowers.get(f"{field}/{name}/{column}", np.nan * truth)
            columns[column] = values.mean(axis=0)
        for i, (low, high) in enumerate(pairwise(edges)):
            row = {"method": name, "field": (2 * field)[:2], "ell_min": low, "ell_max": high - 1}
            rows.append(row | {column: values[i] for column, values in columns.items()})
    return rows
