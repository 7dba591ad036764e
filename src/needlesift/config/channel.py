"""The keys that describe a channel, simulated or observed, and the files that they name."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import AngleUncertainty, Frequency, GainUncertainty, NonNegative, Settings


def _lower(text: Any) -> Any:
    return text.lower() if isinstance(text, str) else text


Frame = Annotated[Literal["galactic", "equatorial", "ecliptic"], BeforeValidator(_lower)]
Ordering = Annotated[Literal["ring", "nested"], BeforeValidator(_lower)]


def file_shorthand(value: Any) -> Any:
    """Let a bare path stand for {file: path}."""
    return {"file": value} if isinstance(value, str) else value


class MapFile(Settings):
    """One column of a HEALPix file. `frame` and `ordering` override its header."""

    file: str
    hdu: int | str | None = None
    column: int | str | None = None
    frame: Frame | None = None
    ordering: Ordering | None = None


AuxiliaryMap = Annotated[MapFile, BeforeValidator(file_shorthand)]
Convention = Annotated[Literal["cosmo", "iau"], BeforeValidator(lambda text: str(text).lower())]
# The hit count at which a stated depth holds: the mean over the kept sky, or the highest.
DepthAt = Literal["mean", "peak"]


class MapLayout(Settings):
    """Keys that override what the header of a file of Stokes maps says."""

    hdu: int | str | None = None
    unit: str | None = None
    columns: dict[Literal["I", "Q", "U"], int | str] | None = None
    ordering: Ordering | None = None
    frame: Frame | None = None
    convention: Convention | None = None


class TableFile(Settings):
    """A table of numbers. `axis` picks its ℓ or frequency and `columns` its values, by name or number."""

    file: str
    hdu: int | str | None = None
    axis: int | str | None = None
    columns: list[int | str] | None = Field(default=None, min_length=1, max_length=3)

    @model_validator(mode="before")
    @classmethod
    def _one_column(cls, value: Any) -> Any:
        single = isinstance(value, dict) and isinstance(value.get("columns"), str | int)
        return value | {"columns": [value["columns"]]} if single else value


def _checked_table(value: Any) -> Any:
    """Validate a mapping by itself, so that an error does not list both forms."""
    return TableFile.model_validate(value) if isinstance(value, dict) else value


Table = Annotated[str | TableFile, BeforeValidator(_checked_table)]


class Transfer(TableFile):
    """A filter's transfer function. Both conventions are common, so `of` has no default."""

    of: Literal["amplitude", "power"]


class Detector(Settings):
    """A channel's numbers. Its noise is N_ℓ = depth²·(1 + (ℓ/knee_ell)^knee_slope)."""

    frequency_ghz: Frequency
    label: str | None = None
    bandwidth_ghz: NonNegative = 0
    depth_t_uk_arcmin: NonNegative | None = None
    depth_p_uk_arcmin: NonNegative | None = None
    knee_ell: NonNegative = 0
    knee_slope: float = Field(default=-2.0, lt=0)
    noise_fwhm_arcmin: NonNegative = 0
    gain: float = Field(default=1, ge=0.1, le=10)
    gain_uncertainty: GainUncertainty | None = None
    angle_deg: float = Field(default=0, ge=-180, le=180)
    angle_uncertainty_deg: AngleUncertainty | None = None

    def depth(self, field: str) -> float | None:
        """White noise of T, E or B in µK·arcmin."""
        return self.depth_t_uk_arcmin if field == "T" else self.depth_p_uk_arcmin

    @property
    def title(self) -> str:
        return self.label or f"{self.frequency_ghz:g} GHz"

    @model_validator(mode="after")
    def _band_above_zero(self) -> Self:
        if self.bandwidth_ghz >= 2 * self.frequency_ghz:
            raise ValueError("bandwidth_ghz, the full width, reaches below 0 GHz. Lower it.")
        return self


class ChannelSettings(Detector):
    """A channel in a config or an observation file."""

    fwhm_arcmin: NonNegative | None = None
    beam_file: Table | None = None
    transfer: Transfer | None = None
    bandpass_file: Table | None = None
    hits: AuxiliaryMap | None = None

    @model_validator(mode="after")
    def _one_beam_and_band(self) -> Self:
        if (self.fwhm_arcmin is None) == (self.beam_file is None):
            raise ValueError("give the beam as either 'fwhm_arcmin' or 'beam_file'.")
        if self.bandwidth_ghz and self.bandpass_file:
            raise ValueError("give the band as either 'bandwidth_ghz' or 'bandpass_file'.")
        return self
