"""The two steps that run methods. Each takes the names of its own methods in config/methods.py."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

from ..config.cleaning import Cleaning
from ..config.methods import METHODS
from ..observations.observation import Observation
from .solutions import Solutions
from .template_thresholds import Thresholds
from .templates import Templates


def _function(name: str) -> Callable[..., Any]:
    module, function = METHODS[name].function.split(":")
    return getattr(import_module(f"{__package__}.{module}"), function)


def fit_templates(
    templates: Templates, thresholds: Thresholds | None, names: Sequence[str], settings: Cleaning
) -> Solutions:
    """Fit the templates to the target (Eq. 3.13), and subtract them from it, by each named method.

    A method's function takes the other three arguments and returns a `TemplateFit`. `thresholds` may
    be None if no method needs them.
    """
    fits = {name: _function(name)(templates, thresholds, settings) for name in names}
    return Solutions({name: fit.solution(templates) for name, fit in fits.items()}, fits)


def ilc(channels: Observation, names: Sequence[str], settings: Cleaning) -> Solutions:
    """Combine the channels at the least variance that keeps the CMB (Sec. 3.2), by each named method.

    A method's function takes the other two arguments and returns a `Solution`.
    """
    found = {name: _function(name)(channels, settings) for name in names}
    return Solutions({name: replace(each, gains=channels.gains) for name, each in found.items()})
