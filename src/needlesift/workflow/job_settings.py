"""Each job's share of the settings, so that a change reruns just the jobs that it touches."""

import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from ..config.channel import ChannelSettings
from ..config.cleaning import Cleaning
from ..config.experiment import Experiment
from ..config.methods import Needs, Stage, any_needs, of_stage, ours
from ..config.reading import named_files
from ..config.sky import is_galactic, template_nside
from . import fingerprints
from .run_plan import RunPlan

# A setting that depends on a job's wildcards.
OfJob = Callable[[Any], Any]
# The keys that no rule names. These shape the plan of a run, or are resolved into other keys.
UNNAMED_KEYS = {"preset", "label", "realisations", "methods", "plain_ilc", "noise_sweep"}
UNNAMED_KEYS |= {"gnilc_kernel_modes"}  # for users' maps alone


def _for_job(value: Any, wildcards: Any) -> Any:
    return to_jsonable_python(value(wildcards) if callable(value) else value)


def depends_on(
    script: str, *, modules: Iterable[str] | OfJob = (), **settings: Any
) -> dict[str, OfJob]:
    """A rule's `params`: each of its `settings`, its `script`'s code, and the files that they name.

    A setting may be a function of the wildcards. `modules` are those that the script loads by name.
    Snakemake compares the values without their names, so each is the text "name: JSON".
    """

    def code(wildcards: Any) -> dict[str, str]:
        methods = tuple(_for_job(settings.get("methods", ()), wildcards))
        loaded = tuple(_for_job(modules, wildcards))
        return {script: fingerprints.of_script(script, methods, loaded)}

    def files(wildcards: Any) -> str:
        values = {name: _for_job(value, wildcards) for name, value in settings.items()}
        return fingerprints.of_files(named_files(values))

    def param(name: str, value: Any) -> OfJob:
        return lambda wildcards: f"{name}: {json.dumps(_for_job(value, wildcards))}"

    return {
        name: param(name, value)
        for name, value in (settings | {"code": code, "files": files}).items()
    }


class JobSettings:
    """The settings that rules name. Those of an experiment are functions of the wildcards."""

    def __init__(self, plan: RunPlan) -> None:
        self._plan, self.config, self.variants = plan, plan.config, plan.variants
        self._unassigned = {*Experiment.model_fields, *Cleaning.model_fields} - UNNAMED_KEYS

    def _keys(self, section: Callable[[Experiment], Any], keys: tuple[str, ...]) -> OfJob:
        """A key that no rule has named goes to every rule, so that it cannot be ignored in silence."""
        self._unassigned -= set(keys)
        return lambda wildcards: section(self.variants[wildcards.experiment].experiment).model_dump(
            include={*keys, *self._unassigned}
        )

    def experiment(self, *keys: str) -> OfJob:
        """These keys of the job's experiment."""
        return self._keys(lambda experiment: experiment, keys)

    def cleaning(self, *keys: str) -> OfJob:
        """These keys of `cleaning`, as the job's experiment takes them."""
        return self._keys(lambda experiment: experiment.cleaning_from(self.config.cleaning), keys)

    def methods(self, stage: Stage | None = None) -> OfJob:
        """Our methods that the job's experiment runs: all, or those of one `stage`."""

        def names(wildcards: Any) -> list[str]:
            every = self.variants[wildcards.experiment].methods
            return of_stage(stage, every) if stage else ours(every)

        return names

    def with_noise(self, wildcards: Any) -> bool:
        """Whether a method of the job's experiment needs the templates' noise."""
        return any_needs(Needs.NOISE, self.variants[wildcards.experiment].methods)

    def seed(self, wildcards: Any) -> tuple[int, str]:
        """What names an experiment's random streams. The steps of a noise sweep share them."""
        return self.config.seed, self.variants[wildcards.experiment].base

    def fit_r(self, wildcards: Any) -> Any:
        """The settings of the joint fit; None if the job's experiment gets none."""
        return self.config.fit_r if wildcards.experiment in self._plan.fitted else None

    def sweep_columns(self, name: str) -> dict[str, Any]:
        """The columns that place an experiment's rows in a noise sweep."""
        variant = self.variants[name]
        nominal = self.config.experiments[variant.base].noise_factor
        return {
            "base_experiment": variant.base,
            "noise_factor": variant.experiment.noise_factor / nominal,
        }

    @property
    def template_fits(self) -> dict[str, dict[str, Any]]:
        """By experiment, what the table of thresholds must know of its template fits."""
        return {
            name: {
                "methods": of_stage("fit_templates", self.variants[name].methods),
                "fields": self.variants[name].experiment.fields,
                "templates": self.variants[name].experiment.template_names,
                "batches": len(self._plan.batch_files("fit_templates", name)),
                "columns": self.sweep_columns(name),
            }
            for name in self._plan.with_templates
        }

    @property
    def sky(self) -> dict[str, Any]:
        """The settings of the sky that its maps depend on."""
        return self.config.sky.model_dump(exclude={"url", "cache", "download_attempts"})

    @property
    def theory_lmax(self) -> int:
        config = self.config
        needed = [variant.experiment.sky_lmax for variant in self.variants.values()]
        needed += [2 ** (config.sparsity.j_max + 1)] if config.sparsity else []
        needed += [2 * config.cmb_recovery.nside] if config.cmb_recovery else []
        return max([2000, *needed])

    @property
    def intensity(self) -> dict[str, float | list[float] | None]:
        """The frequencies at which the studies need intensity maps."""
        config = self.config
        return {
            "sparsity": config.sparsity.frequency_ghz if config.sparsity else None,
            "denoising": config.denoising.frequency_ghz if config.denoising else None,
            "cmb_recovery": config.cmb_recovery.frequencies_ghz if config.cmb_recovery else None,
        }

    @property
    def fetch(self) -> dict[str, Any]:
        """The settings that decide which of PySM's files are needed, and where they are."""
        config = self.config
        local = os.environ.get("PYSM_LOCAL_DATA") if config.sky.source == "pysm" else None
        wanted = filter(None, self.intensity.values())
        single = [f for each in wanted for f in (each if isinstance(each, list) else [each])]
        channels = [ChannelSettings(frequency_ghz=f, fwhm_arcmin=0) for f in single]
        channels += [c for experiment in config.experiments.values() for c in experiment.channels]
        nsides = {config.sky.nside, *(v.experiment.nside for v in self.variants.values())}
        # Galactic presets read the same files at any frequency, and at many an nside.
        if galactic := all(map(is_galactic, config.sky.presets)):
            by_files = {
                tuple(template_nside(p, n) for p in config.sky.presets): n
                for n in sorted(nsides)[::-1]
            }
            nsides = set(by_files.values())
        return {
            "sky": config.sky,
            "nsides": sorted(nsides),
            "channels": [] if galactic else channels,
            "local": fingerprints.of_files(Path(local).expanduser().rglob("*")) if local else None,
        }

    def observation(self, wildcards: Any) -> dict[str, Any]:
        """The job's observation file, less its other methods."""
        observation = self.config.observations[wildcards.observation]
        engine = self.config.engine if observation.engine == "auto" else observation.engine
        dumped = observation.model_dump(exclude={"methods"}) | {"engine": engine}
        # A default that was written out would count as stated, and `deproject` would then warn.
        return dumped | {"cleaning": observation.cleaning.model_dump(exclude_unset=True)}
