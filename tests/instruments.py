"""Correct observations by instruments of random design, and Planck-like intensity channels."""

from functools import cache

import healpy as hp
import numpy as np
from helpers import galaxy
from skies import cap, draw, noise, observe

from needlesift import Channel
from needlesift.sphere import harmonics, pixels

GHZ = [23, 30, 40, 60, 70, 90, 100, 145, 170, 220, 280, 353, 545]
PLANCK = {30: 150, 70: 210, 100: 77, 143: 33, 217: 47, 353: 154}


def planck_like(theory, seed=1, nside=64, fwhm=60, true_fwhm=None, factors=None):
    """The CMB's alms, and keyword arguments of each Channel by frequency."""
    cmb, found = draw([theory["TT"]], 2 * nside, seed), {}
    for frequency, depth in PLANCK.items():
        sky = cmb + harmonics.analysis(galaxy(nside).maps(frequency)[:1], 2 * nside, iterations=2)
        maps = observe(sky, nside, (true_fwhm or {}).get(frequency, fwhm))
        maps = maps * (factors or {}).get(frequency, 1) + noise(nside, depth, [seed, frequency])
        found[frequency] = {"maps": maps, "frequency_ghz": frequency, "unit": "uK"}
        found[frequency] |= {"fwhm_arcmin": fwhm, "depth_t_uk_arcmin": depth}
    return cmb[0], found


@cache
def _foregrounds(sky, nside, frequency, width):
    maps = sky(nside).maps(frequency, bandwidth_ghz=width)
    return harmonics.stokes_alms(maps, 3 * nside - 1, iterations=1)


def random_observation(theory, seed, sky=None):
    """Channels that are rightly described, and the options of `clean` for them."""
    rng = np.random.default_rng([seed, 10])
    nside, stokes = rng.choice([32, 64]), rng.choice(["I", "QU", "IQU"])
    rows = {"I": slice(1), "QU": slice(1, 3), "IQU": slice(3)}[stokes]
    frequencies = np.sort(rng.choice(GHZ, rng.integers(2, 9), replace=False))
    cmb, lmax = (
        draw([theory[name] for name in ("TT", "EE", "BB")], 3 * nside - 1, [seed, 1]),
        3 * nside - 1,
    )
    axis, known = rng.normal(size=3), rng.choice(["depths", "depths", "splits", "unknown"])
    hits = (
        (1.2 + pixels.vectors(nside) @ axis / np.linalg.norm(axis)) if rng.random() < 0.4 else None
    )
    latitude = np.abs(pixels.vectors(nside)[:, 2])
    mask = [None, latitude > 0.3, cap(nside, 0.25) & (latitude > 0.2)][rng.integers(3)]
    level, widest = 10 ** rng.uniform(0.3, 2.3), rng.uniform(2, 3.5) * 3520 / nside
    brightness, knee = rng.choice([0, 0.3, 1, 1, 3]), rng.choice([0, 0, 20])
    relative = 1 if hits is None else hits[slice(None) if mask is None else mask].mean() / hits
    channels = []
    for frequency in frequencies:
        fwhm, depth = widest * rng.uniform(0.7, 1), level * 10 ** rng.uniform(0, 0.8)
        width = rng.choice([0, 0.2]) * frequency
        alms = cmb + brightness * _foregrounds(sky or galaxy, nside, frequency, width)
        signal = observe(alms, nside, fwhm) * (1 + 0.005 * rng.normal())
        red = (depth * harmonics.ARCMIN) ** 2 * np.append(
            [0, 0], (knee / np.arange(2, lmax + 1)) ** 2
        )
        halves = [
            noise(nside, depth, [seed, frequency, half], (3,))
            + (hp.alm2map(draw([red] * 3, lmax, [seed, frequency, half, 1]), nside) if knee else 0)
            for half in (0, 1)
        ]
        halves = (signal + np.sqrt(2 * relative) * np.array(halves))[:, rows]
        stated = {"splits": halves} if known == "splits" else {"maps": halves.mean(axis=0)}
        if known == "depths":
            stated |= {"depth_t_uk_arcmin": depth, "depth_p_uk_arcmin": depth, "knee_ell": knee}
        stated |= {"frequency_ghz": frequency, "fwhm_arcmin": fwhm, "bandwidth_ghz": width}
        channels.append(Channel(unit="uK", hits=hits, **stated))
    return channels, {"mask": mask, "pixel_window": False, "engine": "ducc0", "apodisation_deg": 8}
