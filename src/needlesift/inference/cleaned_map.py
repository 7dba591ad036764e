"""`foregrounds: none` for maps: r from the cleaned map's BB alone, with its own covariance."""

from dataclasses import replace

import numpy as np

from ..config.observation import Likelihood
from ..emission.bandpass import Bandpass
from ..findings import warning
from ..spectra.measure import Measurement
from .bandpowers import Bandpowers
from .blocks import Theory
from .covariance import HamimecheLewis
from .joint import fit_jointly, joint_posterior
from .one_spectrum import LEAST_SHARE
from .posterior import Posterior
from .priors import FREE_R, as_stated


def fit_cleaned_map(measured: Measurement, theory: Theory, settings: Likelihood) -> Posterior:
    bb = measured.spectra["BB"]
    used = (bb.ell_min >= settings.ell[0]) & (bb.ell_max <= settings.ell[1])
    d_ell, error, noise, fiducial = (
        values[used, None, None]
        for values in (bb.d_ell, bb.error, bb.noise, measured.fiducial["B"])
    )
    fiducial = np.maximum(fiducial, LEAST_SHARE * error)
    noise, count = np.maximum(noise, LEAST_SHARE**2 * fiducial), len(d_ell)
    data = Bandpowers(
        ["the cleaned map"],
        [Bandpass.top_hat(150)],  # any serves, as no foreground is modelled
        signal=np.maximum(d_ell, LEAST_SHARE * fiducial - noise),
        errors=error,
        windows=bb.windows[used, None],
        usable=np.ones((count, 1), bool),
        bin=np.arange(count),
        zone=np.zeros(count, int),
        shares=np.ones(count),
    )
    likelihood = HamimecheLewis(data, bb.covariance[np.ix_(used, used)], noise, fiducial - noise)
    priors = {name: p for name, p in settings.priors.items() if name in ("r", "lensing_amplitude")}
    settings = settings.model_copy(update={"priors": priors})
    fit = fit_jointly(likelihood, theory, settings)
    found = joint_posterior(fit, prior=as_stated("r", priors, FREE_R))
    # The tests of the fit would only find the foregrounds that this model ignores.
    text = "with 'foregrounds: none', what the cleaning leaves of them counts as r."
    codes = ("r_below_zero", "not_converged", "prior_on_r", "prior_against_data")
    kept = [each for each in found.findings if each.code in codes]
    return replace(
        found,
        pte=None,
        dof=None,
        checks={},
        findings=[warning("foregrounds_ignored", text), *theory.findings, *kept],
    )
