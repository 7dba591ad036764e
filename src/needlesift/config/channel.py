"""The keys that describe a channel, simulated or observed, and the files that they name."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import Frequency, NonNegative, Settings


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
    column: int | str | None = None
    frame: Frame | None = None
    ordering: Ordering | None = None


AuxiliaryMap = Annotated[MapFile, BeforeValidator(file_shorthand)]
Convention = Annotated[Literal["cosmo", "iau"], BeforeValidator(lambda text: str(text).lower())]
# The hit count at which a stated depth holds: the mean over the kept sky, or the highest.
DepthAt = Literal["mean", "peak"]


class MapLayout(Settings):
    """Keys that override what the header of a file of Stokes maps says."""

    unit: str | None = None
    columns: dict[Literal["I", "Q", "U"], int | str] | None = None
    ordering: Ordering | None = None
    frame: Frame | None = None
    convention: Convention | None = None


class Transfer(Settings):
    """A filter's transfer function. Both conventions are common, so `of` has no default."""

    file: str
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
    beam_file: str | None = None
    transfer: Transfer | None = None
    bandpass_file: str | None = None
    hits: AuxiliaryMap | None = None

    @model_validator(mode="after")
    def _one_beam_and_band(self) -> Self:
        if (self.fwhm_arcmin is None) == (self.beam_file is None):
            raise ValueError("give the beam as either 'fwhm_arcmin' or 'beam_file'.")
        if self.bandwidth_ghz and self.bandpass_file:
            raise ValueError("give the band as either 'bandwidth_ghz' or 'bandpass_file'.")
        return self
