"""Threads, memory and run time from a job's size, with about twice the measured need."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ..config.experiment import Experiment

# One map at nside 512 takes 25 MB, and its transform a fifth of a second on one core.
_MAP_MB, _TRANSFORM_S = 25, 0.2
_PYTHON_MB = 700


@dataclass(frozen=True)
class Need:
    threads: int = 1
    mem_mb: int = _PYTHON_MB
    minutes: int = 10


def for_maps(nside: int, *, maps: float, transforms: float) -> Need:
    """A job that holds so many maps at once, and does so many transforms."""
    size = nside / 512
    return Need(
        threads=max(1, min(8, nside // 512)),
        mem_mb=round(_PYTHON_MB + _MAP_MB * size**2 * maps),
        minutes=5 + math.ceil(3 * _TRANSFORM_S * max(size**2, size**3) * transforms / 60),
    )


def for_batch(experiment: Experiment, methods: int, realisations: int) -> Need:
    """Memory does not grow with the realisations, as they are handled one at a time."""
    channels = len(experiment.channels)
    each = len(experiment.fields) * (4 * channels + 12 * methods)
    need = for_maps(experiment.nside, maps=30 + 12 * channels, transforms=realisations * each)
    return replace(need, mem_mb=need.mem_mb + 300)  # the foregrounds by scale


def declare(need: Need | Callable[[Any], Need]) -> dict[str, Callable[..., int]]:
    """Snakemake's resources, from a Need or a function of the wildcards. A retry gets more."""

    def of(wildcards: Any) -> Need:
        return need(wildcards) if callable(need) else need

    return {
        "mem_mb": lambda wildcards, attempt: of(wildcards).mem_mb * attempt,
        "runtime": lambda wildcards, attempt: of(wildcards).minutes * attempt,
    }
