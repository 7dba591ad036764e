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


class ChannelFile(ChannelSettings, MapLayout):
    file: str | None = None
    splits: list[str] | None = Field(default=None, min_length=2, max_length=MAX_SPLITS)
    noise_simulations: list[str] | None = Field(
        default=None, min_length=2, max_length=MAX_NOISE_SIMULATIONS
    )
    e_simulations: list[str] | None = Field(
        default=None, min_length=2, max_length=MAX_NOISE_SIMULATIONS
    )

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
    foregrounds: Literal["marginalise", "power_law", "none"] = "marginalise"
    lensing_amplitude: NonNegative | Literal["fit"] = 1.0
    priors: StatedPriors = {}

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
    samples: int | None = Field(default=None, ge=MIN_SAMPLES, le=MAX_SAMPLES)
    seed: int = Field(default=0, ge=0)
    cosmology: Cosmology = Cosmology(r=0)
    theory_file: str | None = None


class BandpowerFit(TensorFit):
    """The keys of `needlesift fit`. By default it takes every channel and bin of the file."""

    file: str
    noise: str | None = None
    fiducial: str | None = None
    covariance: str | None = None
    windows_act_on: Literal["c_ell", "d_ell"] | None = None
    apply_beams: bool | None = None
    channels: list[str] | None = Field(default=None, min_length=1)
    ell: tuple[int, int] = (2, 3 * MAX_NSIDE)
    label: str | None = None
    figures: Figures = Figures()


class Analysis(Settings):
    """How to clean and measure a set of channels. None stands for a choice made from the maps."""

    stokes: Literal["I", "QU", "IQU"] | None = None
    component: Kept = "cmb"
    cross_spectra: bool = False
    foreground_maps: bool = False
    target_ghz: Frequency | None = None
    templates: list[tuple[Frequency, Frequency]] = []
    nside: Nside | None = None
    lmax: int | None = Field(default=None, ge=8)
    fwhm_arcmin: NonNegative | None = None
    pixel_window: bool | None = None
    apodisation_deg: float | None = Field(default=None, gt=0, le=30)
    bin_edges: Edges | None = None
    min_hits_fraction: float = Field(default=0.1, ge=0, lt=1)
    depth_at: DepthAt = "mean"
    cleaning: Cleaning = Cleaning()
    engine: Engine = "auto"
    fit_r: Annotated[TensorFit | None, Switched] = None


class ObservationFile(Analysis):
    preset: str | None = None
    label: str | None = None
    channels: list[ChannelFile] = Field(min_length=2, max_length=MAX_CHANNELS)
    mask: Annotated[MaskFile, BeforeValidator(file_shorthand)] | None = None
    hits: AuxiliaryMap | None = None
    unit: str | None = None
    methods: Methods = [DEFAULT_METHOD]
    figures: Figures = Figures()

    _with_preset = model_validator(mode="before")(observation_with_preset)

    @model_validator(mode="after")
    def _known_channels(self) -> Self:
        template_indices([c.frequency_ghz for c in self.channels], self.target_ghz, self.templates)
        return self
