"""The fitted parameters besides r, as they are reported."""

import numpy as np

from ..arrays import Array
from ..config.priors import PER_CHANNEL, kind_of
from ..spectra.spectrum import Estimate
from .fisher_scoring import Fit
from .gaussian import positive_inverse
from .marginalised import Marginalised
from .model import R
from .priors import AMPLITUDES, CMB_PER_RJ_SQUARED, STATED, Prior

# A prior with this share of the data's error holds r as good as fixed.
_FIXED = 1e-4


def _is_reported(fit: Fit, name: str) -> bool:
    prior = fit.model.priors[name]
    if kind_of(name) in PER_CHANNEL:
        return prior.origin == STATED
    if name == "lensing_amplitude" or fit.model.foregrounds.name == "none":
        return name != "r" and prior.sigma > 0
    return name != "r"


def _powers_at_pivot(fit: Fit, sums: Array, r_prior: Prior) -> dict[str, Estimate]:
    """The foregrounds' D_ℓ at ℓ = 80, which are these `sums` over the rows' coefficients."""
    of_rows, of_values = np.concatenate([0 * sums[:1], sums]), np.zeros((3, len(fit.model.free)))
    of_values[0, R] = 1
    covariance = fit.solved.covariance_of(of_rows, of_values)
    variances = np.diag(covariance) - covariance[0] ** 2 / (covariance[0, 0] + r_prior.sigma**2)
    values, errors = np.tensordot(sums, fit.best.coefficients, 2), np.sqrt(np.abs(variances[1:]))
    return dict(zip(AMPLITUDES, map(Estimate, values.tolist(), errors.tolist()), strict=True))


def fitted_parameters(fit: Fit, r_prior: Prior) -> tuple[dict[str, Estimate], Array]:
    """By name, with an error of 0 if fixed. Also the correlation of r and the first that are free."""
    model, names = fit.model, [name for name in fit.model.priors if _is_reported(fit, name)]
    names.sort(key=lambda name: (kind_of(name) in PER_CHANNEL, name == "lensing_amplitude"))
    # A flat prior's own variance caps the error of a parameter that the data say little about.
    widths = np.array([model.priors[name].high - model.priors[name].low for name in model.free])
    precision = fit.solved.precision + np.diag(12 / widths**2)
    precision[R, R] += (r_prior.sigma or _FIXED * fit.r.error) ** -2
    covariance = positive_inverse(precision)
    errors = np.sqrt(np.diag(covariance))
    free = dict(
        zip(model.free, map(Estimate, fit.best.values.tolist(), errors.tolist()), strict=True)
    )
    found = {name: free.get(name, Estimate(float(model.priors[name].mean), 0.0)) for name in names}
    if isinstance(model.foregrounds, Marginalised):
        found |= _powers_at_pivot(fit, model.foregrounds.amplitudes_from_rows(), r_prior)
    for name, factor in CMB_PER_RJ_SQUARED.items():
        if name in found:
            found[f"{name}_cmb"] = Estimate(factor * found[name].value, factor * found[name].error)
    index = [model.free.index(name) for name in ("r", *names) if name in free]
    return found, (covariance / np.outer(errors, errors))[np.ix_(index, index)]
