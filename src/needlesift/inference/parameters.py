"""The fitted parameters besides r, as they are reported."""

import numpy as np

from ..arrays import Array
from ..config.priors import PER_CHANNEL, kind_of
from ..emission.power_law import PIVOT_ELL
from ..spectra.spectrum import Estimate
from .fisher_scoring import Fit
from .gaussian import positive_inverse
from .marginalised import Marginalised
from .priors import AMPLITUDES, CMB_PER_RJ_SQUARED, STATED


def _is_reported(fit: Fit, name: str) -> bool:
    prior = fit.model.priors[name]
    if kind_of(name) in PER_CHANNEL:
        return prior.origin == STATED
    if name == "lensing_amplitude" or fit.model.foregrounds.name == "none":
        return name != "r" and prior.sigma > 0
    return name != "r"


def _powers_at_pivot(fit: Fit, foregrounds: Marginalised) -> dict[str, Estimate]:
    """The foregrounds' D_ℓ at ℓ = 80, from the bin that is nearest to it."""
    data, found = fit.model.data, {}
    nearest = data.to_bins[np.argmin(np.abs(data.to_bins @ data.ell - PIVOT_ELL))]
    for i, name in enumerate(AMPLITUDES):
        combination = np.zeros_like(fit.best.coefficients)
        combination[:, i] = nearest / foregrounds.shapes[:, i]
        value = np.sum(combination * fit.best.coefficients)
        found[name] = Estimate(float(value), float(fit.solved.error_of(combination)))
    return found


def fitted_parameters(fit: Fit) -> tuple[dict[str, Estimate], Array]:
    """By name, with an error of 0 if fixed. Also the correlation of r and the first that are free."""
    model, names = fit.model, [name for name in fit.model.priors if _is_reported(fit, name)]
    names.sort(key=lambda name: (kind_of(name) in PER_CHANNEL, name == "lensing_amplitude"))
    # A flat prior's own variance caps the error of a parameter that the data say little about.
    widths = np.array([model.priors[name].high - model.priors[name].low for name in model.free])
    covariance = positive_inverse(fit.solved.precision + np.diag(12 / widths**2))
    errors = np.sqrt(np.diag(covariance))
    free = dict(
        zip(model.free, map(Estimate, fit.best.values.tolist(), errors.tolist()), strict=True)
    )
    found = {name: free.get(name, Estimate(float(model.priors[name].mean), 0.0)) for name in names}
    if isinstance(model.foregrounds, Marginalised):
        found |= _powers_at_pivot(fit, model.foregrounds)
    for name, factor in CMB_PER_RJ_SQUARED.items():
        if name in found:
            found[f"{name}_cmb"] = Estimate(factor * found[name].value, factor * found[name].error)
    index = [model.free.index(name) for name in ("r", *names) if name in free]
    return found, (covariance / np.outer(errors, errors))[np.ix_(index, index)]
