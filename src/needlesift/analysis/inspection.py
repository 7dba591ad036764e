"""A first pass over channel maps: the sky that they cover, and the checks on their pixels."""

from ..checks.description import check_setup
from ..checks.maps import MapInspector
from ..config import memory
from ..findings import Finding
from ..observations.coverage import find_coverage
from ..observations.plan import Plan
from ..observations.prepare import Progress, Setup, quiet


def _require_memory(plan: Plan) -> None:
    largest = max(plan.sources, key=lambda source: source.nside)
    nside = max(plan.nside, largest.nside)
    what = f"{largest.name}: cleaning {len(plan.sources)} channels at nside {nside}"
    memory.require(plan.memory_bytes, what, "Degrade or cut the maps, or lower 'nside' and 'lmax'")


def inspect_maps(
    plan: Plan, progress: Progress = quiet, setup: Setup | None = None
) -> tuple[Setup, list[Finding]]:
    """The maps' setup, and the findings on them. A simulation passes the `setup` that it has."""
    _require_memory(plan)
    inspector = MapInspector(plan)
    coverage = find_coverage(plan, inspector, progress)
    setup = setup or Setup(plan, coverage)
    return setup, [*inspector.findings(), *check_setup(setup)]
