"""The data and the posterior of the joint fit, in the forms that other codes take."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.base import MAX_BANDPOWERS, MAX_GAIN_UNCERTAINTY
from ..config.observation import Likelihood
from ..config.priors import all_channel_parameters, channel_parameters
from ..formats.sacc_files import tracer_names
from ..linear import scales_of, square_root
from ..seeds import generator
from ..spectra.channel_spectra import ChannelSpectra, zone_weights
from .bandpowers import pair_indices
from .fisher_scoring import Fit
from .posterior import Posterior, quantiles
from .priors import bounds_of


def _pair_products(first: Array, second: Array) -> Array:
    """M_ac·M_bd + M_ad·M_bc for M = first·secondᵀ, over the pairs a ≤ b and c ≤ d."""
    mixed, (a, b) = first @ second.T, pair_indices(len(first))
    return mixed[np.ix_(a, a)] * mixed[np.ix_(b, b)] + mixed[np.ix_(a, b)] * mixed[np.ix_(b, a)]


def _root(matrix: Array) -> Array:
    scale = scales_of(matrix)
    return scale[:, None] * square_root(matrix / np.outer(scale, scale))


def _to_repeat(settings: Likelihood, labels: Sequence[str]) -> dict[str, Any]:
    """The keys that shape the model, with each channel's priors named for its tracer in the files."""
    keys = settings.model_dump(mode="json", include={"foregrounds", "lensing_amplitude", "priors"})
    own, in_files = map(all_channel_parameters, (labels, tracer_names(len(labels))))
    renamed = dict(zip(own, in_files, strict=True))
    keys["priors"] = {renamed.get(name, name): prior for name, prior in keys["priors"].items()}
    if settings.foregrounds == "none":  # that was for the cleaned map, which these spectra are not
        del keys["foregrounds"]
    return keys


def channel_bandpowers(fit: Fit, data: ChannelSpectra, settings: Likelihood) -> dict[str, Array]:
    """The fit's BB spectra over the whole window, in the bins that every channel reaches.

    `signal`, `noise` and the best-fit `fiducial` are (bins, channels, channels), and what leaks from E
    counts as noise. The Gaussian `covariance` runs over the pairs a ≤ b, and within each over the bins.
    It is empty if there is no such bin, or too many channels. `lensing` and `tensor` are the theory's
    C_ℓ, and `lensing_amplitude` is NaN if it was fitted. `gains` and `gain_errors` are the fit's prior.
    `settings` holds, as JSON, the keys that a fit of these bandpowers should repeat.
    """
    starts, first = np.unique(data.ell_min[data.usable.all(axis=1)], return_index=True)
    count = len(data.bandpasses)
    pairs = count * (count + 1) // 2
    if not 0 < len(starts) * pairs <= MAX_BANDPOWERS:
        return {}
    whole = zone_weights(data.ell_min, data.shares, starts)
    model = fit.signal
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
            covariance[:, i, :, j] += whole[i, r] * whole[j, s] * data.mode_overlap[r, s] * products
    gains = [fit.model.priors[name] for name in channel_parameters("gain", fit.model.data.labels)]
    amplitude = fit.model.priors["lensing_amplitude"]
    tensor, lensing = fit.model.theory.up_to(data.windows.shape[1] - 1)
    spectra = {"signal": data.signal, "noise": data.noise + data.leaked, "fiducial": model}
    return {
        **{name: np.tensordot(whole, values, 1) for name, values in spectra.items()},
        "lensing": lensing,
        "tensor": tensor,
        "settings": np.array(json.dumps(_to_repeat(settings, fit.model.data.labels))),
        "gains": np.array([prior.mean for prior in gains]),
        "gain_errors": np.minimum([prior.sigma for prior in gains], MAX_GAIN_UNCERTAINTY),
        "lensing_amplitude": np.array(np.nan if amplitude.sigma else amplitude.mean),
        **{f"band{channel}": band.table for channel, band in enumerate(data.bandpasses)},
        "ell": (starts + data.ell_max[first]) / 2,
        "windows": whole @ data.windows,
        "covariance": covariance.reshape(pairs * len(starts), -1),
    }


def posterior_samples(posterior: Posterior, count: int = 10_000) -> tuple[dict[str, Array], Array]:
    """Independent samples by name, and their −ln density.

    r follows its own posterior. The other named parameters are Gaussian about their best fit and within
    their bounds, with the fit's correlations.
    """
    from scipy.special import ndtr, ndtri

    rng, r, density = generator("posterior samples"), posterior.r, posterior.density
    shares = rng.permutation(np.arange(count) + 0.5) / count
    samples = {"r": quantiles(r, density, shares)}
    own = rng.standard_normal((len(posterior.correlation) - 1, count))
    normal = np.linalg.cholesky(posterior.correlation) @ np.vstack([ndtri(shares), own])
    free = [(name, found) for name, found in posterior.parameters.items() if found.error]
    for (name, found), row in zip(free, normal[1:], strict=False):
        bounds = np.array(bounds_of(name, posterior.priors[name]))
        low, high = ndtr((bounds - found.value) / found.error)
        samples[name] = found.value + found.error * ndtri(low + (high - low) * ndtr(row))
    return samples, np.sum(own**2, axis=0) / 2 - np.log(np.interp(samples["r"], r, density))
