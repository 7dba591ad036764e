"""A job that takes simulated realisations through one step of the analysis."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

from ..analysis.calibration import CalibratedSky, Calibration
from ..arrays import Array
from ..config.cleaning import Cleaning
from ..config.experiment import Experiment
from ..config.observation import Likelihood
from ..formats import files
from ..formats.records import Record
from ..simulation.simulator import Simulator
from ..simulation.simulators import SIMULATORS
from ..simulation.stored_channels import read_channels
from .batches import batch_indices, record_name
from .job import Job

Stored = TypeVar("Stored", bound=Record)


def channels_beside(calibration: str) -> Path:
    """Where channels that were reduced from maps wait, from their calibration to their spectra.

    It is no `temp()` output, since Snakemake would make that again for a new ILC, and then rerun the
    template rules that also read it. A job that does not find the file draws the channels from the seed.
    """
    return Path(calibration).with_suffix(".channels.npz")


class BatchJob(Job):
    """A job with the settings `experiment`, `cleaning` and `seed`, and the input `masks`."""

    def __init__(self, snakemake: Any) -> None:
        super().__init__(snakemake)
        self._opened: dict[str, Mapping[str, Array]] = {}

    @cached_property
    def cleaning(self) -> Cleaning:
        return self.section(Cleaning, "cleaning")

    @cached_property
    def simulator(self) -> Simulator:
        """The experiment's simulator. Without the input `simulation` it has a survey, but no sky."""
        experiment, (seed, name) = self.section(Experiment, "experiment"), self.settings["seed"]
        return SIMULATORS[experiment.observing](
            experiment,
            self.cleaning,
            self.arrays("simulation") if hasattr(self.input, "simulation") else {},
            self.arrays("masks"),
            (seed, name),
            self.settings.get("engine", "ducc0"),
            self.section(Likelihood, "fit_r") if self.settings.get("fit_r") else None,
        )

    @property
    def indices(self) -> range:
        """The realisations of the batch."""
        return batch_indices(self.wildcards.batch)

    def read(self, kind: type[Stored], name: str, *which: Any) -> Stored:
        """The record of a realisation's index and any field, from the input of this `name`."""
        if name not in self._opened:
            self._opened[name] = self.lazy_arrays(name)
        survey, prefix = self.simulator.survey, record_name(*which)
        return kind.from_arrays(self._opened[name], prefix, survey=survey, needlets=survey.needlets)

    @contextmanager
    def writer(self) -> Iterator[Callable[..., None]]:
        """What adds a record to the output, for a realisation's index and any field."""

        def write(record: Record, *which: Any) -> None:
            for name, array in record.to_arrays(record_name(*which)).items():
                add(name, array)

        with files.array_writer(self.output[0]) as add:
            yield write

    def skies(self, *, stored: bool = True) -> Iterator[tuple[int, CalibratedSky]]:
        """Each realisation's index and sky, as the input `calibration` has left it.

        A job that `master_spectra` does not wait for must not use the `stored` channels: that
        rule deletes them.
        """
        path, setup = channels_beside(self.input.calibration), self.simulator.instrument.setup
        waiting = files.open_arrays(path) if stored and setup and path.exists() else {}
        for index in self.indices:
            calibration = self.read(Calibration, "calibration", index)
            if setup and (seen := read_channels(setup, waiting, index)):
                sky = CalibratedSky(seen, calibration)
            else:
                sky = CalibratedSky.again(partial(self.simulator.observe, index), calibration)
            yield index, sky
