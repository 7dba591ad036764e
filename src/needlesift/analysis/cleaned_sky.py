"""One method's result on one sky. Spectra are measured when they are first asked for."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..checks.cosmology import CosmologyTest
from ..methods.solution import Solution
from ..observations.observation import Observation
from ..spectra.measure import Measurement
from ..spectra.spectrum import Spectrum
from .pipeline import Pipeline


class CleanedSky:
    """`solutions` and the cleaned `alms` are by field."""

    def __init__(
        self,
        pipeline: Pipeline,
        observations: Mapping[str, Observation],
        method: str,
        solutions: Mapping[str, Solution],
    ) -> None:
        self._pipeline, self.method, self.solutions = pipeline, method, solutions
        self._seen = {field: observations[field] for field in solutions}
        self.alms = {field: solutions[field].apply(one.alms) for field, one in self._seen.items()}

    @cached_property
    def measurements(self) -> dict[str, Measurement]:
        """By group of fields."""
        return {
            group: spectrometer.measure(
                [self._seen[field] for field in group],
                [self.solutions[field] for field in group],
                np.array([self.alms[field] for field in group]),
                correct_fit_bias=self._pipeline.cleaning.correct_fit_bias,
            )
            for group, spectrometer in self._pipeline.spectrometers.items()
        }

    @cached_property
    def spectra(self) -> dict[str, Spectrum]:
        """Each field's own, and then any cross-spectra."""
        measured = list(self.measurements.values())
        found = {name: spectrum for each in measured for name, spectrum in each.spectra.items()}
        if cross := self._pipeline.cross_spectrometer:
            correct = self._pipeline.cleaning.correct_fit_bias
            found |= cross.measure(
                self._seen, self.solutions, self.alms, measured, correct_fit_bias=correct
            )
        return found

    @cached_property
    def beside_lcdm(self) -> list[CosmologyTest]:
        """TT and EE, as far as they are measured and are the CMB's."""
        pipeline = self._pipeline
        return [
            CosmologyTest(
                f, self.spectra[2 * f], self.alms[f], pipeline.theory, pipeline.coarse_window
            )
            for f in "TE"
            if f in self.alms and pipeline.survey.component == "cmb"
        ]
