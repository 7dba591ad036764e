"""The analysis of one sky, in the order in which it runs.

    maps → checks on pixels → alms → calibration → checks between channels → each method's solution
         → its spectra
         → the channels' BB spectra → the joint fit of r

Nothing here can reach the truth of a simulation.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from .. import methods
from ..calibration.gains import Calibrator, Gains
from ..checks.channels import check_channels
from ..checks.cleaning import check_cleaning
from ..checks.description import check_bins, check_setup
from ..checks.maps import MapInspector
from ..findings import Finding, once_each
from ..inference.joint import JointFit, fit_jointly
from ..inference.posterior import Posterior
from ..inference.priors import Theory
from ..inference.residual import ResidualEstimator
from ..inference.verdict import joint_posterior
from ..methods.solution import Solution
from ..observations.coverage import find_coverage
from ..observations.observation import Observation
from ..observations.plan import Plan
from ..observations.prepare import Progress, Setup, quiet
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
    """Check the maps, and bring them to one frame and beam.

    The realisations of a simulation share a `pipeline`. With `for_spectra`, a mask that cannot give
    spectra is refused before long work.
    """
    require_memory(plan)
    inspector = MapInspector(plan)
    coverage = find_coverage(plan, inspector, progress)
    if pipeline is None:
        pipeline = MapPipeline.of(Setup(plan, coverage))
        require_bins(pipeline.setup, progress, for_spectra=for_spectra)
    findings = [*inspector.findings(), *check_setup(pipeline.setup)]
    return SkyAnalysis(pipeline, pipeline.setup.observe(plan.sources, progress), findings, progress)


class SkyAnalysis:
    """One sky's `observations` by field, and all that is found from them.

    Call `fit` first. What follows it is computed when it is first asked for.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        observations: Mapping[str, Observation],
        findings: Iterable[Finding] = (),
        progress: Progress = quiet,
    ) -> None:
        self.pipeline, self.observations, self.progress = pipeline, observations, progress
        self.input_findings = list(findings)
        self.gains: dict[str, Gains] = {}
        self.solutions: dict[str, dict[str, Solution]] = {}

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"progress": quiet}  # the user's may be a lambda

    def fit(self, names: Sequence[str]) -> "SkyAnalysis":
        """Calibrate the channels, compare them, and fit the named methods."""
        pipeline = self.pipeline
        calibrate = Calibrator(pipeline.survey, pipeline.cleaning)
        self.solutions = {name: {} for name in names}
        for field, stored in self.observations.items():
            self.progress(f"calibrating and cleaning {field}")
            # These steps share one field's needlet transforms, which are freed with this copy.
            observation = replace(stored, shared={})
            self.gains[field] = gains = calibrate(field, observation)
            if pipeline.setup:
                found = check_channels(observation, field, gains, pipeline.setup.plan)
                self.input_findings = once_each(self.input_findings + found)
            if field in pipeline.fields:
                fits = methods.fit_with_gains(names, observation, gains.values, pipeline.cleaning)
                for name, solution in zip(names, fits, strict=False):
                    self.solutions[name][field] = solution
        return self

    def cleaned(self, method: str) -> CleanedSky:
        """One method's map, as alms, and its spectra."""
        return CleanedSky(self.pipeline, self.observations, method, self.solutions[method])

    @cached_property
    def joint_fit(self) -> JointFit | None:
        """r and the foregrounds, from all channels' BB spectra; None where that cannot be done."""
        pipeline = self.pipeline
        if pipeline.fit_r is None or (spectrometer := pipeline.channel_spectrometer) is None:
            return None
        self.progress("fitting the foregrounds to all channels' BB spectra")
        spectra = spectrometer.measure(self.observations)
        theory = Theory(pipeline.theory["lensing"], pipeline.theory["tensor"])
        return fit_jointly(spectra, theory, pipeline.fit_r.fixed_lensing, self.gains["B"])

    @cached_property
    def r(self) -> Posterior | None:
        return joint_posterior(self.joint_fit) if self.joint_fit else None

    @cached_property
    def residual_estimator(self) -> ResidualEstimator | None:
        """What tells how much foreground a method has left in BB."""
        fit = self.joint_fit
        return ResidualEstimator(fit, self.observations["B"]) if fit else None

    def findings(self, cleaned: CleanedSky) -> list[Finding]:
        """All about the input and one method's result. Those of the fit of r come with it."""
        if (setup := self.pipeline.setup) is None:
            return []
        of_method = check_cleaning(cleaned.method, cleaned.solutions.values(), cleaned.spectra)
        return [*self.input_findings, *check_bins(setup), *of_method]
