"""Settings for users' own maps: the keys of an observation file."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import MAX_CHANNELS, Edges, Frequency, NonNegative, Nside, Settings
from .cleaning import Cleaning, Methods, template_indices
from .experiment import Frame, MapFile, Ordering, file_shorthand
from .sky import Cosmology

Engine = Literal["auto", "namaster", "ducc0"]
Convention = Annotated[Literal["cosmo", "iau"], BeforeValidator(lambda text: str(text).lower())]
AuxiliaryMap = Annotated[MapFile, BeforeValidator(file_shorthand)]


class MaskFile(MapFile):
    premultiplied: bool | None = None


class Detector(Settings):
    """What is known of a channel besides its maps and its beam."""

    frequency_ghz: Frequency
    label: str | None = None
    bandwidth_ghz: NonNegative = 0
    depth_t_uk_arcmin: NonNegative | None = None
    depth_p_uk_arcmin: NonNegative | None = None
    noise_fwhm_arcmin: NonNegative = 0


class ChannelFile(Detector):
    file: str | None = None
    splits: tuple[str, str] | None = None
    fwhm_arcmin: NonNegative | None = None
    beam_file: str | None = None
    unit: str | None = None
    columns: dict[Literal["I", "Q", "U"], int | str] | None = None
    ordering: Ordering | None = None
    frame: Frame | None = None
    convention: Convention | None = None
    hits: AuxiliaryMap | None = None

    @property
    def files(self) -> tuple[str, ...]:
        return self.splits or (str(self.file),)

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.file is None) == (self.splits is None):
            raise ValueError("give either 'file', or 'splits' with two halves of the data.")
        if (self.fwhm_arcmin is None) == (self.beam_file is None):
            raise ValueError("give the beam as either 'fwhm_arcmin' or 'beam_file'.")
        return self


class TensorFit(Settings):
    """The likelihood on r. `cosmology.r` is the fiducial value of the simulations."""

    ell: tuple[int, int] = (2, 200)
    simulations: int = Field(default=200, ge=10, le=100_000)
    seed: int = Field(default=0, ge=0)
    cosmology: Cosmology = Cosmology(r=0)


class Analysis(Settings):
    """How to clean and measure a set of channels. None stands for a choice made from the maps."""

    stokes: Literal["I", "QU", "IQU"] | None = None
    target_ghz: Frequency | None = None
    templates: list[tuple[Frequency, Frequency]] = []
    nside: Nside | None = None
    lmax: int | None = Field(default=None, ge=8)
    fwhm_arcmin: NonNegative | None = None
    pixel_window: bool | None = None
    apodisation_deg: float | None = Field(default=None, gt=0, le=30)
    bin_edges: Edges | None = None
    min_hits_fraction: float = Field(default=0.1, ge=0, lt=1)
    cleaning: Cleaning = Cleaning()
    engine: Engine = "auto"
    fit_r: TensorFit | None = None


class ObservationFile(Analysis):
    label: str | None = None
    channels: list[ChannelFile] = Field(min_length=2, max_length=MAX_CHANNELS)
    mask: Annotated[MaskFile, BeforeValidator(file_shorthand)] | None = None
    hits: AuxiliaryMap | None = None
    unit: str | None = None
    methods: Methods = ["ilc_masked"]

    @model_validator(mode="after")
    def _known_channels(self) -> Self:
        template_indices([c.frequency_ghz for c in self.channels], self.target_ghz, self.templates)
        return self
