"""What the uncertainty that is left in the polarisation angles adds to the error on r."""

import numpy as np

from ..arrays import Array
from ..calibration.angles import Angles
from .fisher_scoring import Fit
from .wishart import WishartWeighting


def _sensitivity(fit: Fit) -> Array:
    """∂r/∂Ĉ for each row's BB spectra Ĉ at the fit's weighting, (rows, channels, channels)."""
    linear, weighting = fit.linear, fit.linear.weighting
    assert isinstance(weighting, WishartWeighting)  # angles are fitted to maps alone
    # r follows each coefficient's score by their covariance.
    with_r = fit.solved.covariance_with_r(fit.best.values)
    return weighting.by_spectrum(np.einsum("gna,ga->gn", linear.design, with_r))


def angle_error(fit: Fit, angles: Angles) -> float:
    """The rms change of r.

    Errors δ add 4·δ_c·δ_d·EE_cd to BB_cd, so r changes by a quadratic form δᵀ·A·δ. For δ of
    covariance Σ, its mean square is tr(AΣ)² + 2·tr(AΣAΣ).
    """
    if not angles.total_covariance.any():
        return 0.0
    windows = fit.model.data.windows[:, 0]
    ee = np.tensordot(windows, angles.ee_spectra(windows.shape[1] - 1), 1)
    product = 4 * np.sum(_sensitivity(fit) * ee, axis=0) @ angles.total_covariance
    product *= np.radians(1) ** 2
    return float(np.sqrt(np.trace(product) ** 2 + 2 * np.trace(product @ product)))
