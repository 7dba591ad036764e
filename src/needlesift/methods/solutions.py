"""What the steps that run methods return."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..formats.records import Record
from .solution import Solution
from .template_fit import TemplateFit


@dataclass(frozen=True, eq=False)
class Solutions(Record):
    """One field's solutions by method, and the amplitudes and thresholds behind those of templates."""

    by_method: Mapping[str, Solution]
    template_fits: Mapping[str, TemplateFit] = field(default_factory=dict)
