"""The posterior on r for a user's cleaned map, with a covariance from Gaussian simulations."""

from collections.abc import Callable, Mapping

import numpy as np

from ..config.observation import TensorFit
from ..emission.cmb import theory_spectra
from ..seeds import generator
from ..spectra.estimators import total_bandpowers
from ..spectra.measure import Spectrometer, Spectrum, as_observed
from ..sphere import harmonics
from ..sphere.harmonics import bins_within
from .likelihood import Posterior, TensorLikelihood, precision_matrix


def fit_tensors(
    spectrometer: Spectrometer,
    spectra: Mapping[str, Spectrum],
    settings: TensorFit,
    progress: Callable[[str], None],
) -> Posterior:
    """Simulate the fiducial CMB plus even noise of the measured level, through the same estimator."""
    beam, estimator = spectrometer.prepared.plan.beam, spectrometer.estimator
    lmax, bb, used = len(beam) - 1, spectra["BB"], bins_within(spectrometer.edges, *settings.ell)
    theory = theory_spectra(settings.cosmology, lmax)
    models = [
        theory[name] * beam**2 + as_observed(spectra[name].noise, spectra[name], beam)
        for name in ("EE", "BB")
    ]
    simulated = []
    for index in range(settings.simulations):
        if index % 25 == 0:
            progress(f"simulation {index + 1} of {settings.simulations} for the likelihood")
        rng = generator(settings.seed, "fit_r", index)
        alms = np.array([harmonics.gaussian_alm(model, rng=rng) for model in models])
        simulated.append(total_bandpowers(estimator, alms, None)[1, used])
    covariance = np.atleast_2d(np.cov(simulated, rowvar=False))
    return TensorLikelihood(
        total=(bb.d_ell + bb.noise)[used],
        noise=bb.noise[used],
        lensing=bb.windows[used] @ theory["lensing"],
        tensor=bb.windows[used] @ theory["tensor"],
        fiducial=np.mean(simulated, axis=0),
        precision=precision_matrix(covariance, settings.simulations),
    ).posterior()
