"""The weights of an internal linear combination for one covariance of the channels."""

import numpy as np

from ..arrays import Array
from ..linear import RIDGE, scales_of
from ..observations.cmb_variance import common_variance


def minimum_variance(
    covariance: Array, usable: Array, spectra: Array | None = None
) -> tuple[Array, Array]:
    """Weights of least variance that keep the first of `spectra`, (n, channels), and cancel the rest.

    By default they keep the CMB, whose response e is 1 in every channel (Eq. 3.3): w = C⁻¹e/(eᵀC⁻¹e).

    Also returns the directions in which the weights were free, (k, channels), scaled so that
    their maps are uncorrelated and have unit variance. Working in those directions keeps the
    constraints exact, and lets a singular covariance through.
    """
    block = covariance[np.ix_(usable, usable)]
    scale = scales_of(block)
    correlation = block / np.outer(scale, scale)
    spectra = (np.ones((1, len(usable))) if spectra is None else spectra)[:, usable] / scale
    n = len(spectra)
    basis, triangle = np.linalg.qr(spectra.T, mode="complete")
    start = basis[:, :n] @ np.linalg.solve(triangle[:n].T, np.eye(n)[0])

    variances, axes = np.linalg.eigh(basis[:, n:].T @ correlation @ basis[:, n:])
    real = variances > RIDGE
    directions = (basis[:, n:] @ axes[:, real] / np.sqrt(variances[real])).T
    weights, free = np.zeros(len(usable)), np.zeros((len(directions), len(usable)))
    weights[usable] = (start - directions.T @ (directions @ correlation @ start)) / scale
    free[:, usable] = directions / scale
    return weights, free


def ridge(covariance: Array, usable: Array, damping: float) -> float:
    """What is added to the covariance's diagonal, as if each gain were off by `damping`.

    It bounds the weights, so they cannot chase chance correlations or what mismatch is left.
    """
    return (
        damping**2 * common_variance(covariance[np.ix_(usable, usable)], damping)
        if damping
        else 0.0
    )


def damped_weights(
    covariance: Array, usable: Array, damping: float, spectra: Array
) -> tuple[Array, Array, float]:
    """The weights of least variance for C plus its `ridge`.

    Also returns the directions in which they were free, and the effective number of fitted parameters.
    """
    added = ridge(covariance, usable, damping)
    weights, free = minimum_variance(covariance + added * np.eye(len(usable)), usable, spectra)
    return weights, free, len(free) - added * float(np.sum(free**2))
