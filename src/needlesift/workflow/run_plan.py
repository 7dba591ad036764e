"""A validated config as the rules see it: experiments, batches and paths."""

from typing import ClassVar

from ..config.methods import Needs, any_needs, of_stage
from ..config.run import Config, resolve_engine
from ..config.variants import variants_of
from ..presentation import catalogue
from .batches import batch_names


class RunPlan:
    # The folder of the last plan that was made. A user's Snakefile may name a config that the launcher,
    # which reports on that folder, has never seen.
    latest_root: ClassVar[str | None] = None

    def __init__(self, config: Config) -> None:
        self.config = config
        self.root = RunPlan.latest_root = f"results/{config.name}"
        # Snakemake's record of past settings lives beside this stamp. Without the record it could
        # not tell a stale result, so a missing stamp reruns everything.
        self.stamp = f".snakemake/needlesift/{config.name}.stamp"
        self.engine = resolve_engine(
            config.engine, max((e.lmax for e in config.experiments.values()), default=0)
        )
        self.variants = variants_of(config)
        self.figures = catalogue.figures(config)
        self.figure_groups: dict[str, dict[str, catalogue.Item]] = {}
        for stem, item in self.figures.items():
            self.figure_groups.setdefault(item.group, {})[stem] = item
        self.tables = catalogue.tables(config)
        self.fitted = [n for n, v in self.variants.items() if config.fits_jointly(v.experiment)]
        self.scored = [name for name, v in self.variants.items() if "B" in v.experiment.fields]
        self.with_templates = [
            n for n, v in self.variants.items() if of_stage("fit_templates", v.methods)
        ]
        self.thresholded = [
            n for n, v in self.variants.items() if any_needs(Needs.THRESHOLDS, v.methods)
        ]
        self.checked = [name for name in self.variants if self._has_findings(name)]

    def _has_findings(self, name: str) -> bool:
        """Whether an experiment's realisations are checked: as maps, by the joint fit, or for a user."""
        variant = self.variants[name]
        as_maps = variant.experiment.observing == "maps"
        return name in self.fitted or as_maps or bool(variant.own_methods)

    def batch_files(self, rule: str, name: str) -> list[str]:
        """What one of the rules on batches writes for an experiment."""
        batches = batch_names(self.variants[name].experiment.realisations, self.config.batch_size)
        return [f"{self.root}/work/{name}/{rule}/{batch}.npz" for batch in batches]

    @property
    def sky_file(self) -> str:
        """What foregrounds are made from: PySM's manifest, the built-in templates, or nothing."""
        files = {"pysm": "work/sky/pysm.json", "builtin": "work/sky/galaxy.npz"}
        source = self.config.sky.source
        return f"{self.root}/{files[source]}" if source in files else self.stamp

    @property
    def observation_folders(self) -> list[str]:
        entries = self.config.observations.items()
        return [f"{self.root}/observations/{n}/{m}" for n, entry in entries for m in entry.methods]
