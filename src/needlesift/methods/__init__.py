"""The cleaning methods: functions from an `Observation` and `Cleaning` settings to a `Solution`."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..config.methods import METHODS

if TYPE_CHECKING:
    from ..config.cleaning import Cleaning
    from ..observations.observation import Observation
    from .solution import Solution


def fit(name: str, observation: "Observation", settings: "Cleaning") -> "Solution":
    """Run one method."""
    module, function = METHODS[name].function.split(":")
    return getattr(import_module(f"{__name__}.{module}"), function)(observation, settings)
