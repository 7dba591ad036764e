"""A fitted analysis as named arrays, so that one job can fit a sky and another measure it."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, fields
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..calibration.angles import Angles
from ..calibration.gains import Gains
from ..calibration.leakage import Leakage
from ..checks.null_test import NullTest
from ..findings import Finding
from ..methods.solution import Solution
from ..observations.observation import Observation
from ..observations.prepare import Setup
from .pipeline import Pipeline
from .sequence import SkyAnalysis

Record = TypeVar("Record", Finding, NullTest)
Fitted = TypeVar("Fitted", Angles, Gains, Leakage)
# The last part of the names of a sky's channels.
OBSERVED = "observed"
# For one sky. A batch of 25 then takes up to 1.6 GB of disk until it is measured.
_MOST_OBSERVED_BYTES = 64e6


def records_to_array(records: Iterable[Record]) -> Array:
    return np.array(json.dumps([astuple(each) for each in records]))


def records_from_array(kind: type[Record], text: Array) -> list[Record]:
    return [kind(*values) for values in json.loads(str(text))]


def _to_arrays(fitted: Angles | Gains | Leakage, prefix: str) -> Iterator[tuple[str, Array]]:
    return ((f"{prefix}/{each.name}", getattr(fitted, each.name)) for each in fields(fitted))


def _from_arrays(kind: type[Fitted], arrays: Mapping[str, Array], prefix: str) -> Fitted:
    values: list[Any] = [np.asarray(arrays[f"{prefix}/{each.name}"])[()] for each in fields(kind)]
    return kind(*values)


def fit_to_arrays(sky: SkyAnalysis, prefix: str) -> Iterator[tuple[str, Array]]:
    yield f"{prefix}/findings", records_to_array(sky.input_findings)
    yield f"{prefix}/parity", records_to_array(sky.parity)
    yield from _to_arrays(sky.angles, f"{prefix}/angles")
    if sky.leakage:
        yield from _to_arrays(sky.leakage, f"{prefix}/leakage")
    for field, gains in sky.gains.items():
        yield from _to_arrays(gains, f"{prefix}/{field}/gains")
    for name, solutions in sky.solutions.items():
        for field, solution in solutions.items():
            yield from solution.to_arrays(f"{prefix}/{field}/{name}").items()


def observed_to_arrays(sky: SkyAnalysis, prefix: str) -> Iterator[tuple[str, Array]]:
    """The calibrated channels, if they came from maps and are small enough to be worth storing."""
    if sky.pipeline.setup is None:
        return
    parts = {
        field: [each.alms, *(() if each.differences is None else each.differences)]
        for field, each in sky.observations.items()
    }
    if sum(alms.nbytes for own in parts.values() for alms in own) <= _MOST_OBSERVED_BYTES:
        for field, own in parts.items():
            yield f"{prefix}/{field}/{OBSERVED}", np.array(own)


def _observed_from_arrays(
    setup: Setup, arrays: Mapping[str, Array], prefix: str
) -> dict[str, Observation]:
    stored = {field: arrays[f"{prefix}/{field}/{OBSERVED}"] for field in setup.plan.fields}
    return {
        field: setup.observation(field, each[0], each[1:] if len(each) > 1 else None)
        for field, each in stored.items()
    }


def fit_from_arrays(
    pipeline: Pipeline,
    observe: Callable[[Array | None], Mapping[str, Observation]],
    names: Sequence[str],
    arrays: Mapping[str, Array],
    prefix: str,
) -> SkyAnalysis:
    """The analysis as `fit` left it. `observe` gives channels that are not stored, less a leakage."""
    leakage = None
    if f"{prefix}/leakage/values" in arrays:
        leakage = _from_arrays(Leakage, arrays, f"{prefix}/leakage")
    findings = records_from_array(Finding, arrays[f"{prefix}/findings"])
    angles = _from_arrays(Angles, arrays, f"{prefix}/angles")
    if pipeline.setup and f"{prefix}/{pipeline.fields[0]}/{OBSERVED}" in arrays:
        seen = _observed_from_arrays(pipeline.setup, arrays, prefix)
        sky = SkyAnalysis(pipeline, seen, findings, leakage)
        sky.angles = angles
    else:
        sky = SkyAnalysis(
            pipeline, observe(leakage.taken_out if leakage else None), findings, leakage
        )
        sky.remove_angles(angles)
    sky.parity = records_from_array(NullTest, arrays[f"{prefix}/parity"])
    sky.gains = {f: _from_arrays(Gains, arrays, f"{prefix}/{f}/gains") for f in sky.observations}
    for name in names:
        sky.solutions[name] = {
            field: Solution.from_arrays(
                pipeline.survey.needlets, arrays, f"{prefix}/{field}/{name}"
            )
            for field in pipeline.fields
        }
    return sky
