"""The steps in a row, as `clean` runs them. The workflow has a rule for each.

                 ┌─ difference_templates ─ threshold_templates ─ fit_templates ─┐
    calibrate ───┼─ ilc ────────────────────────────────────────────────────────┴─ master_spectra
                 └─ the channels' spectra ─ the fit of r (channel_fit.py)

Nothing here can reach the truth of a simulation.
"""

from collections.abc import Sequence
from functools import partial

from ..config.cleaning import Cleaning
from ..config.methods import Needs, any_needs, of_stage
from ..methods.ilc_stage import ilc
from ..methods.solution import Solution
from ..methods.template_stage import fit_templates
from ..methods.template_thresholds import threshold_templates
from ..methods.templates import difference_templates
from ..observations.observation import Observation
from ..observations.plan import Plan
from ..observations.prepare import Progress, quiet
from .calibration import CalibratedSky, calibrate
from .cleaned_sky import CleanedSky
from .inspection import inspect_maps
from .pipeline import MapPipeline
from .refusals import require_bins


def read_maps(
    plan: Plan, names: Sequence[str] = (), progress: Progress = quiet, *, for_spectra: bool = False
) -> tuple[MapPipeline, CalibratedSky]:
    """Check a user's maps, bring them to one frame and beam, and calibrate them for the named methods.

    With `for_spectra`, a mask that cannot give spectra is refused before long work.
    """
    setup, findings = inspect_maps(plan, progress)
    pipeline = MapPipeline.of(setup)
    require_bins(pipeline, progress, for_spectra=for_spectra)
    observe = partial(setup.observe, plan.sources, progress)
    keep = any_needs(Needs.COEFFICIENTS, names)
    sky = calibrate(pipeline, observe, findings, keep_coefficients=keep, progress=progress)
    return pipeline, sky


def solve(channels: Observation, names: Sequence[str], settings: Cleaning) -> dict[str, Solution]:
    """Each named method's solution for one field."""
    found = dict(ilc(channels, of_stage("ilc", names), settings).by_method)
    if fits := of_stage("fit_templates", names):
        templates = difference_templates(channels, with_noise=any_needs(Needs.NOISE, fits))
        thresholds = None
        if any_needs(Needs.THRESHOLDS, fits):
            thresholds = threshold_templates(templates, settings.template_threshold)
        found |= fit_templates(templates, thresholds, fits, settings).by_method
    return found


def separate(
    sky: CalibratedSky,
    fields: str,
    names: Sequence[str],
    settings: Cleaning,
    progress: Progress = quiet,
) -> dict[str, CleanedSky]:
    """By method, the cleaned `fields` of one sky. One field's needlet maps are held at a time."""
    by_field = {}
    for field in fields:
        progress(f"cleaning {field}")
        by_field[field] = solve(sky.channels(field), names, settings)
    return CleanedSky.by_method(sky, by_field, names)
