"""The joint fit of r and the foregrounds to all channels' BB bandpowers."""

from collections.abc import Sequence
from dataclasses import replace

from ..calibration.angles import Angles
from ..calibration.gains import Gains
from ..config.observation import Likelihood
from ..findings import Finding
from ..process import threads
from .angle_error import angle_error
from .bandpowers import BandpowerLikelihood
from .blocks import Theory
from .diagnostics import findings_of, r_under_checks
from .fisher_scoring import Fit, converge
from .goodness import goodness
from .model import SkyModel
from .parameters import fitted_parameters
from .posterior import Posterior
from .profile import profile
from .wishart import WishartLikelihood

MODELS = ("marginalise", "power_law")


def likelihood_for(likelihood: BandpowerLikelihood, model: str) -> BandpowerLikelihood:
    """What a `model` is fitted to. Power laws are the same in all zones, so those are joined."""
    if model == "power_law" and isinstance(likelihood, WishartLikelihood):
        return WishartLikelihood(likelihood.spectra.without_zones(), likelihood.data.labels)
    return likelihood


def fit_jointly(
    likelihood: BandpowerLikelihood,
    theory: Theory,
    settings: Likelihood,
    gains: Gains | None = None,
    *,
    foregrounds: str | None = None,
) -> Fit:
    """The best fit, with the `foregrounds` of the `settings` unless others are named."""
    settings = settings.model_copy(update={"foregrounds": foregrounds or settings.foregrounds})
    return converge(SkyModel(likelihood.data, theory, settings, gains), likelihood)


@threads.for_small_matrices()
def joint_posterior(fit: Fit, angles: Angles | None = None) -> Posterior:
    """r's posterior with all that is needed to judge it. Without `angles`, they are exact."""
    (parameters, correlation), (pte, dof) = fitted_parameters(fit), goodness(fit)
    posterior = replace(
        profile(fit, angle_error(fit, angles) if angles else 0),
        pte=pte,
        dof=dof,
        parameters=parameters,
        correlation=correlation,
        checks=r_under_checks(fit),
        foregrounds=fit.model.foregrounds.name,
        likelihood=fit.linear.likelihood.name,
        priors=fit.model.priors,
    )
    return replace(posterior, findings=list(findings_of(fit, posterior)))


class JointFits:
    """One data set's fits with each model of the foregrounds, made when they are first asked for.

    Without `gains` or `angles`, those are exact. `findings` about the data go with every posterior.
    """

    def __init__(
        self,
        likelihood: BandpowerLikelihood,
        theory: Theory,
        settings: Likelihood,
        gains: Gains | None = None,
        angles: Angles | None = None,
        findings: Sequence[Finding] = (),
    ) -> None:
        self.likelihood, self.theory, self.settings = likelihood, theory, settings
        self._gains, self._angles, self._findings = gains, angles, findings
        self._fits, self._posteriors = dict[str, Fit](), dict[str, Posterior]()

    def joint_fit(self, model: str = "marginalise") -> Fit:
        """The best fit of r and one `model` of the foregrounds."""
        if model not in self._fits:
            likelihood = likelihood_for(self.likelihood, model)
            self._fits[model] = fit_jointly(
                likelihood, self.theory, self.settings, self._gains, foregrounds=model
            )
        return self._fits[model]

    def posterior(self, model: str) -> Posterior:
        """The posterior on r for one `model` of the foregrounds."""
        if model not in self._posteriors:
            found = joint_posterior(self.joint_fit(model), self._angles)
            self._posteriors[model] = replace(found, findings=[*found.findings, *self._findings])
        return self._posteriors[model]

    @property
    def r(self) -> Posterior:
        """The posterior for the model that the settings choose, with both models' as its `models`."""
        chosen = self.settings.foregrounds
        models = {name: self.posterior(name) for name in MODELS if chosen != "none"}
        return replace(self.posterior(chosen), models=models)
