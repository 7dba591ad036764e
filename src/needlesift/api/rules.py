"""The arguments `rule` and `selector` of `denoise`: a name, a number, or a user's function."""

import inspect
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggest
from ..thresholding.denoisers import SELECTORS, Rule, Selector
from ..thresholding.thresholds import RULES

ADAPTIVE = "adaptive"


def name_of(choice: Any) -> str:
    return getattr(choice, "__name__", "a function") if callable(choice) else str(choice)


def _takes(function: Callable, *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:  # compiled functions have no signature
        return not keywords
    return True


def _checked_rule(function: Callable) -> Rule:
    if not _takes(function, 0, 0):
        raise InputError(
            f"rule: {name_of(function)} must take (beta, level), and return the new beta."
        )

    def rule(beta: Array, level: float | Array) -> Array:
        new = np.asarray(function(beta.astype(float), level))  # a copy, which it may change
        if new.shape != beta.shape or new.dtype.kind not in "iuf" or not np.isfinite(new).all():
            raise InputError(
                f"rule: {name_of(function)} must return finite real numbers shaped like its "
                f"coefficients, {beta.shape}. It returned {new.dtype} of shape {new.shape}"
                f"{', with NaN or inf' * (new.shape == beta.shape and new.dtype.kind == 'f')}."
            )
        return new

    return rule


def _threshold(value: Any, source: str) -> float:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= 0:
        shown = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)
        raise InputError(
            f"selector: {source}{shown} is no threshold. Give one number, 0 or more, in units of the "
            "scale's noise."
        )
    return float(value)


def _checked_selector(function: Callable) -> Selector:
    with_modes = _takes(function, 0, modes=0)
    if not (with_modes or _takes(function, 0)):
        raise InputError(
            f"selector: {name_of(function)} must take (beta) or (beta, modes), and return a threshold."
        )

    def selector(beta: Array, modes: float) -> float:
        found = function(beta.astype(float), **{"modes": modes} if with_modes else {})
        return _threshold(found, f"from {name_of(function)}, ")

    return selector


def chosen(rule: Any, selector: Any) -> tuple[Rule, Selector] | None:
    """The rule and its selector as checked functions; None for the adaptive rule, which has neither."""
    for key, value, names in (
        ("rule", rule, [*RULES, ADAPTIVE]),
        ("selector", selector, SELECTORS),
    ):
        is_named = isinstance(value, str) or (key == "rule" and not callable(value))
        if is_named and value not in list(names) and (key, value) != ("selector", ""):
            raise InputError(f"{key}: '{value}' is not known. {suggest(value, names)}")
    if rule == ADAPTIVE:
        if selector is not None:
            raise InputError(
                "selector: the adaptive rule has no threshold to choose. Leave it out."
            )
        return None
    if selector is None or (isinstance(selector, str) and not selector):
        selector = "sure" if rule == "soft" else "universal"
    function = _checked_rule(rule) if callable(rule) else RULES[rule]
    if callable(selector):
        return function, _checked_selector(selector)
    if not isinstance(selector, str):
        threshold = _threshold(selector, "")
        return function, lambda values, modes: threshold
    if (rule, selector) == ("hard", "sure"):
        raise InputError("selector: SURE holds for soft thresholds alone. Choose universal.")
    return function, SELECTORS[selector]
