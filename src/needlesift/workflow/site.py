"""What a site's machines impose on a run: a home that is read-only, and memory by the core."""

import math
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

_PER_CPU = "mem_mb_per_cpu"


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _place(variable: str, usual: str) -> Path:
    return Path(os.environ.get(variable) or os.path.expanduser(usual))  # noqa: PTH111, since it cannot fail


def _move(variable: str, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    os.environ[variable] = str(folder.absolute())


def move_caches(folder: Path, *, for_a_cluster: bool) -> None:
    """Put Snakemake's and Matplotlib's own files in `folder` if their usual place cannot be written.

    A login node cannot tell whether the compute nodes can write there, so a cluster's cache always moves.
    """
    cache, config = _place("XDG_CACHE_HOME", "~/.cache"), _place("XDG_CONFIG_HOME", "~/.config")
    if (for_a_cluster and not os.environ.get("XDG_CACHE_HOME")) or not _is_writable(cache):
        _move("XDG_CACHE_HOME", folder / "cache")
    # Settings in a folder that is read-only must still be found.
    if not (_is_writable(config) or config.is_dir()):
        _move("XDG_CONFIG_HOME", folder / "config")


def _enough_per_cpu(resources: Any) -> Callable[..., int]:
    default, memory = resources[_PER_CPU], resources["mem_mb"]
    cpus = resources.get("cpus_per_task")

    # Snakemake passes what a function names, and expressions on the command line need all of these.
    def per_cpu(
        wildcards: Any, input: Any, attempt: int, threads: int, rulename: str, async_run: Any
    ) -> int:
        known = {"input": input, "attempt": attempt, "threads": threads, "rulename": rulename}

        def value(resource: Any) -> int:
            found = resource and resource.evaluate(wildcards, **known, async_run=async_run).value
            return found if isinstance(found, int) else 0

        cores = max(value(cpus) or threads, 1)
        return max(value(default), math.ceil(value(memory) / cores))

    return per_cpu


def keep_declared_memory(workflow: Any) -> None:
    """Raise a default `mem_mb_per_cpu` to each rule's `mem_mb`, which Slurm's executor would ignore.

    One that --set-resources gives to a rule is the user's choice, and stays.
    """
    chosen = workflow.resource_settings.overwrite_resources
    for rule in workflow.rules:
        if {_PER_CPU, "mem_mb"} <= set(rule.resources) and _PER_CPU not in chosen.get(
            rule.name, {}
        ):
            rule.resources[_PER_CPU] = _enough_per_cpu(rule.resources)
