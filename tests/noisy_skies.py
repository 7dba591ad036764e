"""Skies and noise for the tests of `denoise`, made with healpy. Skies are in units of the noise."""

import warnings

import healpy as hp
import numpy as np

import needlesift
from needlesift.sphere import harmonics

RULES = ("soft", "adaptive")


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def vectors(nside):
    return np.array(hp.pix2vec(nside, np.arange(12 * nside**2)))


def white(nside, seed, *shape):
    return np.random.default_rng([seed, 1]).normal(size=(*shape, 12 * nside**2))


def clouds(nside, seed=0, count=20, height=10, width_deg=4):
    centres = vectors(nside)[:, np.random.default_rng(seed).integers(12 * nside**2, size=count)]
    return height * np.exp((centres.T @ vectors(nside) - 1) / np.radians(width_deg) ** 2).sum(0)


def gaussian(nside, spectrum, seed):
    return hp.alm2map(harmonics.gaussian_alm(spectrum, rng=np.random.default_rng([seed, 2])), nside)


def power_law(nside, slope, ell, seed):
    """A Gaussian sky whose spectrum meets that of unit white noise at `ell`."""
    spectrum = ((np.arange(3 * nside) + 3) / (ell + 3)) ** -slope
    return gaussian(nside, spectrum * hp.nside2pixarea(nside), seed)


def cut_and_matched(maps, ell):
    """I, or Q and U, at nside 64 up to ℓ = 128, with TT or EE at `ell` like that of unit noise."""
    is_polarised = np.ndim(maps) == 2
    alms = hp.map2alm([0 * maps[0], *maps] if is_polarised else maps, lmax=128)
    spectrum = hp.alm2cl(alms[1] if is_polarised else alms)[round(0.9 * ell) : round(1.1 * ell) + 1]
    sky = hp.alm2map(alms, 64) * np.sqrt(hp.nside2pixarea(64) / spectrum.mean())
    return sky[1:] if is_polarised else sky


def smoothed(values, fwhm_deg):
    values = hp.smoothing(values, np.radians(fwhm_deg), iter=0)
    return values / rms(values)


def denoised(values, *expected, **options):
    """The result, which must have just the `expected` warnings, also raised in Python."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = needlesift.denoise(values, **options)
    found = [each for each in result.findings if each.severity == "warning"]
    assert [str(each.message) for each in caught] == list(map(str, found))
    assert expected == (...,) or [each.code for each in found] == list(expected), found
    return result


def error(sky, noise, /, *expected, **options):
    """The rms error over that of the noise, on the kept pixels."""
    missed = np.asarray(denoised(sky + noise, *expected, **options).map - sky)
    return rms(missed) / rms(noise + 0 * missed)
