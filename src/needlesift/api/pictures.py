"""The figures that `needlesift clean` draws."""

from pathlib import Path

import numpy as np

from ..analysis.sequence import SkyAnalysis
from ..config.figures import Figures
from ..config.methods import METHODS
from ..config.observation import TensorFit
from ..findings import travelling
from ..observations.plan import Plan
from ..presentation import map_figures, style
from ..presentation.null_figure import null_test_figure
from ..sphere.harmonics import stokes_maps
from .cleaned import Cleaned

# By file name, each figure's title and caption.
CAPTIONS = {
    "spectra": (
        "Spectra",
        "Bandpowers with their Gaussian errors. The theory is not fitted to them. Its dashes mark what "
        "each bin should measure through its window. A triangle is a value below the axis.",
    ),
    "null_tests": (
        "Null tests",
        "Each test's probability to exceed, as in null_tests.csv. On good data they spread evenly from 0 "
        "to 1, so about one in ten lies below 0.1. The shading marks failure, allowing for their number.",
    ),
    "maps": ("Maps", "The channel with the most weight, and the cleaned map."),
    "weights": ("Weights", "Each channel's weight at each needlet scale."),
    "masks": ("Masks", "The needlet coefficients that the fit and the spectra use, in blue."),
    "foregrounds": ("Foregrounds", "Each channel's foregrounds, and the number of components."),
}


def draw_result(
    result: Cleaned, sky: SkyAnalysis, plan: Plan, label: str, folder: Path, settings: Figures
) -> dict[str, tuple[str, str]]:
    """Write each figure as PNG and PDF, and return their entries of `CAPTIONS`."""
    labels = plan.labels
    weight = np.abs(list(result.weights.values())).mean(axis=(0, 1))
    shown = int(np.argmax(weight)) if plan.target is None else plan.target
    alms = np.array([each.alms[shown] for each in sky.observations.values()])
    before = stokes_maps(alms, plan.fields, plan.work_nside)
    np.copyto(before, np.nan, where=~sky.pipeline.survey.mask)
    cosmology = (plan.settings.fit_r or TensorFit()).cosmology
    theory = sky.pipeline.theory if result.component == "cmb" else {}
    figures = {
        "maps": lambda: map_figures.before_and_after(
            plan.stokes, before, np.atleast_2d(result.maps), labels[shown], result.component
        ),
        "weights": lambda: map_figures.weights(result.weights, result.scales, labels),
        "masks": lambda: map_figures.masks_by_scale(result.scale_masks, result.scales),
        "spectra": lambda: map_figures.spectra(
            result.spectra, result.method, theory, cosmology.r, result.residual
        ),
    }
    if result.null_tests:
        figures["null_tests"] = lambda: null_test_figure(result.null_tests)
    if plan.settings.foreground_maps:
        found = result.foregrounds
        first = found.maps if plan.stokes == "I" else found.maps[:, 0]
        counts = next(iter(found.components.values()))
        figures["foregrounds"] = lambda: map_figures.foregrounds(
            first, labels, plan.stokes[0], counts, found.scales, found.mask
        )
    for name, draw in figures.items():
        paths = [folder / f"{name}.{ending}" for ending in ("png", "pdf")]
        warnings = travelling(result.findings) if name == "spectra" else ()
        style.render(draw, f"{label}: {METHODS[result.method].title}", paths, settings, warnings)
    return {name: texts for name, texts in CAPTIONS.items() if name in figures}
