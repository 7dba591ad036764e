"""A user's function in the place of our steps that clean."""

from collections.abc import Callable
from typing import Any

from ..config.cleaning import Cleaning
from ..findings import Finding, once_each
from ..methods.own_function import own_solution
from ..observations.prepare import Progress, quiet
from ..seeds import generator
from .calibration import CalibratedSky
from .cleaned_sky import CleanedSky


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
    return CleanedSky(method, solutions, sky.observations, once_each(findings))
