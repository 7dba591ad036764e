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
from .diagnostics import findings_of, of_prior_on_r, r_under_checks
from .fisher_scoring import Fit, converge
from .goodness import goodness
from .log_posterior import LogPosterior
from .model import SkyModel
from .parameters import fitted_parameters
from .posterior import Posterior, posterior_of
from .priors import FREE_R, Prior, as_stated
from .profile import fit_at, profile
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


def _with_fit(found: Posterior, fit: Fit, r_prior: Prior, of_angles: float) -> Posterior:
    """The posterior on r, with the other parameters of the `fit` at its peak."""
    parameters, correlation = fitted_parameters(fit, r_prior)
    return replace(
        found,
        parameters=parameters,
        correlation=correlation,
        foregrounds=fit.model.foregrounds.name,
        likelihood=fit.linear.likelihood.name,
        priors=fit.model.priors | {"r": r_prior},
        log_posterior=LogPosterior(fit, r_prior, of_angles),
    )


@threads.for_small_matrices()
def joint_posterior(fit: Fit, angles: Angles | None = None, prior: Prior = FREE_R) -> Posterior:
    """r's posterior for its `prior`, with all that judges it. Without `angles`, they are exact."""
    of_angles, (pte, dof) = angle_error(fit, angles) if angles else 0, goodness(fit)
    chi2_of = profile(fit, of_angles)
    flat = _with_fit(posterior_of(chi2_of, fit.r.error), fit, FREE_R, of_angles)
    flat = replace(flat, pte=pte, dof=dof, checks=r_under_checks(fit))
    flat = replace(flat, findings=list(findings_of(fit, flat)))
    if prior == FREE_R:
        return flat
    found = posterior_of(chi2_of, fit.r.error, prior)
    found = _with_fit(found, fit_at(fit, found.best), prior, of_angles)
    findings = [*flat.findings, *of_prior_on_r(flat, prior, chi2_of)]
    return replace(found, pte=pte, dof=dof, checks=flat.checks, findings=findings, flat=flat)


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
            prior = as_stated("r", self.settings.priors, FREE_R)
            found = joint_posterior(self.joint_fit(model), self._angles, prior)
            self._posteriors[model] = replace(found, findings=[*found.findings, *self._findings])
        return self._posteriors[model]

    @property
    def r(self) -> Posterior:
        """The posterior for the model that the settings choose, with both models' as its `models`."""
        chosen = self.settings.foregrounds
        models = {name: self.posterior(name) for name in MODELS if chosen != "none"}
        return replace(self.posterior(chosen), models=models)
