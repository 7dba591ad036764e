"""The BB that a filter makes of the CMB's E, from a user's `e_simulations`.

A filter along the scan removes a few modes of each ring. What leaks lies in those few, so it scatters
more than an even Gaussian field of the same power would, and neighbouring bins scatter together.
"""

from collections.abc import Iterable

import numpy as np

from ..arrays import Array
from ..linear import correlation_of
from ..observations.observation import Observation

# Rows that lie within so many bins of each other are tested for their common scatter.
_NEIGHBOURS = 1
# The same sky through two filters correlates far above this, and two skies far below.
SAME_SKY = 0.5


def e_skies(seen: Iterable[Observation]) -> list[tuple[Array, ...]]:
    """Each simulated sky, as every field's (channels, coefficients); none if there are none."""
    return list(zip(*(one.e_only_alms for one in seen if one.e_only_alms is not None), strict=True))


def matched_by_skies(ee: Array, share: Array) -> tuple[Array, Array]:
    """Match channels whose filters remove different modes, which no transfer function describes.

    Such filters decorrelate B between the channels as they do the skies' E, whose cross-spectra are `ee`.
    Each channel is scaled to be the channels' mean plus a remainder. Returns that further factor on the
    spectra, and the remainder's share in place of the round filters' `share`. All are (rows, channels,
    channels). A channel without skies stays as it is.
    """
    correlation, known = correlation_of(ee), np.einsum("rcc->rc", ee) > 0
    pairs = known[:, :, None] & known[:, None, :]
    pairs &= np.all((correlation > SAME_SKY) | ~pairs, axis=(1, 2), keepdims=True)
    correlation = np.where(pairs, correlation, 0)
    with_mean = (
        correlation.sum(axis=2) / np.sqrt(np.maximum(correlation.sum(axis=(1, 2)), 1))[:, None]
    )
    with_mean = np.where(with_mean > 0, with_mean, 1)
    factors = np.where(pairs.any(axis=2), np.sqrt(1 - np.einsum("rcc->rc", share)) / with_mean, 1)
    common = with_mean[:, :, None] * with_mean[:, None, :] / np.where(pairs, correlation, 1)
    return factors[:, :, None] * factors[:, None, :], np.where(pairs, 1 - common, share)


def scatter_factors(leaks: Array, rest: Array, modes: Array, bins: Array) -> Array:
    """By row, how many times its mean the leakage counts in a Gaussian's scatter.

    `leaks`, (skies, rows), is its power and `rest` that of a cleaned map without it. The variance of
    their sum is 2·[(rest + mean)² + (k − 1)·mean²]/`modes`. The factor k is measured over all rows at
    once, and holds the error of the mean too.
    """
    mean, count = np.maximum(leaks.mean(axis=0), 1e-100), len(leaks)
    total = rest + mean
    weights = modes / total**2 * mean  # each row's part in an estimate of the leakage's level
    near = np.abs(bins[:, None] - bins) <= _NEIGHBOURS
    found = weights @ (near * np.cov(leaks, rowvar=False)) @ weights
    gaussian = np.sum((weights * mean) ** 2 * 2 / modes)
    excess = max(found / max(gaussian, 1e-300), 1) * (1 + 1 / count) - 1
    return 1 + excess * mean / (np.sqrt(total**2 + excess * mean**2) + total)
