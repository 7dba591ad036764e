"""Each job's share of the settings, so that a change reruns just the jobs that it touches."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from ..config.channel import ChannelSettings
from ..config.experiment import FAULTS
from ..config.reading import named_files
from ..config.sky import is_galactic, template_nside
from . import fingerprints
from .run_plan import RunPlan

_INSTRUMENT = {"observing", "nside", "lmax", "channels", "fwhm_arcmin", "target_ghz"}
_SCAN = {"noise_factor", "templates", "fields", "depth_at", "splits", "apodisation_deg"}
_SCAN |= {*FAULTS, "rotation_deg"}
# The keys of an experiment that each stage depends on. The number of realisations is in none.
_STAGE_KEYS = {
    "foregrounds": _INSTRUMENT | {"fields", "band_shift_rms"},
    "masks": _INSTRUMENT | {"footprint", "mask", "hits", "depth_at", "apodisation_deg"},
    "simulate": _INSTRUMENT | {"noise_factor", "lensing_amplitude"},
    "clean": _INSTRUMENT | _SCAN,
    "measure": _INSTRUMENT | _SCAN | {"bin_edges", "cross_spectra"},
}


class JobSettings:
    def __init__(self, plan: RunPlan) -> None:
        self._plan, self.config, self.variants = plan, plan.config, plan.variants

    def text(self, **sections: Any) -> str:
        """A job's settings as one text, which also changes with the code and the files they name."""
        plain = to_jsonable_python(sections)
        plain |= {"code": fingerprints.science_code()}
        return json.dumps(plain | {"files": fingerprints.of_files(named_files(plain))})

    def presented(self, **sections: Any) -> str:
        return self.text(presentation=fingerprints.presentation_code(), **sections)

    def stage(self, stage: str, name: str, **more: Any) -> str:
        """The settings of one stage of an experiment."""
        variant = self.variants[name]
        # The fields matter to foregrounds only where a file may lack some.
        unused = {"fields"} if stage == "foregrounds" and not self.config.sky.files else set()
        keys = _STAGE_KEYS[stage] - unused
        sections = {"experiment": variant.experiment.model_dump(include=keys)}
        if stage in ("clean", "measure"):
            more |= {"cleaning": variant.experiment.cleaning_from(self.config.cleaning)}
            more |= {"methods": variant.methods}
            more |= {"key": (self.config.seed, variant.base)}
        if stage == "measure":
            fit_r = self.config.fit_r if name in self._plan.fitted else None
            more |= {"engine": self._plan.engine, "fit_r": fit_r}
        return self.text(**sections, **more)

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

    def fetch(self) -> str:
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
        return self.text(
            sky=config.sky,
            nsides=sorted(nsides),
            channels=[] if galactic else channels,
            local=fingerprints.of_files(Path(local).expanduser().rglob("*")) if local else None,
        )

    def collect(self, name: str) -> str:
        variant, config = self.variants[name], self.config
        nominal = config.experiments[variant.base].noise_factor
        return self.text(
            methods=variant.methods,
            fields=variant.experiment.fields,
            realisations=variant.experiment.realisations,
            r=config.cosmology.r,
            scoreboard=config.scoreboard,
            label=config.sky.label,
            columns={
                "base_experiment": variant.base,
                "noise_factor": variant.experiment.noise_factor / nominal,
            },
        )

    def observation(self, name: str) -> str:
        observation = self.config.observations[name]
        # An observation's own engine comes first. Its other methods do not matter to this one.
        engine = self.config.engine if observation.engine == "auto" else observation.engine
        dumped = observation.model_dump(exclude={"methods"}) | {"engine": engine}
        # A default that was written out would count as stated, and `deproject` would then warn.
        dumped["cleaning"] = observation.cleaning.model_dump(exclude_unset=True)
        return self.presented(observation=dumped)

    def figures(self, group: str) -> str:
        items = {stem: asdict(item) for stem, item in self._plan.figure_groups[group].items()}
        return self.presented(items=items, figures=self.config.figures, sky=self.config.sky.label)
