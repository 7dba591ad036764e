"""A validated config as the rules see it: paths, batches, and each job's share of the settings."""

import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from ..config.experiment import Experiment
from ..config.reading import named_files
from ..config.run import Config, resolve_engine
from ..errors import InputError
from ..presentation import catalogue
from . import fingerprints

_INSTRUMENT = {"nside", "lmax", "channels", "fwhm_arcmin", "target_ghz"}
# The keys of an experiment that each stage depends on. The number of realisations is in none.
_STAGE_KEYS = {
    "foregrounds": _INSTRUMENT,
    "masks": _INSTRUMENT | {"footprint", "mask", "apodisation_deg"},
    "simulate": _INSTRUMENT | {"noise_factor"},
    "clean": _INSTRUMENT | {"noise_factor", "templates", "fields"},
    "measure": _INSTRUMENT | {"noise_factor", "templates", "fields", "bin_edges"},
}


@dataclass(frozen=True)
class Variant:
    """An experiment, or one step of its noise sweep, which shares its sky, masks and seeds."""

    base: str
    experiment: Experiment
    methods: list[str]


def _variants(config: Config) -> dict[str, Variant]:
    variants = {}
    for name, experiment in config.experiments.items():
        methods = experiment.methods or config.methods
        variants[name] = Variant(name, experiment, methods)
        for factor in sorted(set(experiment.noise_sweep) - {1}):
            step = f"{name}_noise{factor:g}"
            if step in config.experiments or "B" not in experiment.fields:
                raise InputError(
                    f"experiments.{name}.noise_sweep: it needs B among 'fields', and no other "
                    f"experiment named {step}. Change either."
                )
            changes = {"noise_factor": experiment.noise_factor * factor, "fields": ["B"]}
            variants[step] = Variant(name, experiment.model_copy(update=changes), methods)
    return variants


class RunPlan:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.root = f"results/{config.name}"
        # Snakemake's record of past settings lives beside this stamp. Without the record it could
        # not tell a stale result, so a missing stamp reruns everything.
        self.stamp = f".snakemake/needlesift/{config.name}.stamp"
        self.engine = resolve_engine(config.engine)
        self.variants = _variants(config)
        self.figures = catalogue.figures(config)
        self.tables = catalogue.tables(config)
        self.scored = [name for name, v in self.variants.items() if "B" in v.experiment.fields]

    def check_inputs(self) -> None:
        """Open the header of every file that the config names, before any job starts."""
        config = self.config
        if config.figures.style and not Path(config.figures.style).is_file():
            raise InputError(f"figures.style: {config.figures.style} is no file. Check the path.")
        sections = [*config.experiments.values(), config.sparsity, config.cmb_recovery]
        masks = [s.mask for s in sections if s is not None and s.mask.file]
        if masks or config.observations:
            from ..maps.from_files import open_layer, plan_observation

            for mask in masks:
                open_layer(mask)
            for name, observation in config.observations.items():
                try:
                    plan_observation(observation, observation.methods)
                except InputError as error:
                    raise InputError(f"observations.{name}: {error}") from None

    def settings(self, **sections: Any) -> str:
        """A job's settings as one text, which also changes with the code and the files they name."""
        plain = to_jsonable_python(sections)
        plain |= {"code": fingerprints.science_code()}
        return json.dumps(plain | {"files": fingerprints.of_files(named_files(plain))})

    def presented(self, **sections: Any) -> str:
        return self.settings(presentation=fingerprints.presentation_code(), **sections)

    def stage(self, stage: str, name: str, **more: Any) -> str:
        """The settings of one stage of an experiment."""
        variant = self.variants[name]
        sections = {"experiment": variant.experiment.model_dump(include=_STAGE_KEYS[stage])}
        if stage in ("clean", "measure"):
            more |= {"cleaning": self.config.cleaning, "methods": variant.methods}
            more |= {"key": (self.config.seed, variant.base)}
        return self.settings(**sections, **more)

    def batches(self, name: str) -> list[str]:
        """Names such as 0-24. A higher count leaves the whole batches as they are."""
        count, size = self.variants[name].experiment.realisations, self.config.batch_size
        return [f"{first}-{min(first + size, count) - 1}" for first in range(0, count, size)]

    def batch_files(self, kind: str, names: Iterable[str]) -> list[str]:
        return [f"{self.root}/work/{n}/{kind}/{b}.npz" for n in names for b in self.batches(n)]

    @property
    def sky_file(self) -> str:
        """What foregrounds are made from: PySM's manifest, the built-in templates, or nothing."""
        files = {"pysm": "work/sky/pysm.json", "builtin": "work/sky/galaxy.npz"}
        source = self.config.sky.source
        return f"{self.root}/{files[source]}" if source in files else self.stamp

    @property
    def sky(self) -> dict[str, Any]:
        """The settings of the sky that its maps depend on."""
        return self.config.sky.model_dump(include={"source", "presets", "nside", "seed"})

    @property
    def theory_lmax(self) -> int:
        config = self.config
        needed = [variant.experiment.lmax for variant in self.variants.values()]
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

    def fetch_settings(self) -> str:
        config = self.config
        local = os.environ.get("PYSM_LOCAL_DATA") if config.sky.source == "pysm" else None
        channels = (c for experiment in config.experiments.values() for c in experiment.channels)
        bands = {(channel.frequency_ghz, channel.bandwidth_ghz) for channel in channels}
        for wanted in filter(None, self.intensity.values()):
            bands |= {(f, 0.0) for f in (wanted if isinstance(wanted, list) else [wanted])}
        # Galactic presets read the same files at any frequency and nside up to 2048.
        fixed = all(p[0] in "dsaf" and p[1].isdigit() for p in config.sky.presets)
        nsides = {config.sky.nside, *(v.experiment.nside for v in self.variants.values())}
        return self.settings(
            sky=config.sky,
            nsides=sorted(n for n in nsides if not fixed or n > 2048 or n == config.sky.nside),
            bands_ghz=[] if fixed else sorted(bands),
            local=fingerprints.of_files(Path(local).expanduser().rglob("*")) if local else None,
        )

    def collect_settings(self, name: str) -> str:
        variant, config = self.variants[name], self.config
        nominal = config.experiments[variant.base].noise_factor
        return self.settings(
            methods=variant.methods,
            fields=variant.experiment.fields,
            edges=variant.experiment.edges,
            realisations=variant.experiment.realisations,
            r=config.cosmology.r,
            scoreboard=config.scoreboard,
            label=config.sky.label,
            columns={
                "base_experiment": variant.base,
                "noise_factor": variant.experiment.noise_factor / nominal,
            },
        )

    def observation_settings(self, name: str) -> str:
        observation = self.config.observations[name]
        # An observation's own engine comes first. Its other methods do not matter to this one.
        engine = self.engine if observation.engine == "auto" else observation.engine
        dumped = observation.model_dump(exclude={"methods"}) | {"engine": engine}
        return self.presented(observation=dumped)

    @property
    def swipe_label(self) -> str | None:
        swipe = self.config.experiments.get("swipe")
        return (swipe.label or "swipe") if swipe else None

    def caption(self, item: catalogue.Item) -> str:
        return f"{item.caption} Sky: {self.config.sky.label}."

    def figure_settings(self, stem: str) -> str:
        item = asdict(self.figures[stem])
        return self.presented(item=item, figures=self.config.figures, sky=self.config.sky.label)

    @property
    def observation_folders(self) -> list[str]:
        entries = self.config.observations.items()
        return [f"{self.root}/observations/{n}/{m}" for n, entry in entries for m in entry.methods]

    @property
    def targets(self) -> dict[str, list[str]]:
        """Files by the short name that asks for them."""
        root, bases = self.root, list(self.config.experiments)
        figures = {
            item.target: [f"{root}/figures/{stem}.{ending}" for ending in ("png", "pdf")]
            for stem, item in self.figures.items()
        }
        tables = {
            item.target: [f"{root}/tables/{stem}.{ending}" for ending in ("csv", "tex")]
            for stem, item in self.tables.items()
        }
        if self.scored:
            tables["scoreboard"] = [f"{root}/tables/scoreboard.csv"]
        stages = {
            "sky": [f"{root}/work/sky/cmb_spectra.npz"]
            + [f"{root}/work/{name}/foregrounds.npz" for name in bases],
            "masks": [f"{root}/work/{name}/masks.npz" for name in bases],
            "simulations": [f"{root}/work/{name}/simulation.npz" for name in self.variants],
            "cleaning": self.batch_files("solutions", self.variants),
            "spectra": [f"{root}/spectra/{name}.csv" for name in self.variants],
            "figures": [path for paths in figures.values() for path in paths],
            "tables": [path for paths in tables.values() for path in paths],
            "observations": self.observation_folders,
        }
        return stages | figures | tables

    @property
    def report_sections(self) -> list[dict[str, Any]]:
        root = self.root
        items = {f"{root}/figures/{stem}.png": item for stem, item in self.figures.items()}
        items |= {f"{root}/tables/{stem}.csv": item for stem, item in self.tables.items()}
        if self.scored:
            items[f"{root}/tables/scoreboard.csv"] = catalogue.SCOREBOARD
        sections = [
            {"title": item.title, "caption": self.caption(item), "files": [path]}
            for path, item in items.items()
        ]
        for folder in self.observation_folders:
            name, method = folder.split("/")[-2:]
            title = f"{self.config.observations[name].label or name}: {method}"
            shown = ("summary.txt", "maps.png", "weights.png", "masks.png", "spectra.png")
            files = [f"{folder}/{file}" for file in shown]
            sections.append({"title": title, "caption": "Observed maps.", "files": files})
        return sections
