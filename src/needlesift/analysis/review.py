"""The null tests of one result, and all that its reader should know."""

from dataclasses import dataclass

from ..checks.cleaning import check_cleaning
from ..checks.cosmology import CosmologyTest
from ..checks.description import check_dipole, check_erased, check_pixel_window
from ..checks.e_simulations import check_e_simulations
from ..checks.null_test import BEYOND_DOUBT, NullTest, failures, least_pte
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
    parity = list(parity_tests(window, seen, sky.calibration.angles)) if "B" in seen else []
    splits = list(pipeline.split_noise_tests(seen))
    of_lcdm = {each: each.tests() for each in lcdm_comparisons}
    tests = [*parity, *splits, *(test for own in of_lcdm.values() for test in own)]

    found += check_cleaning(cleaned.method, cleaned.solutions.values(), spectra.by_name)
    if "T" in cleaned.alms and pipeline.survey.component == "cmb":
        found += check_dipole(spectra.by_name["TT"], pipeline.dipole_bias)
    unremoved = plan.nside if plan.settings.pixel_window is None else None
    failed, least = failures(tests), least_pte(tests)
    # Each kind of test, with its findings.
    kinds = [(parity, parity_findings(failed)), (splits, split_findings(failed))]
    kinds += [(own, each.findings(least, unremoved)) for each, own in of_lcdm.items()]
    # A fault that is already named fails null tests too, and their guesses could mislead.
    explained = count_warnings(sky.calibration.findings)
    for own, findings in kinds:
        certain = any(test.pte < BEYOND_DOUBT for test in own)
        found += (as_consequence(x, still_warns=certain) if explained else x for x in findings)
    return Review(tests, once_each(found))
