"""A batch of realisations through a user's own method, measured as ours are."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..analysis.calibration import CalibratedSky, Calibration
from ..analysis.channel_fit import ChannelFit
from ..analysis.cleaned_sky import CleanedSky
from ..analysis.cleaned_spectra import master_spectra
from ..analysis.own_method import separate_with
from ..arrays import Array
from ..errors import InputError
from ..formats.records import records_to_array
from ..spectra.estimators import total_bandpowers
from .monte_carlo import Results, compared, stacked
from .outside_maps import OutsideMaps
from .pipelines import pipeline_of
from .simulator import Simulator
from .truth import Comparison, Truths

_NEED_THE_NOISE = ("recovered", "noise", "error")
# A realisation's cleaned noise, and what the equivalent weights make of that noise, each by field.
Noises = Sequence[Mapping[str, Array]]


class OwnBatch:
    """Measures one user's method. Its results are arrays by "field/method/quantity", and "findings"."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._pipeline = simulator, pipeline_of(simulator)
        self._truths = Truths(simulator, self._pipeline)

    def _measure(
        self, index: int, sky: CalibratedSky, cleaned: CleanedSky, noises: Noises | None = None
    ) -> Results:
        compare = Comparison(self._truths, index, ChannelFit(self._pipeline, sky))
        spectra = master_spectra(self._pipeline, cleaned)
        unknown = any(x.remainder and x.remainder.noise is None for x in cleaned.solutions.values())
        for key, values in compared(compare, cleaned, spectra):
            yield key, values * np.nan if unknown and key.endswith(_NEED_THE_NOISE) else values
        for group, measured in spectra.measurements.items():
            excess = np.zeros((len(group), len(self._pipeline.kept_edges) - 1))
            for sign, noise in zip((1, -1), noises or (), strict=False):
                alms = np.array([noise[field] for field in group])
                excess += sign * total_bandpowers(measured.estimator, alms)
            for field, values in zip(group, excess, strict=True):
                yield f"{field}/{cleaned.method}/noise_remainder", values
        yield "findings", records_to_array(cleaned.findings)

    def of_function(
        self,
        method: str,
        function: Callable[[Any], Any],
        skies: Iterable[tuple[int, CalibratedSky]],
    ) -> dict[str, Array]:
        """The bandpowers and scores of a `guarded` function, on each realisation's index and sky."""
        simulator = self._simulator

        def each() -> Iterator[Results]:
            for index, sky in skies:
                try:
                    key = (*simulator.key, index)
                    cleaned = separate_with(
                        method, function, sky, simulator.fields, simulator.cleaning, key
                    )
                    yield list(self._measure(index, sky, cleaned))
                except InputError as error:
                    raise InputError(f"realisation {index}: {error}") from error.__cause__

        return stacked(each())

    def of_files(
        self, read: OutsideMaps, calibrations: Iterable[tuple[int, Calibration]]
    ) -> dict[str, Array]:
        """The bandpowers and scores of another program's maps, by realisation's index and calibration."""
        results = ((index, read(index, calibration)) for index, calibration in calibrations)
        return stacked(self._measure(index, x.sky, x.cleaned, x.noise) for index, x in results)
