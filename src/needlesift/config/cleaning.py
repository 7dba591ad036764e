"""Settings of the cleaning methods, and what each method needs of an instrument."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..errors import InputError, suggest
from .base import AngleUncertainty, GainUncertainty, Settings, channel_index
from .components import GALACTIC, Cancelled, FrequencySpectrum, name_of
from .methods import METHODS, Needs


def known_method(name: str) -> str:
    if name not in METHODS:
        raise InputError(f"unknown method '{name}'. {suggest(name, METHODS)}")
    return name


def _distinct(names: list) -> list:
    return [name for index, name in enumerate(names) if name not in names[:index]]


Methods = Annotated[
    list[Annotated[str, AfterValidator(known_method)]],
    Field(min_length=1),
    AfterValidator(_distinct),
]
# A run's may be a user's own, which only the whole config can check.
RunMethods = Annotated[list[str], Field(min_length=1), AfterValidator(_distinct)]


class Cleaning(Settings):
    """Options of all methods."""

    needlet_b: float = Field(default=2.0, ge=1.05, le=10)
    """The needlets' width B. The three studies keep the paper's 2."""
    needlet_shape: Literal["standard", "cosine", "mexican"] = "standard"
    """The [shape of the windows](method/paper.md#needlets)."""
    needlet_peaks: list[int] = []
    """For `cosine`: the multipole at which each band peaks, such as `[0, 50, 100, 200]`."""
    mexican_order: int = Field(default=1, ge=1, le=8)
    """For `mexican`: the order p of the window x²ᵖ·exp(−x²)."""
    merge_below_ell: int = Field(default=32, ge=0)
    """Scales that end by this ℓ form one band. More are merged if modes are few."""
    template_threshold: Literal["soft", "hard"] = "soft"
    """The rule of the thresholded template fits."""
    ilc_outliers: Literal["difference", "ilc", "literal"] = "difference"
    """How the thresholded ILCs [find their outliers](method/paper.md#the-thresholded-ilc). `literal` is
    biased."""
    ilc_hole_wavelengths: float = Field(default=2.0, ge=0.5, le=10)
    """The size of the regions that `difference` drops, in needlet wavelengths."""
    ilc_min_kept: float = Field(default=0.7, ge=0.1, le=1)
    """The share of the footprint that `difference` keeps at the least."""
    debias_strength: float = Field(default=1.0, ge=0, le=1)
    """For `template_debiased`: from 0, the plain fit with least scatter, to 1, with least bias."""
    local_kernel_modes: float = Field(default=300, ge=20)
    """The independent modes under the kernel of `ilc_local`."""
    gnilc_kernel_modes: float = Field(default=1000, ge=20)
    """The independent modes under the kernel of the [foreground
    maps](other-components.md#foreground-maps)."""
    local_protected_ell: int = Field(default=10, ge=0)
    """`ilc_local` fits no weight on multipoles up to about this; 0 turns that off."""
    masked_protected_ell: int = Field(default=10, ge=0)
    """In T, `ilc_masked` fits no weight on multipoles up to about this, unless `robust` is false. Give
    0 to repeat a result whose `provenance.json` lacks this key."""
    deproject: Annotated[list[Cancelled], AfterValidator(_distinct)] = ["dust", "synchrotron"]
    """The [spectra to cancel](other-components.md#cancelling-a-spectrum). The default acts in
    `ilc_constrained` alone."""
    dust_beta: float = 1.54
    """The index of the dust that `ilc_constrained` assumes."""
    dust_temperature_k: float = Field(default=19.6, ge=3)
    """The temperature of the dust that `ilc_constrained` assumes."""
    synchrotron_beta: float = -3.0
    """The index of the synchrotron that `ilc_constrained` assumes."""
    cib_beta: float = 1.7
    """The index of the cosmic infrared background's modified blackbody."""
    cib_temperature_k: float = Field(default=10.7, ge=3)
    """The cosmic infrared background's temperature, as seen today."""
    correct_fit_bias: bool = True
    """Put back the power that a fit cancels by chance."""
    robust: bool | None = None
    """[Calibrate the channels](method/calibration.md), and damp the ILC's weights. Unset, it is true
    unless an experiment has `plain_ilc`."""
    gain_uncertainty: GainUncertainty = 0.01
    """The σ within which each channel's gain is fitted. It also enters the fit of r."""
    angle_uncertainty_deg: AngleUncertainty = 1.0
    """The σ within which each channel's polarisation angle is fitted; 0 turns that off."""
    fit_leakage: bool = True
    """Where I, Q and U are given, fit the leakage of I into Q and U."""
    ilc_damping: float = Field(default=0.02, ge=0, le=1)
    """The ILC allows for gains that are still off by this much. More bounds the weights harder, and
    leaves more foreground."""

    @model_validator(mode="after")
    def _peaks_for_cosines(self) -> Self:
        peaks = self.needlet_peaks
        if bool(peaks) != (self.needlet_shape == "cosine"):
            raise ValueError("'needlet_shape: cosine' and 'needlet_peaks' go together. Give both.")
        if peaks and (len(peaks) < 2 or peaks[0] < 0 or peaks != sorted(set(peaks))):
            raise ValueError(
                "needlet_peaks: give two or more rising multipoles: [0, 50, 100, 200]."
            )
        return self

    def cancelled_by(self, method: str) -> list[FrequencySpectrum]:
        """The spectra of `deproject` that a method cancels."""
        record = METHODS.get(method)
        if record is None or record.stage != "ilc":
            return []
        every = Needs.GALACTIC_SPECTRA in record.needs
        return [spectrum for spectrum in self.deproject if every or spectrum not in GALACTIC]

    def ignored_by(self, methods: Sequence[str]) -> str | None:
        """A sentence on what a stated `deproject` lists and none of these methods cancels, if any."""
        cancelled = [spectrum for method in methods for spectrum in self.cancelled_by(method)]
        left = [name_of(s) for s in self.deproject if s not in cancelled]
        if not left or "deproject" not in self.model_fields_set:
            return None
        return (
            f"'cleaning.deproject' lists {' and '.join(left)}, which {' or '.join(methods)} does not "
            "cancel, so some stays in the map. Choose ilc_constrained, or shorten the list."
        )

    @property
    def damping(self) -> float:
        return 0.0 if self.robust is False else self.ilc_damping


def template_indices(
    frequencies_ghz: Sequence[float],
    target_ghz: float | None,
    templates: Sequence[tuple[float, float]],
) -> tuple[int | None, list[tuple[int, int]]]:
    """The target and the difference templates as channel indices."""
    target = None
    if target_ghz is not None:
        target = channel_index(frequencies_ghz, target_ghz, "target_ghz")
    pairs = []
    # Differences are independent as long as none joins two channels that are already linked.
    group = list(range(len(frequencies_ghz)))
    for first, second in templates:
        a = channel_index(frequencies_ghz, first, "templates")
        b = channel_index(frequencies_ghz, second, "templates")
        if group[a] == group[b]:
            raise InputError(
                f"templates: {first:g} − {second:g} is zero, or follows from the others. Remove it."
            )
        group = [group[a] if member == group[b] else member for member in group]
        pairs.append((a, b))
    return target, pairs


def check_method(
    name: str,
    frequencies_ghz: Sequence[float],
    has_templates: bool,
    settings: Cleaning,
    kept: FrequencySpectrum = "cmb",
) -> None:
    """Refuse a method that these channels cannot serve."""
    fits_templates = METHODS[known_method(name)].stage == "fit_templates"
    if fits_templates and not has_templates:
        raise InputError(
            f"{name} needs a channel to clean and differences to clean it with. Set 'target_ghz' "
            "and 'templates', such as 140 and [[240, 220]]."
        )
    if fits_templates and kept != "cmb":
        raise InputError(
            f"component: {name} can keep the CMB alone. Choose an ILC, such as ilc_local."
        )
    cancelled = settings.cancelled_by(name)
    if kept in cancelled:
        raise InputError(
            f"cleaning.deproject: it holds {name_of(kept)}, which is to be kept. Remove it."
        )
    for spectrum in (kept, *cancelled):
        if isinstance(spectrum, tuple) and len(spectrum) != len(frequencies_ghz):
            raise InputError(
                f"A spectrum in 'component' or 'cleaning.deproject' has {len(spectrum)} numbers, but "
                f"there are {len(frequencies_ghz)} channels. Give one for each."
            )
    needed, found = 1 + len(cancelled), len(set(frequencies_ghz))
    if found < needed:
        raise InputError(
            f"{name} needs {needed} frequencies to keep {name_of(kept)} and remove "
            f"{', '.join(map(name_of, cancelled))}, but there are {found}. Shorten "
            "'cleaning.deproject' or add channels."
        )
