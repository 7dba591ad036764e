"""The skies and the noise of the benchmarks of `denoise`. Each sky is in units of its white noise."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import healpy as hp
import numpy as np

import needlesift
from needlesift.arrays import Array
from needlesift.simulation.foregrounds import Foregrounds, skip_compilation
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.sphere import harmonics, pixels
from needlesift.studies.denoising import matching_sigma

NSIDE = 64
PIXELS = 12 * NSIDE**2
Draw = Callable[[np.random.Generator], Array]


def rms(values: Array) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


def quietly(values: Array, **options: Any) -> Any:
    """`denoise`, with its warnings left in the result."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return needlesift.denoise(values, **options)


def cut(maps: Array) -> Array:
    """I, or Q and U, at nside 64 and up to ℓ = 128."""
    alms = harmonics.stokes_alms(np.atleast_2d(maps).astype(float), 2 * NSIDE, iterations=3)
    return harmonics.stokes_maps(alms, ("T", "EB")[len(alms) - 1], NSIDE).squeeze()


def meeting_at(sky: Array, ell: int) -> Array:
    """The sky in units of the white noise whose spectrum meets its TT, or its EE, at `ell`."""
    alms = harmonics.stokes_alms(np.atleast_2d(sky), 2 * pixels.nside_of(sky), iterations=1)
    return sky / matching_sigma(harmonics.power(alms[0]), ell, sky.shape[-1])


def template(data: Path, *names: str) -> Array:
    return np.squeeze([hp.read_map(data / f"pysm/pysm_2/{name}_new.fits") for name in names])


def wmap(data: Path, band: str) -> Array:
    return hp.read_map(data / f"wmap/wmap_band_smth_imap_r7_9yr_{band}_v5.fits").astype(float)


def galaxy(nside: int, seed: int, frequency_ghz: float, component: str | None = None) -> Array:
    """I, Q and U of the built-in Galaxy."""
    skip_compilation([])
    sky = Foregrounds.from_galaxy(nside, galaxy_templates(nside, seed))
    return np.array(sky.maps(frequency_ghz, component=component), float)


def gaussian(slope: float, seed: int, nside: int = NSIDE) -> Array:
    spectrum = (np.arange(3 * nside) + 3.0) ** -slope
    return harmonics.synthesis(
        harmonics.gaussian_alm(spectrum, rng=np.random.default_rng(seed)), nside
    )


def blobs(count: int, height: float, fwhm_deg: float, seed: int) -> Array:
    """Gaussians at random pixels; single pixels for a width of 0."""
    centres, sky = np.random.default_rng(seed).integers(PIXELS, size=count), np.zeros(PIXELS)
    sky[centres] = height
    if fwhm_deg == 0:
        return sky
    vectors, width = pixels.vectors(NSIDE), np.radians(fwhm_deg) / 2.355
    return height * np.exp((vectors[centres] @ vectors.T - 1) / width**2).sum(axis=0)


def white(rng: np.random.Generator) -> Array:
    return rng.normal(size=PIXELS)


def noises(data: Path) -> dict[str, tuple[Draw, Array | None]]:
    """By name: how a map of it is drawn, and its hits. Its rms is 1, or that of its white part is."""
    planck = 1 / hp.ud_grade(hp.read_map(data / "planck/variance_pattern_353.fits"), NSIDE)
    simons = hp.ud_grade(hp.read_map(data / "simons/nhits_SAT_r7.fits"), NSIDE).astype(float)
    simons = simons / simons.max() + 0.05
    ell = np.arange(3 * NSIDE)
    red = 4 * np.pi / PIXELS * (np.maximum(ell, 2) / 40) ** -1.5 * (ell > 1)

    def uneven(hits: Array) -> tuple[Draw, Array]:
        return lambda rng: white(rng) / np.sqrt(hits * np.mean(1 / hits)), hits

    def correlated(rng: np.random.Generator) -> Array:
        return white(rng) + harmonics.synthesis(harmonics.gaussian_alm(red, rng=rng), NSIDE)

    def smoothed(rng: np.random.Generator) -> Array:
        values = harmonics.smooth(white(rng), 120)
        return values / rms(values)

    return {
        "Planck's scan": uneven(planck),
        "Simons hits": uneven(simons),
        "white and 1/f": (correlated, None),
        "smoothed by 2°": (smoothed, None),
    }
