"""A fitted analysis as named arrays, so that one job can fit a sky and another measure it."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple

import numpy as np

from ..arrays import Array
from ..calibration.gains import Gains
from ..findings import Finding
from ..methods.solution import Solution
from .sequence import SkyAnalysis


def findings_to_array(findings: Iterable[Finding]) -> Array:
    return np.array(json.dumps([astuple(each) for each in findings]))


def findings_from_array(text: Array) -> list[Finding]:
    return [Finding(*fields) for fields in json.loads(str(text))]


def fit_to_arrays(sky: SkyAnalysis, prefix: str) -> Iterator[tuple[str, Array]]:
    yield f"{prefix}/findings", findings_to_array(sky.input_findings)
    for field, gains in sky.gains.items():
        yield f"{prefix}/{field}/gains", np.vstack([gains.values, gains.covariance])
    for name, solutions in sky.solutions.items():
        for field, solution in solutions.items():
            yield from solution.to_arrays(f"{prefix}/{field}/{name}").items()


def restore_fit(
    sky: SkyAnalysis, names: Sequence[str], arrays: Mapping[str, Array], prefix: str
) -> None:
    """Leave `sky` as `fit` would."""
    sky.input_findings = findings_from_array(arrays[f"{prefix}/findings"])
    for field in sky.observations:
        gains = arrays[f"{prefix}/{field}/gains"]
        sky.gains[field] = Gains(gains[0], gains[1:])
    needlets = sky.pipeline.survey.needlets
    for name in names:
        sky.solutions[name] = {
            field: Solution.from_arrays(needlets, arrays, f"{prefix}/{field}/{name}")
            for field in sky.pipeline.fields
        }
