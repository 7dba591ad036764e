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
    """A mask to read. Without it, the mask is cut from the simulated sky."""
    fsky: float = Field(default=0.78, gt=0, le=1)
    """The share of the sky to keep, the faintest first."""


Mask = Annotated[GalacticMask, BeforeValidator(file_shorthand)]


class Footprint(Settings):
    dec_deg: tuple[float, float] = (-90, 90)
    """The declinations, as `[south, north]`."""
    ra_deg: tuple[float, float] = (0, 360)
    """The right ascensions, as `[west, east]`."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if not -90 <= self.dec_deg[0] < self.dec_deg[1] <= 90:
            raise ValueError("dec_deg must rise, within [-90, 90]. Give [south, north].")
        return self


class Hits(MapFile, Footprint):
    """A file if one is named, or else counts that rise over `taper_deg` from the patch's edge."""

    file: str | None = None  # type: ignore[assignment]
    """A hit map to read. Without it, the counts are synthetic, on the patch `dec_deg` and `ra_deg`."""
    taper_deg: float = Field(default=20, ge=0, le=90)
    """The distance from the patch's edge over which synthetic counts rise."""


class SimulatedChannel(ChannelSettings):
    """A simulated channel, whose noise must be stated; `depth_t` defaults to depth_p/√2."""

    depth_p_uk_arcmin: NonNegative
    """White noise of Q and of U, in µK_CMB·arcmin."""

    def depth(self, field: str) -> float:
        stated = super().depth(field)
        return self.depth_p_uk_arcmin / 2**0.5 if stated is None else stated


def erased_above(fwhm_arcmin: float) -> float:
    """The ℓ at which a Gaussian beam has fallen to 1e-3."""
    return 30_090 / fwhm_arcmin if fwhm_arcmin else float("inf")


class Experiment(Settings):
    preset: str | None = None
    """A shipped instrument: `swipe`, `planck`, `litebird`, `simons` or `wmap`. It supplies the
    channels, the sky coverage and the sizes, and your own keys override them. `config/presets/` has the
    numbers and their sources."""
    label: str | None = None
    """The name in figures and tables."""
    observing: Literal["harmonic", "maps"] = "harmonic"
    """`harmonic` is the paper's shortcut: E and B from the full sky, with even noise. `maps` simulates
    I, Q and U on the cut sky, and analyses them like your own."""
    realisations: int = Field(default=100, ge=2, le=MAX_REALISATIONS)
    """The number of simulated skies. A fit of r needs 6."""
    nside: Nside
    """The resolution: a power of two up to 8192."""
    lmax: int = Field(ge=16)
    """The last multipole, up to 2·nside."""
    channels: list[SimulatedChannel] = Field(min_length=2, max_length=MAX_CHANNELS)
    """From 2 to 64 [channels](#a-channel). Each needs `depth_p_uk_arcmin`."""
    fwhm_arcmin: NonNegative | None = None
    """The common beam; by default the widest. It is required if a channel has a `beam_file`."""
    target_ghz: Frequency | None = None
    """For template fits: the channel to clean."""
    templates: list[tuple[Frequency, Frequency]] = []
    """For template fits: the pairs of channels to subtract, such as `[[240, 220]]`."""
    footprint: Footprint = Footprint()
    """The [observed patch](#footprint); by default the whole sky."""
    hits: Annotated[Hits, BeforeValidator(file_shorthand)] | None = None
    """The [hit counts](#hits); by default even. With the shortcut they only choose the footprint: the
    deepest sky that the same observing time covers evenly."""
    depth_at: DepthAt = "mean"
    """Whether the depths hold at the mean hit count of the kept sky, or at its peak."""
    splits: int = Field(default=1, ge=1, le=MAX_SPLITS)
    """With `observing: maps`, the maps of each channel with independent noise. With 1, the analysis is
    told the true noise."""
    mask: Mask = GalacticMask()
    """The [Galactic cut](#galactic-cut)."""
    apodisation_deg: float = Field(default=3.0, ge=0, le=30)
    """The width of the taper for spectra."""
    bin_edges: Edges = [2, 10, 20, 40, 60, 80, 100, 130, 160, 200, 250, 300, 350, 400, 450, 501]
    """A bin runs from one edge to just below the next. Edges above lmax + 1 are unused."""
    fields: list[Literal["T", "E", "B"]] = Field(default=["E", "B"], min_length=1)
    """The fields to clean and measure."""
    cross_spectra: bool = False
    """Also measure TE, TB and EB, as far as `fields` allows, and the rotation that EB implies."""
    rotation_deg: float = Field(default=0, ge=-20, le=20)
    """Turns the simulated CMB's polarisation by this angle. The analysis is not told."""
    methods: RunMethods | None = None
    """Methods for this experiment alone. One that it cannot run is an error."""
    gain_rms: GainUncertainty = 0
    """Each realisation draws every channel's gain with this rms, unless that gain is fixed. The
    analysis is not told."""
    beam_rms: GainUncertainty = 0
    """Each realisation draws every beam's width with this relative rms. The analysis is not told."""
    angle_rms_deg: AngleUncertainty = 0
    """Each realisation draws every channel's polarisation angle with this rms, unless that angle is
    fixed. The analysis is not told."""
    band_shift_rms: float = Field(default=0, ge=0, le=0.1)
    """Each realisation shifts every band by this rms share of its frequency. The maps stay calibrated
    on the CMB. It needs a model sky."""
    leakage_rms: float = Field(default=0, ge=0, le=0.1)
    """Each realisation leaks this rms share of every channel's I into its Q and its U. It needs
    `observing: maps`, and the analysis then gets I too."""
    lensing_amplitude: NonNegative | None = None
    """The simulated sky's lensing B modes over ΛCDM's. By default that of `fit_r`, or 1 if that is
    fitted."""
    plain_ilc: bool = False
    """The paper's plain fits, without calibration or damping, as long as no fault is drawn. The default
    config sets it for `swipe` and `planck`."""
    noise_factor: Positive = 1.0
    """Multiplies every depth."""
    noise_sweep: list[Positive] = []
    """Further factors on the depths. Each adds an experiment `<name>_noise<factor>`, which measures BB
    alone and draws the same random numbers."""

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
