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
    """The FITS file, in HEALPix or CAR and at any resolution."""
    hdu: int | str | None = None
    """The extension, by name or number."""
    column: int | str | None = None
    """The column, by name or by number from 0."""
    frame: Frame | None = None
    """Overrides the header's frame."""
    ordering: Ordering | None = None
    """Overrides the header's pixel order."""


AuxiliaryMap = Annotated[MapFile, BeforeValidator(file_shorthand)]
Convention = Annotated[Literal["cosmo", "iau"], BeforeValidator(lambda text: str(text).lower())]
# The hit count at which a stated depth holds: the mean over the kept sky, or the highest.
DepthAt = Literal["mean", "peak"]


class MapLayout(Settings):
    """Keys that override what the header of a file of Stokes maps says."""

    hdu: int | str | None = None
    """The extension that holds the map, by name or number. Set it if several could."""
    unit: str | None = None
    """Overrides the header's unit."""
    columns: dict[Literal["I", "Q", "U"], int | str] | None = None
    """The Stokes maps' columns, by name or by number from 0: `{I: BESTFIT}` or `{Q: 1, U: 2}`."""
    ordering: Ordering | None = None
    """Overrides the header's pixel order."""
    frame: Frame | None = None
    """Overrides the header's frame."""
    convention: Convention | None = None
    """Overrides the header's sign of U."""


class TableFile(Settings):
    """A table of numbers. `axis` picks its ℓ or frequency and `columns` its values, by name or number."""

    file: str
    """The table, as FITS, ECSV or text."""
    hdu: int | str | None = None
    """The extension, by name or number."""
    axis: int | str | None = None
    """The column of ℓ or of the frequency, by name or by number from 0."""
    columns: list[int | str] | None = Field(default=None, min_length=1, max_length=3)
    """The column of the values; or those for T, E and B; or for T and polarisation."""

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
    """For `transfer` alone: whether it multiplies the a_ℓm (`amplitude`) or C_ℓ (`power`)."""


class Detector(Settings):
    """A channel's numbers. Its noise is N_ℓ = depth²·(1 + (ℓ/knee_ell)^knee_slope)."""

    frequency_ghz: Frequency
    """The band's centre."""
    label: str | None = None
    """The name in figures and messages; by default the frequency."""
    bandwidth_ghz: NonNegative = 0
    """The full width of a top-hat band."""
    depth_t_uk_arcmin: NonNegative | None = None
    """White noise of I, in µK_CMB·arcmin whatever the maps' unit. In an experiment it is that of Q over
    √2 by default."""
    depth_p_uk_arcmin: NonNegative | None = None
    """White noise of Q and of U, in µK_CMB·arcmin whatever the maps' unit."""
    knee_ell: NonNegative = 0
    """The knee of 1/f noise: the white level is multiplied by 1 + (ℓ/knee)^slope."""
    knee_slope: float = Field(default=-2.0, lt=0)
    """The slope of 1/f noise."""
    noise_fwhm_arcmin: NonNegative = 0
    """The smoothing that the noise has been through, if the map was smoothed."""
    gain: float = Field(default=1, ge=0.1, le=10)
    """What the map is known to be multiplied by."""
    gain_uncertainty: GainUncertainty | None = None
    """The σ within which this channel's gain is fitted; by default that in `cleaning`. 0 fixes it."""
    angle_deg: float = Field(default=0, ge=-180, le=180)
    """A known polarisation angle α, which is removed. The map's Q + iU is the sky's times exp(2iα), in
    the COSMO convention."""
    angle_uncertainty_deg: AngleUncertainty | None = None
    """The σ within which this channel's angle is fitted; by default that in `cleaning`. 0 fixes it."""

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
    """The width of a Gaussian beam. Give this or `beam_file`."""
    beam_file: Table | None = None
    """A [table](#a-table) of B_ℓ."""
    transfer: Transfer | None = None
    """A [table](#a-table) of a filter that sky and noise went through: `{file: filter.txt, of:
    power}`."""
    bandpass_file: Table | None = None
    """A [table](#a-table) of frequency and transmission, in place of `bandwidth_ghz`."""
    hits: AuxiliaryMap | None = None
    """This channel's [own hit map](#a-mask-or-a-hit-map)."""

    @model_validator(mode="after")
    def _one_beam_and_band(self) -> Self:
        if (self.fwhm_arcmin is None) == (self.beam_file is None):
            raise ValueError("give the beam as either 'fwhm_arcmin' or 'beam_file'.")
        if self.bandwidth_ghz and self.bandpass_file:
            raise ValueError("give the band as either 'bandwidth_ghz' or 'bandpass_file'.")
        return self
