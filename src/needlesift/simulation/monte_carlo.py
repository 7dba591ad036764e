"""Cleaning and measuring batches of realisations, and the statistics over all of them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.observation import Likelihood
from ..formats.files import Row
from ..inference.residual import ResidualEstimator
from ..methods.solution import Solution
from ..observations.gains import Gains
from ..spectra.estimators import Estimator, FixedWindow, total_bandpowers
from ..spectra.fixed_sky import FixedSky
from ..spectra.measure import Measurement, Spectrometer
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


def _quantities(simulator: Simulator, field: str, measured: Measurement) -> dict[str, Array]:
    spectrum = measured.spectra[2 * field]
    found = {"recovered": spectrum.d_ell, "noise": spectrum.noise, "error": spectrum.error}
    for name in ("lensing", "tensor") if field == "B" else ():
        found[name] = spectrum.windows @ simulator.model[name][: spectrum.windows.shape[1]]
    return found


def measure_batch(
    simulator: Simulator,
    stored: Mapping[str, Array],
    names: Sequence[str],
    indices: range,
    fit_r: Likelihood | None = None,
) -> dict[str, Array]:
    """Bandpowers by "field/method/quantity", each (realisations, bins), as D_ℓ in µK².

    `lensing` and `tensor` are the theory's BB through each realisation's bandpower windows. With
    `fit_r`, the joint fit's numbers are added as "joint/name".
    """
    needlets, correct = simulator.survey.needlets, simulator.cleaning.correct_fit_bias
    spectrometers = {group: simulator.spectrometer(group) for group in simulator.groups}
    truths = {group: _Truths(simulator, each) for group, each in spectrometers.items()}
    fitter = JointFitter(simulator, fit_r) if fit_r else None
    results: dict[str, list[Array]] = {}
    for index, group in product(indices, simulator.groups):
        seen, inputs = [simulator.observe(index, field) for field in group], {}
        gains = {field: stored[f"{index}/{field}/gains"] for field in group}
        for field in set(group) & set(simulator.experiment.fields):
            results.setdefault(f"{field}/gains/fitted", []).append(gains[field][0])
            results.setdefault(f"{field}/gains/true", []).append(simulator.true_gains(index))
        estimate = None
        if fitter and group == fitter.group:
            joint = fitter(seen, Gains(gains["B"][0], gains["B"][1:]))
            estimate = ResidualEstimator(joint, seen[-1])
            for key, values in fitted_numbers(joint).items():
                results.setdefault(key, []).append(values)
        for name in names:
            solutions = [
                Solution.from_arrays(needlets, stored, f"{index}/{f}/{name}") for f in group
            ]
            alms = _applied(solutions, (one.alms for one in seen))
            measured = spectrometers[group].measure(seen, solutions, alms, correct_fit_bias=correct)
            per_scale = solutions[0].masks is not None
            if per_scale not in inputs:
                inputs[per_scale] = truths[group].cmb(index, per_scale)
            residual = truths[group].residual(index, solutions, measured.estimator)
            for i, field in enumerate(group):
                if field in simulator.experiment.fields:
                    found = _quantities(simulator, field, measured)
                    found |= {"input": inputs[per_scale][i], "foreground_residual": residual[i]}
                    if estimate and field == "B":
                        left = estimate(solutions[i], measured)
                        found |= {
                            "residual_estimate": left.d_ell,
                            "residual_estimate_error": left.error,
                        }
                    for quantity, values in found.items():
                        results.setdefault(f"{field}/{name}/{quantity}", []).append(values)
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
    for name, field in product(names, fields):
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
        for column in ("error", "residual_estimate", "residual_estimate_error"):
            values = bandpowers.get(f"{field}/{name}/{column}", np.nan * truth)
            columns[column] = values.mean(axis=0)
        for i, (low, high) in enumerate(pairwise(edges)):
            row = {"method": name, "field": 2 * field, "ell_min": low, "ell_max": high - 1}
            rows.append(row | {column: values[i] for column, values in columns.items()})
    return rows
