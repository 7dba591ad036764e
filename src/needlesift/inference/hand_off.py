"""The data and the posterior of the joint fit, in the forms that other codes take."""

import numpy as np

from ..arrays import Array
from ..linear import scales_of, square_root
from ..seeds import generator
from .joint import JointFit
from .posterior import Posterior

# The covariance grows as the fourth power of the number of channels.
_MOST_BANDPOWERS = 6000


def _pair_products(first: Array, second: Array) -> Array:
    """M_ac·M_bd + M_ad·M_bc for M = first·secondᵀ, over the pairs a ≤ b and c ≤ d."""
    mixed, (a, b) = first @ second.T, np.triu_indices(len(first))
    return mixed[np.ix_(a, a)] * mixed[np.ix_(b, b)] + mixed[np.ix_(a, b)] * mixed[np.ix_(b, a)]


def _root(matrix: Array) -> Array:
    scale = scales_of(matrix)
    return scale[:, None] * square_root(matrix / np.outer(scale, scale))


def channel_bandpowers(fit: JointFit) -> dict[str, Array]:
    """The fit's BB spectra over the whole window, in the bins that every channel reaches.

    `signal`, `noise` and the best-fit `fiducial` are (bins, channels, channels). The Gaussian
    `covariance` runs over the pairs a ≤ b, and within each over the bins. It is empty if there is
    no such bin, or too many channels.
    """
    data = fit.spectra
    starts, first = np.unique(data.ell_min[data.usable.all(axis=1)], return_index=True)
    count = len(data.bandpasses)
    pairs = count * (count + 1) // 2
    if not 0 < len(starts) * pairs <= _MOST_BANDPOWERS:
        return {}
    whole = (data.ell_min == starts[:, None]) * data.shares
    whole /= whole.sum(axis=1, keepdims=True)
    model = fit.scoring.signal(fit.solved.coefficients, fit.vectors)
    noise = np.array([_root(each) for each in data.noise])
    # In units of the noise, the model's negative part is chance and is dropped.
    scales = np.array([scales_of(each) for each in data.noise])
    outer = scales[:, :, None] * scales[:, None, :]
    roots = np.array([square_root(each) for each in model / outer])
    model = roots @ roots * outer
    total = np.array([_root(each) for each in model + data.noise + data.extra_scatter])

    covariance = np.zeros((pairs, len(starts), pairs, len(starts)))
    rows, bins = np.nonzero(whole.T)
    for r, i in zip(rows, bins, strict=True):
        for s, j in zip(rows, bins, strict=True):
            products = _pair_products(total[r], total[s])
            products += _pair_products(noise[r], noise[s]) / data.draws if data.draws else 0
            covariance[:, i, :, j] += whole[i, r] * whole[j, s] * data.shared[r, s] * products
    spectra = {"signal": data.total - data.noise, "noise": data.noise, "fiducial": model}
    return {
        **{name: np.tensordot(whole, values, 1) for name, values in spectra.items()},
        **{f"band{channel}": band.table for channel, band in enumerate(data.bandpasses)},
        "ell": (starts + data.ell_max[first]) / 2,
        "windows": whole @ data.windows,
        "covariance": covariance.reshape(pairs * len(starts), -1),
    }


def posterior_samples(posterior: Posterior, count: int = 10_000) -> tuple[dict[str, Array], Array]:
    """Independent samples by name, and their −ln density.

    r follows its own posterior. The foregrounds' spectra are Gaussian about their best fit, with the
    fit's correlations.
    """
    from scipy.special import ndtri

    rng, r, density = generator("posterior samples"), posterior.r, posterior.density
    below = np.cumsum(np.append(0, np.diff(r) * (density[1:] + density[:-1])))
    shares = rng.permutation(np.arange(count) + 0.5) / count
    samples = {"r": np.interp(shares, below / below[-1], r)}
    own = rng.standard_normal((len(posterior.correlation) - 1, count))
    normal = np.linalg.cholesky(posterior.correlation) @ np.vstack([ndtri(shares), own])
    for (name, found), row in zip(posterior.parameters.items(), normal[1:], strict=False):
        samples[name] = found.value + found.error * row
    return samples, np.sum(own**2, axis=0) / 2 - np.log(np.interp(samples["r"], r, density))
