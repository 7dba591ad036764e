"""What all settings share: strict keys, stated limits, and errors that name key and remedy."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from ..errors import InputError, suggest

# What a drafted file holds where the user must decide.
FILL_IN = "FILL_IN"
MAX_NSIDE = 8192
MAX_CHANNELS = 64
# Their covariance takes 290 MB. It grows as the fourth power of the number of channels.
MAX_BANDPOWERS = 6000
# A fit with a full covariance takes a time that grows as the cube of its bins.
MAX_FITTED_BINS = 64
MAX_BATCHES = 10_000
MAX_GAIN_UNCERTAINTY = 0.2
MAX_SPLITS = 64
MAX_NOISE_SIMULATIONS = 10_000
MAX_REALISATIONS = 100_000
# A corner plot of fewer would show chance alone.
MIN_SAMPLES, MAX_SAMPLES = 100, 1_000_000


def _check_nside(nside: int) -> int:
    if not 8 <= nside <= MAX_NSIDE or nside & (nside - 1):
        raise ValueError(f"{nside} is no power of two from 8 to {MAX_NSIDE}. Use one, such as 128.")
    return nside


def _check_edges(edges: list[int]) -> list[int]:
    if len(edges) < 2 or edges[0] < 2 or edges != sorted(set(edges)):
        raise ValueError("give two or more rising multipoles, the first 2 or more: [2, 10, 20].")
    return edges


def _check_name(name: str) -> str:
    if not (name[:1].isalnum() and all(c.isalnum() or c in "_.-" for c in name)):
        raise ValueError(
            f"{name!r} names a file, so it may hold only letters, digits, '_', '.' and '-', and "
            "must start with a letter or digit."
        )
    return name


Nside = Annotated[int, AfterValidator(_check_nside)]
Edges = Annotated[list[int], AfterValidator(_check_edges)]
Name = Annotated[str, Field(max_length=100), AfterValidator(_check_name)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
GainUncertainty = Annotated[float, Field(ge=0, le=MAX_GAIN_UNCERTAINTY)]
AngleUncertainty = Annotated[float, Field(ge=0, le=20)]
Frequency = Annotated[float, Field(gt=0, le=3000)]


class Settings(BaseModel):
    """A frozen section of a YAML file that refuses keys it does not know."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        for key in value if isinstance(value, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(key, cls.model_fields)}")
        return value

    @field_validator("*", mode="before")
    @classmethod
    def _numbers_as_typed(cls, value: Any, info: Any) -> Any:
        if isinstance(value, str) and value == FILL_IN:
            raise ValueError(
                f"it is still {FILL_IN}. Give its value, as the comment beside it says."
            )
        kind = cls.model_fields[info.field_name].annotation
        kinds = (kind, *get_args(kind))
        if isinstance(value, bool) and bool not in kinds and info.field_name != "fit_r":
            raise ValueError(f"got {str(value).lower()}, but this key is no switch. Give a value.")
        if isinstance(value, str) and int in kinds and re.fullmatch(r"[\d.]+[eE]\+?\d+", value):
            return float(value)  # a count written as 1e3
        return value


S = TypeVar("S", bound=Settings)


def validate(kind: type[S], value: Any, source: str) -> S:
    """Build settings, or raise an InputError that lists every fault under the name of `source`."""
    try:
        return kind.model_validate(value)
    except ValidationError as error:
        faults = "".join(f"\n  {_describe(fault)}" for fault in error.errors())
        raise InputError(f"{source}:{faults}") from None


def _describe(fault: Any) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    key = "".join(parts).lstrip(".")
    if fault["type"] == "value_error":
        text = str(fault["ctx"]["error"])
    elif fault["type"] == "missing":
        text = "this key is missing. Add it."
    elif fault["type"] == "model_type":
        text = f"expected 'key: value' entries, got {repr(fault['input'])[:60]}."
    else:
        text = f"{fault['msg']}; got {repr(fault['input'])[:60]}."
    return f"{key}: {text}" if key else text


def channel_index(frequencies_ghz: Sequence[float], wanted: float, key: str) -> int:
    """The one channel at a frequency that `key` refers to."""
    found = [i for i, frequency in enumerate(frequencies_ghz) if frequency == wanted]
    if len(found) > 1:
        raise InputError(
            f"{key}: {len(found)} channels are at {wanted:g} GHz. Give them slightly different "
            "values of 'frequency_ghz' to tell them apart."
        )
    if not found:
        known = ", ".join(f"{frequency:g}" for frequency in frequencies_ghz)
        raise InputError(f"{key}: there is no channel at {wanted:g} GHz. Choose from: {known}.")
    return found[0]


def edges_within(edges: Sequence[int], ell: tuple[int, int]) -> list[int]:
    """The edges of the bins that lie wholly in a range of ℓ; none if there is no such bin."""
    inside = [edge for edge in edges if ell[0] <= edge <= ell[1] + 1]
    return inside if len(inside) > 1 else []
