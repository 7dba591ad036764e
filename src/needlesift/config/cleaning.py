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
    """Options of all methods; docs/configuration.md explains each."""

    needlet_b: float = Field(default=2.0, ge=1.05, le=10)
    needlet_shape: Literal["standard", "cosine", "mexican"] = "standard"
    needlet_peaks: list[int] = []
    mexican_order: int = Field(default=1, ge=1, le=8)
    merge_below_ell: int = Field(default=32, ge=0)
    template_threshold: Literal["soft", "hard"] = "soft"
    ilc_outliers: Literal["difference", "ilc", "literal"] = "difference"
    ilc_hole_wavelengths: float = Field(default=2.0, ge=0.5, le=10)
    ilc_min_kept: float = Field(default=0.7, ge=0.1, le=1)
    debias_strength: float = Field(default=1.0, ge=0, le=1)
    local_kernel_modes: float = Field(default=300, ge=20)
    gnilc_kernel_modes: float = Field(default=1000, ge=20)
    local_protected_ell: int = Field(default=10, ge=0)
    masked_protected_ell: int = Field(default=10, ge=0)
    deproject: Annotated[list[Cancelled], AfterValidator(_distinct)] = ["dust", "synchrotron"]
    dust_beta: float = 1.54
    dust_temperature_k: float = Field(default=19.6, ge=3)
    synchrotron_beta: float = -3.0
    cib_beta: float = 1.7
    cib_temperature_k: float = Field(default=10.7, ge=3)
    correct_fit_bias: bool = True
    robust: bool | None = None
    gain_uncertainty: GainUncertainty = 0.01
    angle_uncertainty_deg: AngleUncertainty = 1.0
    fit_leakage: bool = True
    ilc_damping: float = Field(default=0.02, ge=0, le=1)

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
