"""A user's function in the place of our steps that clean."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..errors import InputError
from ..findings import Finding, once_each
from ..methods.own_function import own_solution
from ..methods.solution import Solution
from ..observations.prepare import Progress, quiet
from ..seeds import generator
from .calibration import CalibratedSky
from .cleaned_sky import CleanedSky


def _has_changed(solution: Solution, alms: Array) -> bool:
    """Whether a linear function that is still to be used no longer gives the map that it gave."""
    if not (solution.remainder and solution.is_linear):
        return False
    cleaned = solution.cleaned(alms)
    return bool(np.linalg.norm(solution.passed(alms) - cleaned) > 1e-3 * np.linalg.norm(cleaned))


def separate_with(
    method: str,
    function: Callable[[Any], Any],
    sky: CalibratedSky,
    fields: str,
    settings: Cleaning,
    key: tuple[int | str, ...] = (),
    progress: Progress = quiet,
) -> CleanedSky:
    """The `fields` of one sky, cleaned by a `guarded` function. `key` seeds the noise that probes it."""
    solutions, findings = {}, list[Finding]()
    for field in fields:
        progress(f"cleaning {field}")
        rng = generator(*key, "own method", field)
        solutions[field], found = own_solution(
            method, function, sky.channels(field), rng, with_leverage=settings.correct_fit_bias
        )
        findings += found
    for field in fields[:-1]:
        if _has_changed(solutions[field], sky.observations[field].alms):
            raise InputError(
                f"{method}: the linear function for {field} changed when the next field was fitted. "
                "Let each call return a function that keeps its own weights."
            )
    return CleanedSky(method, solutions, sky.observations, once_each(findings))
