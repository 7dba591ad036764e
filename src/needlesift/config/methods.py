"""The table of cleaning methods. It names their functions as text, so listing them loads no library."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Flag, auto
from typing import Literal, get_args

# The step that runs a method, and so the arguments of its function: see methods/*_stage.py.
Stage = Literal["fit_templates", "ilc"]
STAGES: tuple[Stage, ...] = get_args(Stage)


class Needs(Flag):
    """What the steps before a method must provide."""

    NOTHING = 0
    THRESHOLDS = auto()  # the templates' thresholds
    NOISE = auto()  # the templates' noise, which is estimated from the maps if none is stated
    COEFFICIENTS = auto()  # all channels' needlet coefficients, and not just their covariance
    GALACTIC_SPECTRA = auto()  # all of `cleaning.deproject`; other ILCs fit the Galaxy blindly


@dataclass(frozen=True)
class Method:
    """`function` is module:name in the package `methods`. `title` and `colour` mark it in figures."""

    stage: Stage
    function: str
    title: str
    colour: str
    needs: Needs = Needs.NOTHING


# The colours are Okabe and Ito's, then Paul Tol's: both sets are safe for colour-blind readers.
# The two methods of each of the paper's figures differ in hue.
METHODS = {
    "template_needlet": Method(
        "fit_templates", "template_needlet:plain", "Needlet template fit", "#0072B2"
    ),
    "template_needlet_thresholded": Method(
        "fit_templates",
        "template_needlet:thresholded",
        "Thresholded needlet template fit",
        "#009E73",
        Needs.THRESHOLDS,
    ),
    "template_pixel": Method(
        "fit_templates", "template_pixel:plain", "Real-space template fit", "#E69F00"
    ),
    "template_pixel_thresholded": Method(
        "fit_templates",
        "template_pixel:thresholded",
        "Thresholded real-space template fit",
        "#882255",
        Needs.THRESHOLDS,
    ),
    "ilc_masked": Method("ilc", "ilc:masked", "Masked ILC", "#CC79A7"),
    "ilc_thresholded": Method(
        "ilc", "ilc_thresholded:thresholded", "Thresholded ILC", "#332288", Needs.COEFFICIENTS
    ),
    "template_debiased": Method(
        "fit_templates",
        "template_debiased:debiased",
        "Debiased template fit",
        "#D55E00",
        Needs.NOISE,
    ),
    "ilc_local": Method("ilc", "ilc_local:local", "Local ILC", "#56B4E9", Needs.COEFFICIENTS),
    "ilc_local_thresholded": Method(
        "ilc", "ilc_local:thresholded", "Thresholded local ILC", "#999933", Needs.COEFFICIENTS
    ),
    "ilc_constrained": Method(
        "ilc", "ilc:constrained", "Constrained ILC", "#777777", Needs.GALACTIC_SPECTRA
    ),
}
DEFAULT_METHOD = "ilc_masked"


def title_of(name: str) -> str:
    """A method's title in figures; for a user's function, its name."""
    return METHODS[name].title if name in METHODS else name


def ours(names: Iterable[str]) -> list[str]:
    """The named methods that are in the table, and so no user's own."""
    return [name for name in names if name in METHODS]


def of_stage(stage: Stage, names: Iterable[str]) -> list[str]:
    """The named methods that one stage runs."""
    return [name for name in ours(names) if METHODS[name].stage == stage]


def stages_of(names: Iterable[str]) -> list[Stage]:
    """The stages that the named methods need."""
    return sorted({METHODS[name].stage for name in ours(names)})


def any_needs(need: Needs, names: Iterable[str]) -> bool:
    """Whether any of the named methods has this need."""
    return any(need in METHODS[name].needs for name in ours(names))
