"""The figures that `needlesift clean` draws."""

from pathlib import Path

import numpy as np

from ..analysis.calibration import CalibratedSky
from ..analysis.pipeline import Pipeline
from ..api.cleaned import Cleaned
from ..arrays import Array
from ..config.figures import Figures
from ..config.methods import title_of
from ..config.observation import TensorFit
from ..findings import travelling
from ..observations.plan import Plan
from ..observations.survey import Survey
from ..presentation import map_figures, style
from ..presentation.cleaned_spectra import Model, cleaned_spectra
from ..presentation.input_figure import beams_and_bands
from ..presentation.null_figure import null_test_figure
from ..presentation.numbers import with_error
from ..sphere.harmonics import filtered, gaussian_beam, stokes_maps
from ..sphere.pixels import regrade_mask
from ..sphere.projection import Patch, finest_shown

# In arcminutes, over nside. It has fallen to 1% at ℓ = 2·nside.
_PICTURE_BEAM = 12_000
# By file name, each figure's title and caption.
CAPTIONS = {
    "spectra": (
        "Spectra",
        "The cleaned map's bandpowers with their Gaussian errors. Short lines mark what each bin should "
        "measure through its window, and an arrow is a value below the axis. No curve is fitted to "
        "these points, unless r is from this map alone.",
    ),
    "null_tests": (
        "Null tests",
        "Each test's probability to exceed, as in null_tests.csv. On good data they spread evenly from 0 "
        "to 1, so about one in ten lies below 0.1. The shading marks failure, allowing for their number.",
    ),
    "maps": (
        "Maps",
        "The channel with the most weight, and the cleaned map. Grey sky is left out.",
    ),
    "weights": ("Weights", "Each channel's weight at each needlet scale."),
    "masks": (
        "Masks by scale",
        "The scales at which the fit and the spectra drop outlying coefficients, which are orange. All "
        "other scales use the whole of the kept sky.",
    ),
    "foregrounds": ("Foregrounds", "Each channel's foregrounds, and the number of components."),
    "channels": (
        "Beams and bands",
        "As they were read. A channel without a band is a single line.",
    ),
}


def _models(result: Cleaned, pipeline: Pipeline, fit_r: TensorFit | None) -> dict[str, Model]:
    if result.component != "cmb":
        return {}
    label = r"$\Lambda$CDM" + ("" if fit_r else " with $r = 0$")
    models = {name: Model(c_ell, label) for name, c_ell in pipeline.theory.items()}
    if fit_r:
        fit, curves = result.r, np.array([pipeline.theory["lensing"], pipeline.theory["tensor"]])
        own = np.array([pipeline.b_modes.lensing, pipeline.b_modes.tensor])[:, : curves.shape[1]]
        curves[:, : own.shape[1]] = own  # a user's table may end early
        lensing = fit.lensing_amplitude * curves[0]
        low, best, high = (lensing + r * curves[1] for r in (fit.low, fit.best, fit.high))
        label = f"Lensing and the fitted $r = {with_error(fit.best, fit.sigma)}$"
        models["BB"] = Model(best, label, lensing, np.array([low, high]))
    return models


def _dropping_masks(result: Cleaned, survey: Survey) -> dict[str, tuple[Array, Array]]:
    """By title, the masks per scale that drop coefficients, each with the sky mask on its pixels."""
    return {
        rf"{field}, $\ell$ = {low}–{high}": (used, inside)
        for field, each in result.scale_masks.items()
        for used, inside, (low, high) in zip(each, survey.band_masks, result.scales, strict=True)
        if not np.array_equal(used, inside)
    }


def draw_result(
    result: Cleaned,
    pipeline: Pipeline,
    sky: CalibratedSky,
    plan: Plan,
    label: str,
    folder: Path,
    settings: Figures,
) -> dict[str, tuple[str, str]]:
    """Write each figure as PNG and PDF, and return the titles and captions of those for the report."""
    labels, survey = plan.labels, pipeline.survey
    weight = np.abs(list(result.weights.values())).mean(axis=(0, 1))
    shown = int(np.argmax(weight)) if plan.target is None else plan.target
    patch, dropping = Patch.around(survey.mask), _dropping_masks(result, survey)
    nside = min(plan.work_nside, finest_shown(patch))
    fwhm_arcmin = _PICTURE_BEAM / nside * (nside < plan.work_nside)
    beam = gaussian_beam(fwhm_arcmin, min(plan.lmax, 2 * nside) if fwhm_arcmin else plan.lmax)
    before, after = (
        stokes_maps(np.array([filtered(alm, beam) for alm in alms]), plan.fields, nside)
        for alms in ([each.alms[shown] for each in sky.observations.values()], result.alms)
    )
    for maps in (before, after):
        np.copyto(maps, np.nan, where=~regrade_mask(survey.mask, nside, share=1.0))
    responses = [source.response for source in plan.sources]
    figures = {
        "maps": lambda: map_figures.before_and_after(
            plan.stokes, before, after, labels[shown], result.component, patch
        ),
        "weights": lambda: map_figures.weights(result.weights, result.scales, labels),
        "masks": lambda: map_figures.masks(dropping or {"All scales": (survey.mask,) * 2}, patch),
        "spectra": lambda: cleaned_spectra(
            result.spectra,
            result.method,
            _models(result, pipeline, plan.settings.fit_r),
            result.residual,
        ),
        "channels": lambda: beams_and_bands(responses, plan.fields[-1], plan.lmax),
    }
    if result.null_tests:
        figures["null_tests"] = lambda: null_test_figure(result.null_tests)
    if plan.settings.foreground_maps:
        found = result.foregrounds
        first = found.maps if plan.stokes == "I" else found.maps[:, 0]
        counts = next(iter(found.components.values()))
        figures["foregrounds"] = lambda: map_figures.foregrounds(
            first, labels, plan.stokes[0], counts, found.scales, found.mask, patch
        )
    for name, draw in figures.items():
        paths = [folder / f"{name}.{ending}" for ending in ("png", "pdf")]
        warnings = travelling(result.findings) if name == "spectra" else ()
        style.render(draw, f"{label}: {title_of(result.method)}", paths, settings, warnings)
    captions = {
        name: CAPTIONS[name]
        for name in CAPTIONS
        if name in figures and (name != "masks" or dropping)
    }
    if fwhm_arcmin:
        smoothed = f" For this picture alone, both are smoothed by {fwhm_arcmin:.0f}′."
        captions["maps"] = captions["maps"][0], captions["maps"][1] + smoothed
    if patch:
        longitude, latitude = patch.centre_deg
        where = (
            f" The projection is centred on longitude {longitude:.1f}°, latitude {latitude:.1f}°."
        )
        captions["maps"] = captions["maps"][0], captions["maps"][1] + where
    return captions
