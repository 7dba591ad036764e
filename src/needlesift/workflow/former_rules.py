"""The rules `clean_batch` and `measure_batch` of earlier releases, which users may still name."""

from collections.abc import Mapping
from itertools import chain, product
from typing import Any

from snakemake.resources import Resources

REPLACEMENTS = {
    "clean_batch": (
        "calibrate",
        "difference_templates",
        "threshold_templates",
        "fit_templates",
        "ilc",
    ),
    "measure_batch": ("master_spectra",),
}
# The resources that say how much a job needs. Others, such as a partition, say where it runs.
_AMOUNTS = ("mem", "disk", "runtime", "cpus")


def _filled(own: Any, former: Any, *, only_places: bool) -> Any:
    """A rule's `own` setting, or None, completed from a former rule's."""
    if not isinstance(former, Mapping):
        return former if own is None and not only_places else own
    taken = {k: v for k, v in former.items() if not (only_places and k.startswith(_AMOUNTS))}
    return Resources(taken | dict(own or {}))


def _with_replacements(by_rule: Mapping[str, Any], lines: set[str]) -> dict[str, Any]:
    """The settings `by_rule` for today's rules too, whose names a parent workflow may have prefixed."""
    found = dict(by_rule)
    for (former, rules), name in product(REPLACEMENTS.items(), by_rule):
        if name.endswith(former):
            prefix = name.removesuffix(former)
            names = ", ".join(prefix + rule for rule in rules)
            lines.add(f"What is set for {name} now applies to each of: {names}.")
            # All six rules share one submission, and so must agree on where it runs.
            for rule in chain(*REPLACEMENTS.values()):
                value = _filled(
                    found.get(prefix + rule), by_rule[name], only_places=rule not in rules
                )
                if value is not None:
                    found[prefix + rule] = value
    return found


def carry_over(workflow: Any) -> list[str]:
    """Apply --set-resources, --set-threads and --groups for former rules to today's, and say so."""
    resources, groups, lines = workflow.resource_settings, workflow.group_settings, set[str]()
    for name in ("overwrite_resources", "overwrite_threads"):
        setattr(resources, name, _with_replacements(getattr(resources, name), lines))
        # A parent workflow's rules have already made Snakemake read these.
        vars(resources).pop(f"_parsed_{name}", None)
    if groups:
        groups.overwrite_groups = _with_replacements(groups.overwrite_groups or {}, lines)
    return sorted(lines)
