"""The table of cleaning methods.

A method is a function from an `Observation` and the `Cleaning` settings to a `Solution`. The
table names it as text, so that listing the methods imports no numerical library.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..config.cleaning import Cleaning
    from ..observation import Observation
    from .solution import Solution


@dataclass(frozen=True)
class Method:
    """`function` is module:name in this package."""

    function: str

    @property
    def needs_templates(self) -> bool:
        return self.function.startswith("template")


METHODS = {
    "template_needlet": Method("template_needlet:plain"),
    "template_needlet_thresholded": Method("template_needlet:thresholded"),
    "template_pixel": Method("template_pixel:plain"),
    "template_pixel_thresholded": Method("template_pixel:thresholded"),
    "ilc_masked": Method("ilc:masked"),
    "ilc_thresholded": Method("ilc_thresholded:thresholded"),
    "template_debiased": Method("template_debiased:debiased"),
    "ilc_local": Method("ilc_local:local"),
    "ilc_local_thresholded": Method("ilc_local:thresholded"),
    "ilc_constrained": Method("ilc_constrained:constrained"),
}


def fit(name: str, observation: "Observation", settings: "Cleaning") -> "Solution":
    """Run one method."""
    module, function = METHODS[name].function.split(":")
    return getattr(import_module(f"{__name__}.{module}"), function)(observation, settings)
