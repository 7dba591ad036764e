"""Realisations through all steps in one process, with no file between them. It serves validation."""

from collections.abc import Iterable, Iterator, Sequence

from ..analysis.channel_fit import ChannelFit
from ..analysis.sequence import separate
from .monte_carlo import Realisation
from .pipelines import pipeline_of
from .simulator import Simulator


def cleaned_realisations(
    simulator: Simulator, names: Sequence[str], indices: Iterable[int]
) -> Iterator[Realisation]:
    """Each realisation, calibrated and cleaned by the named methods, as `measure_batch` takes it."""
    for index in indices:
        sky = simulator.calibrated(index)
        yield index, sky, separate(sky, simulator.fields, names, simulator.cleaning)


def channel_fits(simulator: Simulator, indices: Iterable[int]) -> Iterator[ChannelFit]:
    """Each realisation, calibrated and ready for the fit of r."""
    pipeline = pipeline_of(simulator)
    return (ChannelFit(pipeline, simulator.calibrated(index)) for index in indices)
