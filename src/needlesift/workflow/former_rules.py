"""The rules `clean_batch` and `measure_batch` of earlier releases, which users may still name."""

from collections.abc import Mapping
from typing import Any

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


def _with_replacements(by_rule: Mapping[str, Any], lines: set[str]) -> dict[str, Any]:
    """A parent workflow may have put a prefix on the names. A setting for a new rule comes first."""
    found = dict(by_rule)
    for name, value in by_rule.items():
        for former, rules in REPLACEMENTS.items():
            if name.endswith(former):
                names = [name.removesuffix(former) + rule for rule in rules]
                lines.add(f"What is set for {name} now applies to each of: {', '.join(names)}.")
                for each in names:
                    own = found.get(each, value)
                    found[each] = {**value, **own} if isinstance(value, Mapping) else own
    return found


def carry_over(workflow: Any) -> list[str]:
    """Apply --set-resources, --set-threads and --groups for former rules to today's, and say so."""
    resources, groups, lines = workflow.resource_settings, workflow.group_settings, set[str]()
    for name in ("overwrite_resources", "overwrite_threads"):
        setattr(resources, name, _with_replacements(getattr(resources, name), lines))
    if groups:
        groups.overwrite_groups = _with_replacements(groups.overwrite_groups or {}, lines)
    return sorted(lines)
