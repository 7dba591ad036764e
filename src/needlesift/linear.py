"""Small linear systems that may be singular, solved independently of the numbers' scale."""

import numpy as np

from .arrays import Array

# Directions with less than this share of the variance hold rounding errors, not sky.
RIDGE = 1e-11


def scales_of(covariance: Array) -> Array:
    """The standard deviations on the diagonal, with 1 in place of 0."""
    variances = np.diagonal(covariance, axis1=-2, axis2=-1)
    return np.sqrt(np.where(variances > 0, variances, 1.0))


def correlation_of(covariance: Array) -> Array:
    """A covariance, (..., n, n), divided by its standard deviations. A row without variance stays 0."""
    scale = scales_of(covariance)
    return covariance / (scale[..., :, None] * scale[..., None, :])


def solve(covariance: Array, vector: Array) -> Array:
    """x in C·x = v, for C of shape (..., n, n) and v of shape (..., n)."""
    scale = scales_of(covariance)
    correlation = correlation_of(covariance) + RIDGE * np.eye(scale.shape[-1])
    return np.linalg.solve(correlation, (vector / scale)[..., None])[..., 0] / scale


def inverse(covariance: Array, used: Array) -> Array:
    """C⁻¹ of the `used` rows and columns, and zero for the others."""
    block, result = np.ix_(used, used), np.zeros(covariance.shape)
    result[block] = solve(covariance[block], np.eye(int(used.sum())))
    return result


def square_root(matrix: Array) -> Array:
    """The symmetric root of a symmetric matrix, without its negative part."""
    values, axes = np.linalg.eigh(matrix)
    return axes * np.sqrt(np.maximum(values, 0)) @ axes.T
