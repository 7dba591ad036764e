"""The priors that a user may set on the parameters of the fit of r."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_serializer, model_validator

from ..errors import InputError, suggest
from .base import Settings

_POSITIVE = (0, math.inf)
# By parameter, the range in which the model means anything. No prior may leave it.
LIMITS: dict[str, tuple[float, float]] = {
    "r": (-math.inf, math.inf),
    "lensing_amplitude": (-math.inf, math.inf),
    "dust_beta": (-2, 6),
    "dust_temperature_k": (3, 100),
    "synchrotron_beta": (-8, 2),
    "synchrotron_curvature": (-1, 1),
    "dust_d80_353ghz": _POSITIVE,
    "synchrotron_d80_23ghz": _POSITIVE,
    "dust_d80_353ghz_cmb": _POSITIVE,
    "synchrotron_d80_23ghz_cmb": _POSITIVE,
    "dust_slope": (-5, 5),
    "synchrotron_slope": (-5, 5),
    "correlation": (-1, 1),
    "gain": (0.1, 10),
    "band_shift": (-0.5, 0.5),
}
# Each of these stands for every channel, or with a channel's name after it for that one.
PER_CHANNEL = ("gain", "band_shift")


def kind_of(name: str) -> str:
    """The key of `LIMITS`: "gain" for "gain_P353"."""
    return next((kind for kind in PER_CHANNEL if name.startswith(f"{kind}_")), name)


def channel_parameters(kind: str, labels: Sequence[str]) -> list[str]:
    """Such as "gain_93_GHz". Channels whose names would be the same are numbered."""
    words = [re.sub(r"[^\w.]+", "_", label).strip("_") for label in labels]
    return [f"{kind}_{w}" + f"_{i + 1}" * (words.count(w) > 1) for i, w in enumerate(words)]


def all_channel_parameters(labels: Sequence[str]) -> list[str]:
    """The names of every channel's own gain and band shift."""
    return [name for kind in PER_CHANNEL for name in channel_parameters(kind, labels)]


class StatedPrior(Settings):
    """A fixed `value`, a Gaussian, a flat range, or a Gaussian within a range."""

    value: float | None = None
    """Fixes the parameter, as a bare number does."""
    mean: float | None = None
    """The centre of a Gaussian prior."""
    sigma: float | None = Field(default=None, gt=0)
    """The width of a Gaussian prior."""
    min: float | None = None
    """The lower end of the range."""
    max: float | None = None
    """The upper end of the range."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        others = [x for x in (self.mean, self.sigma, self.min, self.max) if x is not None]
        if (self.value is None) != bool(others) or (self.mean is None) != (self.sigma is None):
            raise ValueError("give a number, {mean: ..., sigma: ...} or {min: ..., max: ...}.")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("'min' must be below 'max'. To fix the parameter, give one number.")
        return self

    @model_serializer
    def _as_typed(self) -> float | dict[str, float]:
        stated = {key: value for key, value in self if value is not None}
        return stated.get("value", stated)


def _from_number(value: Any) -> Any:
    return value if isinstance(value, dict | list | tuple | StatedPrior) else {"value": value}


def _within_limits(priors: dict[str, StatedPrior]) -> dict[str, StatedPrior]:
    for name, prior in priors.items():
        if name == "r" and prior.max is not None and prior.max <= 0:
            raise ValueError("the limit on r is for r ≥ 0, so its 'max' must be above 0. Raise it.")
        if kind_of(name) not in LIMITS:
            raise ValueError(f"unknown parameter '{name}'. {suggest(name, LIMITS)}")
        if f"{name}_cmb" in priors:
            raise ValueError(f"'{name}' and '{name}_cmb' are one amplitude. Remove one.")
        low, high = LIMITS[kind_of(name)]
        numbers = [x for x in (prior.value, prior.mean, prior.min, prior.max) if x is not None]
        empty = prior.min == high or prior.max == low
        if empty or not all(low <= x <= high for x in numbers):
            raise ValueError(f"'{name}' must lie between {low:g} and {high:g}. Change its prior.")
    return priors


StatedPriors = Annotated[
    dict[
        str,
        Annotated[
            StatedPrior,
            BeforeValidator(_from_number, json_schema_input_type=float | StatedPrior),
        ],
    ],
    AfterValidator(_within_limits),
]


def require_known_channels(priors: Mapping[str, StatedPrior], *instruments: Sequence[str]) -> None:
    """Each of the `instruments` is its channels' labels. A prior may be for one of them alone."""
    for name in priors:
        known = [
            each for labels in instruments for each in channel_parameters(kind_of(name), labels)
        ]
        if name not in LIMITS and name not in known:
            raise InputError(f"priors: '{name}' names no fitted channel. {suggest(name, known)}")
