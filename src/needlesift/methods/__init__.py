"""The cleaning methods: functions from an `Observation` and `Cleaning` settings to a `Solution`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..config.methods import METHODS
from ..observations.observation import Observation
from .solution import Solution


def fit(name: str, observation: Observation, settings: Cleaning) -> Solution:
    """Run one method on channels whose gains agree."""
    module, function = METHODS[name].function.split(":")
    return getattr(import_module(f"{__name__}.{module}"), function)(observation, settings)


def fit_with_gains(
    names: Sequence[str], observation: Observation, gains: Array, settings: Cleaning
) -> Iterator[Solution]:
    """Each method's solution for the channels as observed, given their gains."""
    exact = bool((gains == 1).all())
    calibrated = observation if exact else observation.divided(gains)
    for name in names:
        yield replace(fit(name, calibrated, settings), gains=None if exact else gains)
