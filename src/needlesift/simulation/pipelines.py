"""The choices with which a simulation's spectra are measured."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..analysis.pipeline import MapPipeline, Pipeline
from ..arrays import Array
from ..spectra.measure import Spectrometer
from ..sphere import pixels
from .simulator import Simulator


@dataclass(eq=False)
class _ScalarPipeline(Pipeline):
    """Every field is measured alone, on the windows that `experiment_masks` has made."""

    masks: Mapping[str, Array]
    engine: str

    def spectrometer(self, group: str) -> Spectrometer:
        return Spectrometer(
            self.survey,
            group,
            self.masks["window"],
            self.kept_edges,
            self.engine,
            coupling=self.masks["coupling"],
            open_window=self.masks["footprint_window"],
        )

    def window_at(self, nside: int) -> Array:
        return pixels.regrade(self.masks["window"], nside)


def pipeline_of(simulator: Simulator) -> Pipeline:
    """Simulated maps get a user's pipeline, and the paper's shortcut one for scalar fields."""
    groups, fit_r, theory = simulator.groups, simulator.fit_r, simulator.theory
    if setup := simulator.instrument.setup:
        return replace(MapPipeline.of(setup), groups=groups, fit_r=fit_r, known_theory=theory)
    return _ScalarPipeline(
        simulator.survey,
        simulator.cleaning,
        None,
        groups,
        simulator.experiment.edges,
        simulator.experiment.cross_spectra,
        fit_r,
        theory,
        simulator.masks,
        simulator.engine,
    )
