"""The joint fit of r and the foregrounds to all channels' BB bandpowers."""

from collections.abc import Sequence
from dataclasses import replace

from ..calibration.angles import Angles
from ..calibration.gains import Gains
from ..config.observation import Likelihood
from ..process import threads
from ..spectra.channel_spectra import ChannelSpectra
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


def likelihood_for(spectra: ChannelSpectra, labels: Sequence[str], model: str) -> WishartLikelihood:
    """Power laws give all zones the same foregrounds, so they are fitted to the whole window."""
    return WishartLikelihood(spectra.without_zones() if model == "power_law" else spectra, labels)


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
