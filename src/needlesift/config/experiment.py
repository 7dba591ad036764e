"""Settings of a simulated experiment."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import (
    MAX_CHANNELS,
    MAX_REALISATIONS,
    MAX_SPLITS,
    AngleUncertainty,
    Edges,
    Frequency,
    GainUncertainty,
    NonNegative,
    Nside,
    Positive,
    Settings,
)
from .channel import ChannelSettings, DepthAt, MapFile, file_shorthand
from .cleaning import Cleaning, RunMethods, template_indices
from .presets import experiment_with_preset

# The keys whose errors each realisation draws, and does not tell the analysis.
FAULTS = ("gain_rms", "beam_rms", "angle_rms_deg", "band_shift_rms", "leakage_rms")


class GalacticMask(MapFile):
    """A file if one is named, or else the faintest `fsky` of the simulated sky."""

    file: str | None = None  # type: ignore[assignment]
    fsky: float = Field(default=0.78, gt=0, le=1)


Mask = Annotated[GalacticMask, BeforeValidator(file_shorthand)]


class Footprint(Settings):
    dec_deg: tuple[float, float] = (-90, 90)
    ra_deg: tuple[float, float] = (0, 360)

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if not -90 <= self.dec_deg[0] < self.dec_deg[1] <= 90:
            raise ValueError("dec_deg must rise, within [-90, 90]. Give [south, north].")
        return self


class Hits(MapFile, Footprint):
    """A file if one is named, or else counts that rise over `taper_deg` from the patch's edge."""

    file: str | None = None  # type: ignore[assignment]
    taper_deg: float = Field(default=20, ge=0, le=90)


class SimulatedChannel(ChannelSettings):
    """A simulated channel, whose noise must be stated; `depth_t` defaults to depth_p/√2."""

    depth_p_uk_arcmin: NonNegative

    def depth(self, field: str) -> float:
        stated = super().depth(field)
        return self.depth_p_uk_arcmin / 2**0.5 if stated is None else stated


def erased_above(fwhm_arcmin: float) -> float:
    """The ℓ at which a Gaussian beam has fallen to 1e-3."""
    return 30_090 / fwhm_arcmin if fwhm_arcmin else float("inf")


class Experiment(Settings):
    preset: str | None = None
    label: str | None = None
    observing: Literal["harmonic", "maps"] = "harmonic"
    realisations: int = Field(default=100, ge=2, le=MAX_REALISATIONS)
    nside: Nside
    lmax: int = Field(ge=16)
    channels: list[SimulatedChannel] = Field(min_length=2, max_length=MAX_CHANNELS)
    fwhm_arcmin: NonNegative | None = None
    target_ghz: Frequency | None = None
    templates: list[tuple[Frequency, Frequency]] = []
    footprint: Footprint = Footprint()
    hits: Annotated[Hits, BeforeValidator(file_shorthand)] | None = None
    depth_at: DepthAt = "mean"
    splits: int = Field(default=1, ge=1, le=MAX_SPLITS)
    mask: Mask = GalacticMask()
    apodisation_deg: float = Field(default=3.0, ge=0, le=30)
    bin_edges: Edges = [2, 10, 20, 40, 60, 80, 100, 130, 160, 200, 250, 300, 350, 400, 450, 501]
    fields: list[Literal["T", "E", "B"]] = Field(default=["E", "B"], min_length=1)
    cross_spectra: bool = False
    rotation_deg: float = Field(default=0, ge=-20, le=20)
    methods: RunMethods | None = None
    gain_rms: GainUncertainty = 0
    beam_rms: GainUncertainty = 0
    angle_rms_deg: AngleUncertainty = 0
    band_shift_rms: float = Field(default=0, ge=0, le=0.1)
    leakage_rms: float = Field(default=0, ge=0, le=0.1)
    lensing_amplitude: NonNegative | None = None
    plain_ilc: bool = False
    noise_factor: Positive = 1.0
    noise_sweep: list[Positive] = []

    _with_preset = model_validator(mode="before")(experiment_with_preset)

    @property
    def frequencies_ghz(self) -> list[float]:
        return [channel.frequency_ghz for channel in self.channels]

    @property
    def template_names(self) -> list[str]:
        """The templates as files and tables name them, such as 240-220."""
        return [f"{first:g}-{second:g}" for first, second in self.templates]

    @property
    def common_fwhm_arcmin(self) -> float:
        if self.fwhm_arcmin is None:
            return max(channel.fwhm_arcmin or 0 for channel in self.channels)
        return self.fwhm_arcmin

    @property
    def has_faults(self) -> bool:
        """Whether the instrument differs from its description."""
        return any(getattr(self, key) for key in FAULTS)

    def without_faults(self) -> "Experiment":
        """The experiment as it is described, on a sky that is not turned, and measuring B alone."""
        changes = dict.fromkeys((*FAULTS, "rotation_deg"), 0)
        return self.model_copy(update=changes | {"fields": ["B"], "cross_spectra": False})

    def cleaning_from(self, stated: Cleaning) -> Cleaning:
        """The run's settings, with the paper's plain fits if this experiment asks for them."""
        plain = self.plain_ilc and not self.has_faults and stated.robust is None
        return stated.model_copy(update={"robust": False}) if plain else stated

    @property
    def sky_lmax(self) -> int:
        """How far the sky is simulated. On a cut sky, power above lmax leaks into the spectra."""
        return 2 * self.nside if self.observing == "maps" else self.lmax

    @property
    def edges(self) -> list[int]:
        """The bin edges that lmax allows."""
        return [edge for edge in self.bin_edges if edge <= self.lmax + 1]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fwhm_arcmin is None and any(channel.beam_file for channel in self.channels):
            raise ValueError("a channel has a 'beam_file'. Set 'fwhm_arcmin' to the common beam.")
        if self.observing == "maps" and not self.apodisation_deg:
            raise ValueError("purifying B needs a taper. Set 'apodisation_deg' to 5 or so.")
        if self.observing == "harmonic" and any(channel.hits for channel in self.channels):
            raise ValueError("a channel has its own 'hits', which needs 'observing: maps'. Set it.")
        if self.observing == "harmonic" and self.leakage_rms:
            raise ValueError("leakage_rms acts on Q and U, so it needs 'observing: maps'. Set it.")
        if self.lmax > 2 * self.nside:
            raise ValueError(
                f"lmax = {self.lmax} is too high for nside = {self.nside}. Lower lmax to "
                f"{2 * self.nside} or less, or raise nside."
            )
        if self.lmax > erased_above(self.common_fwhm_arcmin):
            raise ValueError(
                f"lmax = {self.lmax} is beyond the common beam of {self.common_fwhm_arcmin:g}′. "
                f"Lower lmax to {int(erased_above(self.common_fwhm_arcmin))} or less, or set a "
                "smaller fwhm_arcmin."
            )
        if len(self.edges) < 2:
            raise ValueError(f"no bin of bin_edges ends by lmax = {self.lmax}. Lower the edges.")
        if self.cross_spectra and len(self.fields) < 2:
            raise ValueError("cross_spectra needs two or three 'fields'. Add one.")
        if len(set(self.fields)) < len(self.fields):
            raise ValueError("fields names a field twice. Remove one.")
        target, _ = template_indices(self.frequencies_ghz, self.target_ghz, self.templates)
        able = self.channels if target is None else [self.channels[target]]
        if min(channel.fwhm_arcmin or 0 for channel in able) > self.common_fwhm_arcmin:
            raise ValueError(
                "fwhm_arcmin is sharper than the target channel, or than all channels. Raise it."
            )
        return self
