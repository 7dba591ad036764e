"""Threads, memory and run time from a job's size, with about twice the measured need."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..config.experiment import Experiment
from ..config.methods import Stage, of_stage
from ..config.sky import template_nside
from .batches import batch_indices
from .run_plan import RunPlan

# One map at nside 512 takes 25 MB, and its transform a fifth of a second on one core.
_MAP_MB, _TRANSFORM_S = 25, 0.2
_PYTHON_MB = 700


@dataclass(frozen=True)
class Need:
    threads: int = 1
    mem_mb: int = _PYTHON_MB
    minutes: int = 10


def for_maps(nside: int, *, maps: float, transforms: float) -> Need:
    """The need of a job that holds so many maps at once, and does so many transforms."""
    size = nside / 512
    return Need(
        threads=max(1, min(8, nside // 512)),
        mem_mb=round(_PYTHON_MB + _MAP_MB * size**2 * maps),
        minutes=5 + math.ceil(3 * _TRANSFORM_S * max(size**2, size**3) * transforms / 60),
    )


def for_batch(experiment: Experiment, methods: int, realisations: int) -> Need:
    """One step's need on a batch. Memory does not grow with the realisations, which take turns."""
    channels = len(experiment.channels)
    each = len(experiment.fields) * (4 * channels + 12 * methods)
    maps = 30 + 12 * channels
    if experiment.observing == "maps":
        each = 3 * experiment.splits * (10 * channels + 16 * methods)
        maps += 60 + 8 * channels * experiment.splits
    need = for_maps(experiment.nside, maps=maps, transforms=realisations * each)
    return replace(need, mem_mb=need.mem_mb + 300)  # the foregrounds by scale


class Needs:
    """What each kind of job of one run needs."""

    def __init__(self, plan: RunPlan) -> None:
        self.config, self.variants = plan.config, plan.variants

    def batch(self, *stages: Stage) -> Callable[[Any], Need]:
        """The need of a step on a batch, which works on the methods of these `stages`."""

        def need(wildcards: Any) -> Need:
            variant = self.variants[wildcards.experiment]
            methods = sum(len(of_stage(stage, variant.methods)) for stage in stages)
            return for_batch(variant.experiment, methods, len(batch_indices(wildcards.batch)))

        return need

    def own_method(self, wildcards: Any) -> Need:
        """The need of a user's method on a batch: as a guess, twice our memory and 20 methods' time."""
        experiment = self.variants[wildcards.experiment].experiment
        need = for_batch(experiment, 20, len(batch_indices(wildcards.batch)))
        return replace(need, mem_mb=2 * need.mem_mb)

    def experiment(self, wildcards: Any) -> Need:
        """The need of the jobs that transform each channel's I, Q and U."""
        variant = self.variants[wildcards.experiment]
        channels = len(variant.experiment.channels)
        transforms = 40 * (channels + len(variant.methods))
        need = for_maps(variant.experiment.nside, maps=60 + 12 * channels, transforms=transforms)
        return Need(need.threads, need.mem_mb + self.sky.mem_mb, need.minutes)

    @property
    def sky(self) -> Need:
        sky = self.config.sky
        need = for_maps(sky.nside, maps=60, transforms=60)
        finest = max([sky.nside, *(variant.experiment.nside for variant in self.variants.values())])
        # PySM reads a template whole before it degrades it, one preset at a time.
        read = max(template_nside(preset, finest) for preset in sky.presets)
        reading = for_maps(
            read if sky.source == "pysm" and read > 512 else 0, maps=15, transforms=3
        )
        extra_mb = reading.mem_mb - _PYTHON_MB
        return Need(need.threads, need.mem_mb + extra_mb, max(need.minutes, reading.minutes))

    def study(self, name: str) -> Need:
        config = self.config
        if name == "sparsity" and config.sparsity:
            nside = max(2**config.sparsity.j_max, config.sky.nside)
            return for_maps(nside, maps=16, transforms=40)
        study = getattr(config, name)
        return for_maps(max(study.nside, config.sky.nside), maps=45, transforms=250)

    def observation(self, wildcards: Any) -> Need:
        from ..observations.from_files import plan_observation

        observation = self.config.observations[wildcards.observation]
        plan = plan_observation(observation, [])
        channels, nside = len(plan.sources), max(source.nside for source in plan.sources)
        # The fit of r transforms every channel again for each zone, with purification.
        transforms = (100 if observation.fit_r else 40) * channels + 100
        need = for_maps(nside, maps=40 + 8 * channels, transforms=transforms)
        return replace(
            need, mem_mb=max(need.mem_mb, round(_PYTHON_MB + 1.5e-6 * plan.memory_bytes))
        )

    def collect(self, wildcards: Any) -> Need:
        variant = self.variants[wildcards.experiment]
        fits = variant.experiment.realisations * len(variant.methods)
        return Need(mem_mb=700 + fits // 100, minutes=10 + fits // 5000)


def declare(need: Need | Callable[[Any], Need]) -> dict[str, Callable[..., int]]:
    """Snakemake's resources, from a Need or a function of the wildcards. A retry gets more."""

    def of(wildcards: Any) -> Need:
        return need(wildcards) if callable(need) else need

    return {
        "mem_mb": lambda wildcards, attempt: of(wildcards).mem_mb * attempt,
        "runtime": lambda wildcards, attempt: of(wildcards).minutes * attempt,
    }
