"""The null tests of one result, and all that its reader should know."""

from dataclasses import dataclass

from ..checks.cleaning import check_cleaning
from ..checks.cosmology import CosmologyTest
from ..checks.description import check_erased, check_pixel_window
from ..checks.e_simulations import check_e_simulations
from ..checks.null_test import NullTest, failures, least_pte
from ..checks.parity import parity_findings, parity_tests
from ..checks.split_noise import split_findings
from ..findings import Finding, as_consequence, count_warnings, once_each
from .calibration import CalibratedSky
from .cleaned_sky import CleanedSky
from .cleaned_spectra import CleanedSpectra
from .pipeline import Pipeline


@dataclass(frozen=True)
class Review:
    """The `null_tests`; and the `findings` about them, the input, and one method's map and spectra."""

    null_tests: list[NullTest]
    findings: list[Finding]


def input_findings(pipeline: Pipeline, sky: CalibratedSky) -> list[Finding]:
    """The findings about the maps and their description, which no method changes."""
    edges = pipeline.kept_edges
    found = [*sky.calibration.findings, *check_erased(pipeline.survey, pipeline.edges, edges)]
    if pipeline.setup:
        found += check_pixel_window(pipeline.setup.plan, edges[-1] - 1)
        if any(source.e_count for source in pipeline.setup.plan.sources):
            window, ee = pipeline.coarse_window, pipeline.theory["EE"]
            found += check_e_simulations(pipeline.setup, window, sky.observations, ee)
    return found


def review(
    pipeline: Pipeline, sky: CalibratedSky, cleaned: CleanedSky, spectra: CleanedSpectra
) -> Review:
    """Test the channels' parity and splits, and the cleaned TT and EE against ΛCDM. All need maps."""
    found = [*input_findings(pipeline, sky), *cleaned.findings]
    if pipeline.setup is None or pipeline.split_noise_tests is None:
        return Review([], found)
    plan, window, seen = pipeline.setup.plan, pipeline.coarse_window, sky.observations
    lcdm_comparisons = [
        CosmologyTest(f, spectra.by_name[2 * f], cleaned.alms[f], pipeline.theory, window)
        for f in "TE"
        if f in cleaned.alms and pipeline.survey.component == "cmb"
    ]
    tests = list(parity_tests(window, seen, sky.calibration.angles)) if "B" in seen else []
    tests += pipeline.split_noise_tests(seen)
    tests += [test for each in lcdm_comparisons for test in each.tests()]

    found += check_cleaning(cleaned.method, cleaned.solutions.values(), spectra.by_name)
    failed, least = failures(tests), least_pte(tests)
    unremoved = plan.nside if plan.settings.pixel_window is None else None
    of_tests = [*parity_findings(failed), *split_findings(failed)]
    of_tests += [x for each in lcdm_comparisons for x in each.findings(least, unremoved)]
    # A fault that is already named fails null tests too, and their guesses would only mislead.
    if count_warnings(sky.calibration.findings):
        of_tests = [as_consequence(each) for each in of_tests]
    return Review(tests, once_each(found + of_tests))
