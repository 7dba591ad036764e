"""From a method's name to its function, whose module loads only when it runs."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from ..config.methods import METHODS


def function_of(name: str) -> Callable[..., Any]:
    """The function that config/methods.py names for a method."""
    module, function = METHODS[name].function.split(":")
    return getattr(import_module(f"{__package__}.{module}"), function)
