"""Runs in the peers' environment: the paper's blind soft threshold, written with mtneedlet and healpy."""

import sys

import healpy as hp
import mtneedlet
import numpy as np
from common import best_of


def thresholded(beta: np.ndarray, sigma: float) -> np.ndarray:
    squares = np.sort(beta**2)
    risk = np.cumsum(squares) + np.arange(len(beta))[::-1] * (squares + 2 * sigma**2)
    level = np.sqrt(squares[risk.argmin()])
    return beta - np.clip(beta, -level, level)


def denoise(values: np.ndarray) -> np.ndarray:
    nside = hp.get_nside(values)
    lmax, counts = 2 * nside, 2 * np.arange(2 * nside + 1) + 1
    windows = mtneedlet.standardneedlet(2, np.arange(lmax.bit_length()), lmax)
    shares = windows**2 @ counts / len(values)
    alm = hp.map2alm(values - values.mean(), lmax=lmax, iter=2)
    # mtneedlet's coefficients carry the root of a pixel's share of the sphere.
    scales = [mtneedlet.filtermap_fromalm(alm, b, nside) * np.sqrt(len(values)) for b in windows]
    sigma = np.median(np.abs(scales[-1] - np.median(scales[-1]))) / 0.6745 / np.sqrt(shares[-1])
    kept = sum(
        hp.almxfl(hp.map2alm(thresholded(beta, sigma * np.sqrt(share)), lmax=lmax, iter=0), b)
        for beta, b, share in zip(scales, windows, shares, strict=True)
    )
    beyond = values - values.mean() - hp.alm2map(alm, nside)
    beyond = thresholded(beyond, sigma * np.sqrt(1 - shares.sum()))
    return values.mean() + hp.alm2map(kept, nside) + beyond


noisy = np.load(sys.argv[1])
seconds, result = best_of(1, lambda: denoise(noisy))
np.save(sys.argv[2], result)
print(seconds)
