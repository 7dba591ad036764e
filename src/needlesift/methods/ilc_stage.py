"""The step that runs the internal linear combinations (Sec. 3.2)."""

from collections.abc import Sequence
from dataclasses import replace

from ..config.cleaning import Cleaning
from ..observations.observation import Observation
from .lookup import function_of
from .solutions import Solutions


def ilc(channels: Observation, names: Sequence[str], settings: Cleaning) -> Solutions:
    """By each named method, the weights w = C⁻¹e/(eᵀC⁻¹e) of least variance that keep the CMB (Sec. 3.2).

    A method's function takes `channels` and `settings`, and returns a `Solution`.
    """
    found = {name: function_of(name)(channels, settings) for name in names}
    return Solutions({name: replace(each, gains=channels.gains) for name, each in found.items()})
