"""Settings for users' own maps: the keys of an observation file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from .base import (
    MAX_CHANNELS,
    MAX_NOISE_SIMULATIONS,
    MAX_NSIDE,
    MAX_SAMPLES,
    MAX_SPLITS,
    MIN_SAMPLES,
    Edges,
    Frequency,
    NonNegative,
    Nside,
    Settings,
)
from .channel import AuxiliaryMap, ChannelSettings, DepthAt, MapFile, MapLayout, file_shorthand
from .cleaning import Cleaning, Methods, template_indices
from .components import Kept
from .figures import Figures
from .methods import DEFAULT_METHOD
from .presets import observation_with_preset
from .priors import StatedPriors
from .sky import Cosmology

Engine = Literal["auto", "namaster", "ducc0"]


class MaskFile(MapFile):
    premultiplied: bool | None = None
    """For a tapered mask: whether the maps have been multiplied by it. If so, they are divided by it."""


class ChannelFile(ChannelSettings, MapLayout):
    file: str | None = None
    """The channel's map. Give this or `splits`."""
    splits: list[str] | None = Field(default=None, min_length=2, max_length=MAX_SPLITS)
    """From 2 to 64 maps of equal depth with independent noise, as many in every channel."""
    noise_simulations: list[str] | None = Field(
        default=None, min_length=2, max_length=MAX_NOISE_SIMULATIONS
    )
    """Maps of noise alone, as a list or a pattern such as `noise/143_*.fits`. They give the noise and
    its covariance. Every channel needs as many, in the same order; 50 make the errors good to 10%."""
    e_simulations: list[str] | None = Field(
        default=None, min_length=2, max_length=MAX_NOISE_SIMULATIONS
    )
    """Skies of E alone that went through your pipeline, as a list or a pattern. [What a filter turns
    into B](tensor-ratio.md#filters-that-turn-e-into-b) is then taken off."""

    @property
    def files(self) -> list[str]:
        return self.splits or [str(self.file)]

    @model_validator(mode="after")
    def _file_or_splits(self) -> Self:
        if (self.file is None) == (self.splits is None):
            raise ValueError("give either 'file', or 'splits' with two or more parts of the data.")
        return self


class Likelihood(Settings):
    """The likelihood on r, for simulations and observations alike."""

    ell: tuple[int, int] = (2, 200)
    """The bins that lie wholly in this range of ℓ are fitted."""
    foregrounds: Literal["marginalise", "power_law", "none"] = "marginalise"
    """The [model of the foregrounds](method/likelihood.md#the-two-models). `none` fits the cleaned map
    alone, whose residual then counts as r; in a workflow it turns the joint fit off."""
    lensing_amplitude: NonNegative | Literal["fit"] = 1.0
    """The lensing B modes' power over ΛCDM's. Lower it for delensed maps, or say `fit`."""
    priors: StatedPriors = {}
    """By parameter, [a number or a prior](tensor-ratio.md#priors)."""

    @field_validator("lensing_amplitude", mode="wrap")
    @classmethod
    def _number_or_fit(cls, value: Any, handler: Any) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"got {value!r}. Give a number, 0 or more, or 'fit'.") from None

    @model_validator(mode="after")
    def _one_word_on_lensing(self) -> Self:
        if "lensing_amplitude" in self.priors and self.lensing_amplitude not in (1, "fit"):
            raise ValueError("'lensing_amplitude' is both a key and a prior. Remove one.")
        return self

    @model_validator(mode="after")
    def _r_is_free_in_simulations(self) -> Self:
        if "r" in self.priors and not isinstance(self, TensorFit):
            raise ValueError(
                "simulations measure the bias of r, so its prior stays flat. Remove 'r'."
            )
        return self

    @property
    def fixed_lensing(self) -> float | None:
        """The lensing's amplitude, or None if it is fitted."""
        if prior := self.priors.get("lensing_amplitude"):
            return prior.value
        return None if isinstance(self.lensing_amplitude, str) else self.lensing_amplitude


def _switch(value: Any) -> Any:
    """true stands for the defaults, and false for no fit."""
    words: dict[str, Any] = {
        "true": {},
        "yes": {},
        "on": {},
        "false": None,
        "no": None,
        "off": None,
    }
    return words.get(str(value).lower(), value) if isinstance(value, str | bool) else value


Switched = BeforeValidator(_switch)


class TensorFit(Likelihood):
    """The fit of r to a user's data. `simulations` does nothing, but stored files hold it."""

    simulations: int = Field(default=200, ge=10, le=100_000)
    """Accepted, and not used."""
    samples: int | None = Field(default=None, ge=MIN_SAMPLES, le=MAX_SAMPLES)
    """Draw so many samples of [the joint posterior](posterior.md)."""
    seed: int = Field(default=0, ge=0)
    """The seed of the joint posterior's samples."""
    cosmology: Cosmology = Cosmology(r=0)
    """The [cosmology](#cosmology) of the lensing and tensor spectra; unset, Planck's with r = 0."""
    theory_file: str | None = None
    """A [table](tables.md) in place of `cosmology`, with a row for every ℓ: D_ℓ^BB in µK² of the
    lensing, and of tensors with r = 1. Use a release's own to reproduce its r."""


class BandpowerFit(TensorFit):
    """The keys of `needlesift fit`. By default it takes every channel and bin of the file."""

    file: str
    """The bandpowers, as SACC or as a CosmoMC `.dataset`."""
    noise: str | None = None
    """The noise's spectra, in the format of `file`. A `.dataset` names its own."""
    fiducial: str | None = None
    """The sky at which the covariance holds, in the format of `file`. A `.dataset` names its own."""
    covariance: str | None = None
    """A second SACC file that holds the covariance, or another table for a `.dataset`."""
    windows_act_on: Literal["c_ell", "d_ell"] | None = None
    """What the windows multiply, [if the file leaves that open](bandpowers.md#formats)."""
    apply_beams: bool | None = None
    """Whether the bandpowers still hold the beams of their SACC tracers, and the windows do not."""
    channels: list[str] | None = Field(default=None, min_length=1)
    """Names as in the file, less `_B`. By default all."""
    ell: tuple[int, int] = (2, 3 * MAX_NSIDE)
    """A bin counts if its window's mean ℓ, over all chosen spectra, lies in this range."""
    label: str | None = None
    """The name in pictures."""
    figures: Figures = Figures()
    """The [look of the figures](#figures)."""


class Analysis(Settings):
    """How to clean and measure a set of channels. None stands for a choice made from the maps."""

    stokes: Literal["I", "QU", "IQU"] | None = None
    """The maps to clean; by default all that the files hold. Leakage of I is fitted with `IQU` alone."""
    component: Kept = "cmb"
    """What the ILC keeps: `cmb`, `tsz` or [your own
    spectrum](other-components.md#keeping-another-component)."""
    cross_spectra: bool = False
    """Also measure [TE, TB and EB](other-components.md#te-tb-and-eb)."""
    foreground_maps: bool = False
    """Also write [each channel's foregrounds](other-components.md#foreground-maps)."""
    target_ghz: Frequency | None = None
    """For template fits: the channel to clean."""
    templates: list[tuple[Frequency, Frequency]] = []
    """For template fits: the pairs of channels to subtract, such as `[[23, 33], [94, 41]]`."""
    nside: Nside | None = None
    """The output's resolution; by default the target's, or else the sharpest channel's."""
    lmax: int | None = Field(default=None, ge=8)
    """The last multipole of the output; by default 2·nside, or where the beam falls to 10⁻³."""
    fwhm_arcmin: NonNegative | None = None
    """The output's beam; by default the target's, or else the sharpest channel's."""
    pixel_window: bool | None = None
    """**Set it to true for maps whose pixels are averages**, as most real ones are. Unset, none is
    removed, and a warning says by how much the spectra may be low."""
    apodisation_deg: float | None = Field(default=None, gt=0, le=30)
    """The width of the taper for spectra; by default 2 for I, and 5 for Q and U."""
    bin_edges: Edges | None = None
    """A bin runs from one edge to just below the next. By default the bins widen with ℓ."""
    min_hits_fraction: float = Field(default=0.1, ge=0, lt=1)
    """Pixels with less than this share of the mean hit count are left out."""
    depth_at: DepthAt = "mean"
    """Whether the depths hold at the mean hit count of the kept sky, or at its peak."""
    cleaning: Cleaning = Cleaning()
    """The [options of the methods](#cleaning)."""
    engine: Engine = "auto"
    """What computes MASTER's coupling, as in a config."""
    fit_r: Annotated[TensorFit | None, Switched] = None
    """`true`, nothing after the colon, or [its settings](#the-fit-of-r) add the fit of r."""


class ObservationFile(Analysis):
    preset: str | None = None
    """`swipe`, `planck`, `litebird`, `simons` or `wmap`. A channel at one of its frequencies takes its
    beam, and any band and depths. Only `litebird` has bands, and only `planck` has depths of I. A
    channel that states a beam takes no depth, since its noise may be smoothed too. Presets are nominal
    Gaussians; for published work give the real beams."""
    label: str | None = None
    """The name in pictures and in the FITS header."""
    channels: list[ChannelFile] = Field(min_length=2, max_length=MAX_CHANNELS)
    """From 2 to 64 [channels](#a-channel), each with [its files](#a-channels-files)."""
    mask: Annotated[MaskFile, BeforeValidator(file_shorthand)] | None = None
    """A [mask](#a-mask-or-a-hit-map), whose pixels of 0.5 and above are kept. To weight pixels by
    depth, give `hits`."""
    hits: AuxiliaryMap | None = None
    """A [hit map](#a-mask-or-a-hit-map) for all channels. An inverse variance serves too."""
    unit: str | None = None
    """The unit of files that state none."""
    methods: Methods = [DEFAULT_METHOD]
    """What the workflow runs, and the default of `--method`."""
    figures: Figures = Figures()
    """The [look of the figures](#figures)."""

    _with_preset = model_validator(mode="before")(observation_with_preset)

    @model_validator(mode="after")
    def _known_channels(self) -> Self:
        template_indices([c.frequency_ghz for c in self.channels], self.target_ghz, self.templates)
        return self
