"""Cleaning and measuring batches of realisations, and the statistics over all of them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from .. import methods
from ..arrays import Array
from ..formats.files import Row
from ..methods.solution import Solution
from ..observations.observation import Survey
from ..spectra.estimators import Estimator, FixedWindow, ScaleWindows, total_bandpowers
from ..spectra.fixed_sky import FixedSky
from .harmonic import Simulator


def clean_batch(
    simulator: Simulator, names: Sequence[str], indices: range
) -> Iterator[tuple[str, Array]]:
    """Every method's solution for every realisation and field, as named arrays to store."""
    for index, field in product(indices, simulator.experiment.fields):
        observation = simulator.observe(index, field)
        for name in names:
            solution = methods.fit(name, observation, simulator.cleaning)
            yield from solution.to_arrays(f"{index}/{field}/{name}").items()


class _Residuals:
    """Bandpowers of what a solution leaves of the true foregrounds."""

    def __init__(self, foregrounds: Array, survey: Survey, fixed: FixedWindow) -> None:
        self._foregrounds, self._fixed = foregrounds, fixed
        self._present = bool(foregrounds.any())
        self._shortcut = None
        if self._present and FixedSky.fits_in_memory(foregrounds, survey.needlets):
            self._shortcut = FixedSky(foregrounds, survey.needlets, fixed)

    def __call__(self, solution: Solution, estimator: Estimator) -> Array:
        if not self._present:
            return estimator.master.decouple(np.zeros(solution.needlets.lmax + 1))
        if self._shortcut and estimator is self._fixed and not solution.variations:
            return self._shortcut.bandpowers(solution.weights)
        return total_bandpowers(estimator, solution.apply(self._foregrounds)[None], None)


def measure_batch(
    simulator: Simulator,
    solutions: Mapping[str, Array],
    names: Sequence[str],
    indices: range,
) -> dict[str, Array]:
    """Bandpowers by "field/method/quantity", each (realisations, bins), as D_ℓ in µK².

    `input` is the true CMB through the method's estimator and fixed window, with no holes.
    `lensing` and `tensor` are the theory's BB through each realisation's bandpower windows.
    """
    survey, edges = simulator.survey, simulator.experiment.edges
    fixed = FixedWindow(simulator.masks["window"], simulator.masks["coupling"], survey.beam, edges)
    by_scale = ScaleWindows(simulator.masks["footprint_window"], survey.needlets)
    no_holes = [np.ones_like(mask) for mask in survey.band_masks]
    whole = by_scale.masked(no_holes, survey.beam, edges)
    fields = simulator.experiment.fields
    residuals = {field: _Residuals(simulator.foregrounds(field), survey, fixed) for field in fields}
    results: dict[str, list[Array]] = {}
    for index, field in product(indices, simulator.experiment.fields):
        observation = simulator.observe(index, field)
        cmb, truths = simulator.cmb(index, field)[None], {}
        for name in names:
            solution = Solution.from_arrays(survey.needlets, solutions, f"{index}/{field}/{name}")
            estimator: Estimator = fixed
            if solution.masks is not None:
                estimator = by_scale.masked(solution.masks, survey.beam, edges)
            per_scale = solution.masks is not None
            if per_scale not in truths:
                truths[per_scale] = total_bandpowers(whole if per_scale else fixed, cmb, None)
            measured = _measure(simulator, field, observation.alms, solution, estimator)
            residual = residuals[field](solution, estimator)
            measured |= {"input": truths[per_scale], "foreground_residual": residual}
            for quantity, values in measured.items():
                results.setdefault(f"{field}/{name}/{quantity}", []).append(values[0])
    return {key: np.array(rows) for key, rows in results.items()}


def _measure(
    simulator: Simulator, field: str, alms: Array, solution: Solution, estimator: Estimator
) -> dict[str, Array]:
    master, model = estimator.master, simulator.model
    leverage = solution.leverage if simulator.cleaning.correct_fit_bias else None
    total = total_bandpowers(estimator, solution.apply(alms)[None], leverage)
    spectrum = np.sum(solution.squared_filters(estimator.window) * model[f"noise_{field}"], axis=0)
    noise = master.decouple(master.couple(spectrum))
    measured = {"recovered": total - noise, "noise": noise}
    for name in ("lensing", "tensor") if field == "B" else ():
        measured[name] = master.decouple(master.couple(model[name] * model["beam"] ** 2))
    return measured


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
        for i, (low, high) in enumerate(pairwise(edges)):
            row = {"method": name, "field": 2 * field, "ell_min": low, "ell_max": high - 1}
            rows.append(row | {column: values[i] for column, values in columns.items()})
    return rows
