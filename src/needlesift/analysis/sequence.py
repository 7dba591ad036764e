"""The analysis of one sky, in the order in which it runs.

    maps → checks on pixels → alms → leakage → angles → gains → checks between channels
         → each method's solution → its spectra → null tests
         → the channels' spectra, less the common angle → gains from EE → the joint fit of r to BB

Nothing here can reach the truth of a simulation.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import methods
from ..arrays import Array
from ..calibration.angles import (
    Angles,
    fit_angles,
    stated_uncertainties,
    turned_back,
    without_common_angle,
)
from ..calibration.eb_likelihood import EBLikelihood
from ..calibration.gains import Calibrator, Gains, stated_gains
from ..calibration.leakage import Leakage, fit_leakage
from ..checks.calibration import check_angles, check_leakage
from ..checks.channels import check_channels
from ..checks.cleaning import check_cleaning
from ..checks.description import (
    check_erased,
    check_fitted_channels,
    check_pixel_window,
    check_setup,
)
from ..checks.maps import MapInspector
from ..checks.null_test import NullTest, failures, least_pte
from ..checks.parity import parity_findings, parity_tests
from ..checks.split_noise import split_findings
from ..errors import InputError
from ..findings import Finding, as_consequence, count_warnings, once_each
from ..inference.export import channel_bandpowers
from ..inference.fisher_scoring import Fit
from ..inference.gains_from_e import gains_from_e
from ..inference.joint import MODELS, fit_jointly, joint_posterior, likelihood_for
from ..inference.posterior import Posterior
from ..inference.residual import ResidualEstimator
from ..inference.wishart import WishartLikelihood
from ..methods.solution import Solution
from ..observations.coverage import find_coverage
from ..observations.observation import Observation
from ..observations.plan import Plan
from ..observations.prepare import Progress, Setup, quiet
from ..sphere.frames import turn_modes
from .cleaned_sky import CleanedSky
from .pipeline import MapPipeline, Pipeline
from .refusals import require_bins, require_memory


def read_maps(
    plan: Plan,
    progress: Progress = quiet,
    *,
    pipeline: MapPipeline | None = None,
    for_spectra: bool = False,
) -> "SkyAnalysis":
    """Check the maps, bring them to one frame and beam, and remove any leakage of I.

    The realisations of a simulation share a `pipeline`. With `for_spectra`, a mask that cannot give
    spectra is refused before long work.
    """
    require_memory(plan)
    inspector = MapInspector(plan)
    coverage = find_coverage(plan, inspector, progress)
    if pipeline is None:
        pipeline = MapPipeline.of(Setup(plan, coverage))
        require_bins(pipeline, progress, for_spectra=for_spectra)
    setup, leakage = pipeline.setup, None
    findings = [*inspector.findings(), *check_setup(setup)]
    observations = setup.observe(plan.sources, progress)

    if pipeline.fits_leakage:
        progress("fitting the leakage of I into Q and U")
        own_frames = [source.frame or plan.frame for source in plan.sources]
        leakage = fit_leakage(pipeline.coarse_window, observations, plan.frame, own_frames)
        findings += check_leakage(leakage, plan.labels)
        if leakage and leakage.removed:
            # It is taken from the pixels, where I still has its mean and its own beam.
            observations.clear()
            observations = setup.observe(plan.sources, progress, leakage.values)
    return SkyAnalysis(pipeline, observations, findings, leakage, progress)


class SkyAnalysis:
    """One sky's `observations` by field, and all that is found from them.

    Call `fit` first, and once. What follows it is computed when it is first asked for.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        observations: Mapping[str, Observation],
        findings: Iterable[Finding] = (),
        leakage: Leakage | None = None,
        progress: Progress = quiet,
    ) -> None:
        self.pipeline, self.observations, self.progress = pipeline, observations, progress
        self.input_findings, self.leakage = list(findings), leakage
        self.angles = Angles.exact(len(pipeline.survey.reach))
        self.gains: dict[str, Gains] = {}
        self.solutions: dict[str, dict[str, Solution]] = {}
        self._fits: dict[str, Fit] = {}
        self._windowed: Array | None = None  # E and B, from the angles' fit to the test of parity

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"progress": quiet}  # the user's may be a lambda

    def fit(self, names: Sequence[str]) -> "SkyAnalysis":
        """Calibrate the channels, compare them, and fit the named methods."""
        pipeline = self.pipeline
        sigmas = stated_uncertainties(pipeline.survey, pipeline.cleaning)
        if sigmas.any() and {"E", "B"} <= set(self.observations):
            self.progress("fitting the polarisation angles")
            self._fit_angles(sigmas)

        calibrate = Calibrator(pipeline.survey, pipeline.cleaning)
        self.solutions = {name: {} for name in names}
        for field, stored in self.observations.items():
            self.progress(f"calibrating and cleaning {field}")
            # These steps share one field's needlet transforms, which are freed with this copy.
            observation = replace(stored, shared={})
            if "ilc_local" in names and field in pipeline.fields:
                # It needs all coefficients, and the gains can take their samples from those.
                for index in range(len(pipeline.survey.needlets.bands)):
                    observation.coefficients(index)
            self.gains[field] = gains = calibrate(field, observation)
            if pipeline.setup:
                found = check_channels(observation, field, gains, pipeline.setup.plan)
                self.input_findings = once_each(self.input_findings + found)
            if field in pipeline.fields:
                fits = methods.fit_with_gains(names, observation, gains.values, pipeline.cleaning)
                for name, solution in zip(names, fits, strict=False):
                    self.solutions[name][field] = solution
        return self

    def _fit_angles(self, sigmas: Array) -> None:
        pipeline, survey, window = self.pipeline, self.pipeline.survey, self.pipeline.coarse_window
        windowed = window.of_fields(self.observations, "EB")
        likelihood = EBLikelihood(window, windowed, self.observations["E"])
        self.remove_angles(fit_angles(likelihood, sigmas))
        self.input_findings += check_angles(self.angles, sigmas, survey.labels, pipeline.titles)
        # A turn commutes with a window, unless E and B have passed through different filters.
        if np.array_equal(survey.beams["E"], survey.beams["B"]):
            turn_modes(windowed[0], windowed[1], -self.angles.turns)
            self._windowed = windowed

    def remove_angles(self, angles: Angles) -> None:
        """Take the channels' differences out of the observations. The common angle stays."""
        self.angles = angles
        if angles.turns.any():
            self.observations = turned_back(self.observations, angles.turns)

    def cleaned(self, method: str, *, for_r: bool = False) -> CleanedSky:
        """One method's map, as alms, and its spectra; `for_r`, without the common angle."""
        seen, lmax = self.observations, self.pipeline.survey.needlets.lmax
        if for_r:
            seen = {**seen, **without_common_angle(seen, self.angles.common, lmax)}
        return CleanedSky(self.pipeline, seen, method, self.solutions[method])

    @cached_property
    def parity(self) -> list[NullTest]:
        """The calibrated channels' tests of EB and TB. They need maps."""
        if self.pipeline.setup is None or "B" not in self.observations:
            return []
        window, windowed, self._windowed = self.pipeline.coarse_window, self._windowed, None
        return list(parity_tests(window, self.observations, self.angles, windowed))

    def null_tests(self, cleaned: CleanedSky) -> list[NullTest]:
        """Of the calibrated channels, and of one method's spectra. They need maps."""
        if (split_noise_tests := self.pipeline.split_noise_tests) is None:
            return []
        self.progress("making the null tests")
        tests = [*self.parity, *split_noise_tests(self.observations)]
        return tests + [test for each in cleaned.beside_lcdm for test in each.tests()]

    @cached_property
    def likelihood(self) -> WishartLikelihood | None:
        """That of all channels' BB spectra; None where they cannot be measured."""
        if (spectrometer := self.pipeline.channel_spectrometer) is None:
            return None
        self.progress("measuring all channels' BB spectra")
        seen = without_common_angle(self.observations, self.angles.common, spectrometer.lmax)
        return WishartLikelihood(spectrometer.measure(seen), self.pipeline.survey.labels)

    @cached_property
    def best_gains(self) -> dict[str, Gains]:
        """By field. `gains` holds what the methods divide out, in E only what would harm them."""
        pipeline = self.pipeline
        stated, spectra = stated_gains(pipeline.survey, pipeline.cleaning), None
        if stated.errors.any() and "E" in self.gains:
            with suppress(InputError):  # a mask that gives no spectra still gives maps and gains
                spectra = self.likelihood.spectra.of_e if self.likelihood else None
        if spectra is None:
            return self.gains
        prior = Gains(self.gains.get("T", stated).values, stated.covariance)
        found = gains_from_e(spectra, pipeline.survey.labels, pipeline.theory["EE"], prior)
        return self.gains | ({"E": found, "B": found} if found else {})

    def joint_fit(self, model: str = "marginalise") -> Fit:
        """r and the foregrounds together. It needs the `likelihood`."""
        likelihood, pipeline = self.likelihood, self.pipeline
        assert likelihood and pipeline.fit_r
        if model not in self._fits:
            self.progress(f"fitting r and the foregrounds ({model})")
            likelihood = likelihood_for(likelihood.spectra, pipeline.survey.labels, model)
            # The wider errors of the methods' gains also take up small errors of the bands.
            gains = Gains(self.best_gains["B"].values, self.gains["B"].covariance)
            self._fits[model] = fit_jointly(
                likelihood, pipeline.b_modes, pipeline.fit_r, gains, foregrounds=model
            )
        return self._fits[model]

    def _posterior(self, model: str) -> Posterior:
        assert self.likelihood
        found = joint_posterior(self.joint_fit(model), self.angles)
        left_out = check_fitted_channels(self.pipeline.survey, self.likelihood.spectra)
        return replace(found, findings=[*found.findings, *left_out])

    @cached_property
    def r(self) -> Posterior | None:
        """With the model that the settings choose."""
        settings = self.pipeline.fit_r
        return self._posterior(settings.foregrounds) if settings and self.likelihood else None

    @cached_property
    def r_of_both_models(self) -> Posterior:
        """`r`, with each model's posterior as its `models`."""
        chosen = self.r
        assert chosen is not None
        models = {m: chosen if m == chosen.foregrounds else self._posterior(m) for m in MODELS}
        return replace(chosen, models=models)

    @property
    def channel_bandpowers(self) -> dict[str, Array]:
        """The data of the joint fit as other codes take them; empty if there are none."""
        return (
            channel_bandpowers(self.joint_fit(), self.likelihood.spectra) if self.likelihood else {}
        )

    @cached_property
    def residual_estimator(self) -> ResidualEstimator | None:
        """What tells how much foreground a method has left in BB."""
        if self.likelihood is None:
            return None
        return ResidualEstimator(self.joint_fit(), self.likelihood.spectra, self.observations["B"])

    def findings_before_cleaning(self) -> list[Finding]:
        """All about the input and its description."""
        pipeline, edges = self.pipeline, self.pipeline.kept_edges
        found = [*self.input_findings, *check_erased(pipeline.survey, pipeline.edges, edges)]
        if pipeline.setup:
            found += check_pixel_window(pipeline.setup.plan, edges[-1] - 1)
        return found

    def findings(self, cleaned: CleanedSky, tests: Sequence[NullTest]) -> list[Finding]:
        """Those, and all about one method's result and its null `tests`. r brings its own."""
        found = self.findings_before_cleaning()
        if self.pipeline.setup is None:
            return found
        plan, least = self.pipeline.setup.plan, least_pte(tests)
        found += check_cleaning(cleaned.method, cleaned.solutions.values(), cleaned.spectra)
        failed = failures(tests)
        of_tests = [*parity_findings(failed), *split_findings(failed)]
        unremoved = plan.nside if plan.settings.pixel_window is None else None
        of_tests += [x for each in cleaned.beside_lcdm for x in each.findings(least, unremoved)]
        # A fault that is already named fails null tests too, and their guesses would only mislead.
        if count_warnings(self.input_findings):
            of_tests = [as_consequence(each) for each in of_tests]
        return once_each(found + of_tests)
