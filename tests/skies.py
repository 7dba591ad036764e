"""Small skies made with healpy, for the tests of users' arrays."""

import healpy as hp
import numpy as np

from needlesift.sphere import harmonics, pixels

DUST = {90: 1.0, 150: 3.0, 220: 12.0, 280: 40.0}


def draw(spectra, lmax, seed):
    rng = np.random.default_rng(seed)
    return np.array([harmonics.gaussian_alm(spectrum[: lmax + 1], rng=rng) for spectrum in spectra])


def observe(alms, nside, fwhm):
    alms = [hp.almxfl(alm, hp.gauss_beam(np.radians(fwhm / 60), 1000)) for alm in alms]
    return hp.alm2map(alms if len(alms) == 3 else alms[0], nside)


def dust(lmax, fields=3):
    spectrum = np.append([0, 0], 3 * np.arange(2, lmax + 1.0) ** -2.5)
    return draw([spectrum] * fields, lmax, 99)


def cap(nside, fsky):
    return pixels.vectors(nside) @ [0.6, 0, 0.8] > 1 - 2 * fsky


def noise(nside, depth, seed, shape=()):
    sigma = depth / hp.nside2resol(nside, arcmin=True)
    return np.random.default_rng(seed).normal(0, sigma, (*shape, 12 * nside**2))


def pulls(spectrum, theory):
    return (
        spectrum.d_ell - spectrum.windows @ theory[: spectrum.windows.shape[1]]
    ) / spectrum.error
