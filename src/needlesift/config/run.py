"""Settings of a workflow run, and the merging of config files."""

import math
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from ..arrays import PathLike
from ..errors import InputError, suggest
from .base import MAX_BATCHES, Frequency, Name, Nside, Settings, edges_within, validate
from .cleaning import Cleaning, RunMethods, check_method
from .experiment import Experiment, GalacticMask, Mask
from .figures import Figures
from .methods import METHODS, ours
from .observation import Engine, Likelihood, ObservationFile, Switched
from .own_methods import OwnMethod, OwnName
from .presets import bundled
from .reading import merged, read_yaml, resolve_paths
from .sky import Cosmology, Sky, component_name

# In a config file that the launcher has rewritten, this key names the original.
SOURCE_KEY = "_source"
# Each realisation is fitted with the covariance of the others, which takes five or more.
MIN_FOR_LIKELIHOOD = 6
# Above this NaMaster's coupling takes longer than all the rest; ducc0 gives the same.
_NAMASTER_LMAX = 200
_STUDIES = ("sparsity", "denoising", "cmb_recovery")


class Sparsity(Settings):
    frequency_ghz: Frequency = 200
    """The frequency of the maps."""
    j_max: int = Field(default=9, ge=2, le=12)
    """The finest scale of Table 1."""
    mask: Mask = GalacticMask(fsky=0.8)
    """The cut of the masked rows, as in an experiment."""


class Denoising(Settings):
    frequency_ghz: Frequency = 200
    """The frequency of the dust's map."""
    nside: Nside = 512
    """The resolution of the dust's map."""
    ell_match: list[int] = Field(default=[20, 250, 600], min_length=1)
    """The noise levels: at each of these multipoles the noise's spectrum meets the dust's."""
    patch_centre_deg: tuple[float, float] = (0, 8)
    """The Galactic longitude and latitude of figure 3's patch."""

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if not all(2 <= ell <= 2 * self.nside for ell in self.ell_match):
            raise ValueError(
                f"ell_match must lie between 2 and 2·nside = {2 * self.nside}. Change it or nside."
            )
        return self


class CmbRecovery(Settings):
    frequencies_ghz: list[Frequency] = Field(default=[143, 217], min_length=1)
    """The frequencies of the maps."""
    nside: Nside = 512
    """The resolution of the maps."""
    mask: Mask = GalacticMask(fsky=0.9)
    """The Galactic cut, as in an experiment."""


class Scoreboard(Settings):
    likelihood_ell: tuple[int, int] = (2, 130)
    """The range of ℓ for each method's own r. Bins wholly inside a range count."""
    ell_ranges: list[tuple[int, int]] = Field(default=[(2, 19), (20, 59), (60, 129)], min_length=1)
    """The ranges of ℓ in which each method's BB is scored."""


class Config(Settings):
    """The whole configuration. config/config.yaml holds the defaults."""

    name: Name
    """The folder under `results/`: letters, digits, `_`, `.` and `-`."""
    seed: int = Field(ge=0)
    """With an experiment's name and a realisation's index, it fixes all random numbers."""
    batch_size: int = Field(ge=1)
    """Realisations in a batch, which is one job on a cluster. No result depends on it. A run may have
    10,000 batches."""
    only: list[str] | None = Field(default=None, min_length=1)
    """The experiments, studies and observations to run, by name. By default all."""
    cosmology: Cosmology = Cosmology()
    """The simulated [cosmology](#cosmology)."""
    sky: Sky = Sky()
    """The simulated [foregrounds](#sky)."""
    methods: RunMethods
    """The [cleaning methods](method/paper.md#the-methods). Each experiment runs those that it can, and
    the report names the others."""
    own_methods: dict[OwnName, OwnMethod] = {}
    """By name, [methods of your own](#own-methods), which `methods` can then list."""
    cleaning: Cleaning = Cleaning()
    """The [options of the methods](#cleaning)."""
    engine: Engine = "auto"
    """What computes MASTER's coupling. `auto` takes NaMaster if it is installed and lmax is 200 or
    less. Above that ducc0 gives the same spectra much sooner."""
    experiments: dict[Name, Experiment] = {}
    """By name, the simulated [instruments](#an-experiment). Figures 5 to 9 and Table 3 need those named
    `swipe` and `planck`."""
    sparsity: Sparsity | None = None
    """The study behind [Table 1](#sparsity)."""
    denoising: Denoising | None = None
    """The study behind [Table 2](#denoising)."""
    cmb_recovery: CmbRecovery | None = None
    """The study behind [figure 4](#cmb-recovery)."""
    fit_r: Annotated[Likelihood | None, Switched] = Likelihood()
    """The settings of [the fit of r](#the-fit-of-r). `null` or `false` turns it off."""
    scoreboard: Scoreboard = Scoreboard()
    """The [ranges of ℓ](#scoreboard) in which the methods are scored."""
    observations: dict[Name, ObservationFile] = {}
    """By name, the path of an [observation file](#an-observation-file) or its content. The config's
    `cleaning` and `figures` do not apply to them."""
    figures: Figures = Figures()
    """The [look of the figures](#figures)."""

    @model_validator(mode="before")
    @classmethod
    def _just_the_chosen(cls, content: Any) -> Any:
        if not isinstance(content, dict) or not content.get("only"):
            return content
        only = content["only"]
        only = [str(name) for name in (only if isinstance(only, list) else [only])]
        kept = {study: content.get(study) if study in only else None for study in _STUDIES}
        known = [study for study in _STUDIES if content.get(study) is not None]
        for key in ("experiments", "observations"):
            if isinstance(entries := content.get(key), dict):
                kept[key] = {name: entry for name, entry in entries.items() if name in only}
                known += [name for name, entry in entries.items() if entry is not None]
        for name in only:
            if name not in known:
                raise ValueError(
                    f"only: '{name}' is no experiment, study or observation. {suggest(name, known)}"
                )
        return content | kept | {"only": only}

    @field_validator("experiments", "observations", "own_methods", mode="before")
    @classmethod
    def _without_dropped(cls, entries: Any) -> Any:
        if not isinstance(entries, dict | None):
            return entries
        return {name: entry for name, entry in (entries or {}).items() if entry is not None}

    def refusals(self, experiment: Experiment) -> dict[str, str]:
        """By method, why the experiment's channels cannot run it."""
        found, ready = {}, experiment.target_ghz is not None and bool(experiment.templates)
        for method in ours(experiment.methods or self.methods):
            try:
                check_method(method, experiment.frequencies_ghz, ready, self.cleaning)
            except InputError as error:
                found[method] = str(error)
        return found

    def methods_of(self, experiment: Experiment) -> list[str]:
        """Its own methods, or else those of the run that it can."""
        refused = self.refusals(experiment)
        return [method for method in experiment.methods or self.methods if method not in refused]

    @property
    def own_titles(self) -> dict[str, str]:
        """By name, how figures and tables call each of the user's own methods."""
        return {name: method.title or name for name, method in self.own_methods.items()}

    def lensing_of(self, experiment: Experiment) -> float:
        """The simulated sky's lensing: its own, or else what the fit assumes, or else all of it."""
        assumed = self.fit_r.fixed_lensing if self.fit_r else None
        return next(x for x in (experiment.lensing_amplitude, assumed, 1.0) if x is not None)

    def fits_r(self, experiment: Experiment) -> bool:
        """Whether the experiment has BB bins for the likelihood, and realisations enough."""
        has_bin = bool(edges_within(experiment.edges, self.scoreboard.likelihood_ell))
        return (
            has_bin and "B" in experiment.fields and experiment.realisations >= MIN_FOR_LIKELIHOOD
        )

    def fits_jointly(self, experiment: Experiment) -> bool:
        """Whether the experiment gets the joint fit of r and the foregrounds."""
        if self.fit_r is None or self.fit_r.foregrounds == "none" or "B" not in experiment.fields:
            return False
        return bool(edges_within(experiment.edges, self.fit_r.ell))

    @model_validator(mode="after")
    def _known_methods(self) -> Self:
        known = [*METHODS, *self.own_methods]
        lists = {f"experiments.{name}.methods": e.methods for name, e in self.experiments.items()}
        for key, names in ({"methods": self.methods} | lists).items():
            for place, name in enumerate(names or ()):
                if name not in known:
                    raise ValueError(
                        f"{key}[{place}]: unknown method '{name}'. {suggest(name, known)}"
                    )
        for name, method in self.own_methods.items():
            users = [e for e in self.experiments.values() if name in (e.methods or self.methods)]
            skies = sum(len({1, *e.noise_sweep}) for e in users)
            if method.files and skies > 1 and "experiment" not in method.placeholders:
                raise ValueError(
                    f"own_methods.{name}.files: several experiments or noise levels run this method, "
                    "and each needs maps of its own. Put {experiment} in the pattern."
                )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, experiment in self.experiments.items():
            refused = self.refusals(experiment)
            if refused and (experiment.methods or not self.methods_of(experiment)):
                raise ValueError(f"experiments.{name}: {next(iter(refused.values()))}")
            for channel in experiment.channels if self.sky.source == "files" else ():
                self.sky.file_for(channel)
            if self.sky.source == "files" and experiment.band_shift_rms:
                raise ValueError(
                    f"experiments.{name}.band_shift_rms: foregrounds from files cannot be seen "
                    "through another band. Set it to 0, or choose a model sky."
                )
        counts = (e.realisations for e in self.experiments.values() for _ in {1, *e.noise_sweep})
        if (batches := sum(math.ceil(count / self.batch_size) for count in counts)) > MAX_BATCHES:
            raise ValueError(
                f"batch_size: {self.batch_size} makes {batches:,} batches, above the limit of "
                f"{MAX_BATCHES:,}. Raise it."
            )
        self.sky.check_channels([c for e in self.experiments.values() for c in e.channels])
        if self.cmb_recovery and self.sky.source == "files":
            raise ValueError("cmb_recovery: this needs a model sky. Set 'cmb_recovery: null'.")
        dusty = self.sky.source == "builtin" or (
            self.sky.source == "pysm" and "dust" in map(component_name, self.sky.presets)
        )
        for key in ("sparsity", "denoising"):
            if getattr(self, key) and not dusty:
                raise ValueError(f"{key}: this needs a sky with dust. Set '{key}: null'.")
        return self


def resolve_engine(engine: str, lmax: int) -> str:
    """The MASTER engine that will run: namaster or ducc0."""
    installed = find_spec("pymaster") is not None
    if engine == "namaster" and not installed:
        raise InputError("engine: NaMaster is not installed. Install it, or set 'engine: ducc0'.")
    cheap = engine == "auto" and installed and lmax <= _NAMASTER_LMAX
    return "namaster" if engine == "namaster" or cheap else "ducc0"


def _with_nulls(value: Any) -> Any:
    """Snakemake's --config leaves null as text."""
    if isinstance(value, dict):
        return {key: _with_nulls(entry) for key, entry in value.items()}
    return None if value in ("null", "~") else value


def resolved_overrides(overrides: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Settings that come from no file, with nulls as None and paths taken from `folder`."""
    return resolve_paths(_with_nulls(dict(overrides)), folder)


def load_config(
    files: Iterable[PathLike] = (), overrides: Mapping[str, Any] | None = None
) -> Config:
    """The defaults, then ./config/config.yaml, then `files`, then `overrides`."""
    defaults, local = bundled() / "config" / "config.yaml", Path("config/config.yaml")
    content, sources = read_yaml(defaults), []
    edited = local.is_file() and not local.samefile(defaults)
    for path in [*([local] if edited else []), *files]:
        layer = read_yaml(path)
        sources.append(str(layer.pop(SOURCE_KEY, path)))
        content = merged(content, layer)
    if overrides:
        content = merged(content, resolved_overrides(overrides, Path.cwd()))
        sources.append("--config")
    return validate(Config, content, f"Invalid configuration in {' + '.join(sources) or defaults}")


def module_config(given: Mapping[str, Any]) -> Config:
    """The defaults, then the `config` that another workflow gives ours as a module.

    That may be the parent's whole config, so keys that are not ours are passed over, unless they
    look like a slip for one of ours.
    """
    ours = {
        k: v for k, v in given.items() if get_close_matches(str(k), Config.model_fields, cutoff=0.9)
    }
    defaults = read_yaml(bundled() / "config" / "config.yaml")
    content = merged(defaults, resolved_overrides(ours, Path.cwd()))
    return validate(Config, content, "Invalid configuration of the needlesift module")
