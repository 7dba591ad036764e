"""The frequency spectra that an ILC can keep or cancel."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from ..errors import suggest
from .base import MAX_CHANNELS, Frequency, Settings

GALACTIC = ("dust", "synchrotron", "dust_beta", "dust_temperature", "synchrotron_beta")
KEPT = ("cmb", "tsz")


class TabulatedSpectrum(Settings):
    """Brightness in `unit` against frequency: two lists, or a `file` with those two columns."""

    unit: str
    """The unit of the values, such as `MJy/sr`."""
    file: str | None = None
    """A [table](tables.md) of frequency and brightness."""
    frequencies_ghz: list[Frequency] = []
    """The frequencies, in place of a file."""
    values: list[float] = []
    """The brightness at each of `frequencies_ghz`."""

    @model_validator(mode="after")
    def _lists_or_file(self) -> Self:
        if bool(self.file) == bool(self.values) or len(self.values) != len(self.frequencies_ghz):
            raise ValueError("give either a 'file', or 'frequencies_ghz' and as many 'values'.")
        return self


class _ByChannel(Settings):
    responses: list[float] = Field(min_length=2, max_length=MAX_CHANNELS)


# A name; each channel's response in µK_CMB; or a table, which goes through the bands.
FrequencySpectrum = str | tuple[float, ...] | TabulatedSpectrum


def _one_of(names: tuple[str, ...]) -> tuple[PlainValidator, WithJsonSchema]:
    def validate(value: Any) -> FrequencySpectrum:
        if isinstance(value, str):
            if value.lower() not in names:
                raise ValueError(f"'{value}' is no known spectrum. {suggest(value, names)}")
            return value.lower()
        if isinstance(value, dict | TabulatedSpectrum):
            return TabulatedSpectrum.model_validate(value)
        return tuple(_ByChannel(responses=value).responses)

    forms = [{"enum": list(names)}, {"type": "array", "items": {"type": "number"}}]
    return PlainValidator(validate), WithJsonSchema(
        {"anyOf": [*forms, TabulatedSpectrum.model_json_schema()]}
    )


_KEPT, _CANCELLED = _one_of(KEPT), _one_of((*GALACTIC, *KEPT, "cib"))
_AS_IT_IS = PlainSerializer(lambda spectrum: spectrum)
Kept = Annotated[FrequencySpectrum, _KEPT[0], _AS_IT_IS, _KEPT[1]]
Cancelled = Annotated[FrequencySpectrum, _CANCELLED[0], _AS_IT_IS, _CANCELLED[1]]


def name_of(spectrum: FrequencySpectrum) -> str:
    return spectrum if isinstance(spectrum, str) else "the given spectrum"
