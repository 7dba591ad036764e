"""What the uncertainty that is left in the polarisation angles adds to the error on r."""

import numpy as np

from ..arrays import Array
from ..calibration.angles import Angles
from .joint import JointFit
from .priors import FLAT, R


def _sensitivity(fit: JointFit) -> Array:
    """∂r/∂Ĉ for each row's BB spectra Ĉ at the fit's weighting, (rows, channels, channels)."""
    solved, scoring, problem = fit.solved, fit.scoring, fit.problem
    # r follows each coefficient's score by their covariance.
    with_r = FLAT * solved.response @ solved.covariance[R]
    model = scoring.signal(with_r, fit.vectors)
    if fit.priors.fits_gains:  # a gain scales its channel's row and column of the sky
        scaled = with_r[:, len(scoring.first) :, None] * scoring.signal(
            solved.coefficients, fit.vectors
        )
        model += scaled + scaled.swapaxes(1, 2)
    if problem.noise_pull is not None:
        model += scoring.noise_matrices(-np.einsum("rna,ra->rn", problem.noise_pull, with_r))
    usable = scoring.usable[:, :, None] & scoring.usable[:, None, :]
    return scoring.modes[:, None, None] / 2 * (problem.weight @ model @ problem.weight) * usable


def angle_error(fit: JointFit, angles: Angles) -> float:
    """The rms change of r.

    Errors δ add 4·δ_c·δ_d·EE_cd to BB_cd, so r changes by a quadratic form δᵀ·A·δ. For δ of
    covariance Σ, its mean square is tr(AΣ)² + 2·tr(AΣAΣ).
    """
    if not angles.total_covariance.any():
        return 0.0
    windows = fit.spectra.windows
    ee = np.tensordot(windows, angles.ee_spectra(windows.shape[1] - 1), 1)
    product = 4 * np.sum(_sensitivity(fit) * ee, axis=0) @ angles.total_covariance
    product *= np.radians(1) ** 2
    return float(np.sqrt(np.trace(product) ** 2 + 2 * np.trace(product @ product)))
