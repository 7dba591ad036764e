"""`foregrounds: none`: r from a cleaned map alone, with a covariance from Gaussian simulations."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..config.observation import TensorFit
from ..emission.cmb import theory_spectra
from ..seeds import generator
from ..spectra.estimators import total_bandpowers
from ..spectra.measure import Measurement
from ..spectra.spectrum import Spectrum
from ..sphere import harmonics
from .likelihood import TensorLikelihood, precision_matrix
from .posterior import Posterior


def _as_observed(bandpowers: Array, spectrum: Spectrum, beam: Array) -> Array:
    """A C_ℓ, beam included, that has about these bandpowers. White noise comes out flat."""
    levels = np.maximum(bandpowers / (spectrum.windows @ beam**-2), 0)
    return np.interp(np.arange(len(beam)), (spectrum.ell_min + spectrum.ell_max) / 2, levels)


def fit_tensors(
    measured: Measurement,
    beams: Array,
    settings: TensorFit,
    progress: Callable[[str], None],
) -> Posterior:
    """Simulate the fiducial CMB plus even noise of the measured level, through the same estimator."""
    spectra, estimator = measured.spectra, measured.estimator
    bb = spectra["BB"]
    used = (bb.ell_min >= settings.ell[0]) & (bb.ell_max <= settings.ell[1])
    theory = theory_spectra(settings.cosmology, beams.shape[1] - 1)
    if settings.fixed_lensing is not None:
        theory = theory | {"BB": theory["BB"] + (settings.fixed_lensing - 1) * theory["lensing"]}
    models = [
        theory[name] * beam**2 + _as_observed(spectra[name].noise, spectra[name], beam)
        for name, beam in zip(("EE", "BB"), beams, strict=True)
    ]
    simulated = []
    for index in range(settings.simulations):
        if index % 25 == 0:
            progress(f"simulation {index + 1} of {settings.simulations} for the likelihood")
        rng = generator(settings.seed, "fit_r", index)
        alms = np.array([harmonics.gaussian_alm(model, rng=rng) for model in models])
        simulated.append(total_bandpowers(estimator, alms)[1, used])
    covariance = np.atleast_2d(np.cov(simulated, rowvar=False))
    precision = precision_matrix(covariance, settings.simulations)
    lensing, tensor = (bb.windows[used] @ theory[name] for name in ("lensing", "tensor"))
    amplitude = settings.fixed_lensing
    if amplitude is None:
        # The best amplitude goes into the model, and its direction out of the precision.
        design = np.array([lensing, tensor])
        amplitude = np.linalg.solve(
            design @ precision @ design.T, design @ precision @ bb.d_ell[used]
        )[0]
        pull = precision @ lensing
        precision = precision - np.outer(pull, pull) / (pull @ lensing)
    total, fiducial = (bb.d_ell + bb.noise)[used], np.mean(simulated, axis=0)
    fit = TensorLikelihood(total, bb.noise[used], amplitude * lensing, tensor, fiducial, precision)
    return fit.posterior()
