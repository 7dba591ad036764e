"""Table 2 and figure 3: a dust map recovered from white noise in the paper's six ways, and in ours."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..arrays import Array
from ..config.run import Denoising
from ..formats.files import Row
from ..seeds import generator
from ..sphere import harmonics, pixels, projection
from ..sphere.kept_pixels import HealpixPixels
from ..thresholding import baselines, thresholds
from ..thresholding.adaptive import adaptive_removal
from ..thresholding.denoisers import SELECTORS, NoisyMap
from ..thresholding.finest_layers import FinestLayers
from ..thresholding.layers import working_type
from ..thresholding.noise import Noise
from ..thresholding.removal import share_kept
from . import published

OURS = "adaptive"
# With the table's own draw of the noise, so many more give the scatter of an rms error to 40%.
_FURTHER_DRAWS = 3


def matching_sigma(spectrum: Array, ell: int, npix: int) -> float:
    """The white noise per pixel whose spectrum meets the signal's, averaged over ℓ ± 10%."""
    reach = max(2, ell // 10)
    near = spectrum[max(2, ell - reach) : ell + reach + 1]
    # The plane makes even ℓ far stronger than odd ones; the trapezoid rule weighs both alike.
    return math.sqrt(np.trapezoid(near) / (len(near) - 1) * npix / (4 * math.pi))


def _estimates(
    values: Array, ell: int, sigma: float, *, with_ours: bool = True
) -> tuple[dict[str, Array], dict[str, float]]:
    """By method, the denoised map; and the share of coefficients that the non-linear ones keep.

    As in the paper, the needlet methods are blind, and the others are told the noise `sigma`.
    """
    own = HealpixPixels(np.ones(values.size, bool), working_type(pixels.nside_of(values)))
    noisy, unit = NoisyMap(values[None].astype(own.real), own), Noise.white(own, np.ones((1, 1)))
    finest = FinestLayers.of(noisy, unit)
    blind = unit.times(finest.scale)
    removals = {
        "hard": noisy.thresholded(thresholds.hard, SELECTORS["universal"], blind),
        "soft": noisy.thresholded(thresholds.soft, SELECTORS["sure"], blind),
    }
    if with_ours:
        level = unit.times(finest.blind_level(papers=False))
        removals[OURS] = adaptive_removal(noisy.maps - noisy.maps.mean(), own, level, 2.0)
    maps = {
        "smoothing": baselines.smoothed(noisy, ell),
        "james_stein_real": baselines.james_stein_real(values, sigma),
        "james_stein_needlet": baselines.james_stein_needlet(noisy, finest.scale),
        "james_stein_harmonic": baselines.james_stein_harmonic(noisy, sigma),
    }
    maps |= {name: values - each.maps[0] for name, each in removals.items()}
    return maps, {name: share_kept(each.layers) for name, each in removals.items()}


def _errors(results: Mapping[str, Array], signal: Array, sigma: float) -> dict[str, float]:
    """By method, the rms error over the noise per pixel."""
    return {name: math.sqrt(np.mean((x - signal) ** 2)) / sigma for name, x in results.items()}


def _further_errors(signal: Array, ell: int, sigma: float, seed: int) -> Iterator[dict[str, float]]:
    """The errors of the paper's methods on other draws of the noise."""
    for draw in range(_FURTHER_DRAWS):
        noise = generator(seed, "denoising", ell, draw).normal(0, sigma, signal.size)
        yield _errors(_estimates(signal + noise, ell, sigma, with_ours=False)[0], signal, sigma)


def compare_denoisers(
    intensity: Mapping[str, Array], settings: Denoising, seed: int
) -> tuple[list[Row], dict[str, Array]]:
    """The table's rows, and the spectra and patches of its middle noise level."""
    signal = pixels.regrade(intensity["denoising/dust"], settings.nside).astype(float)
    lmax = 2 * settings.nside
    spectrum = harmonics.power(harmonics.analysis(signal, lmax, iterations=1))
    rows: list[Row] = []
    shown = {}
    for position, ell in enumerate(settings.ell_match):
        sigma = matching_sigma(spectrum, ell, signal.size)
        noise = generator(seed, "denoising", ell).normal(0, sigma, signal.size)
        results, kept = _estimates(signal + noise, ell, sigma)
        draws = [_errors(results, signal, sigma), *_further_errors(signal, ell, sigma, seed)]
        rows += [
            {
                "ell_match": ell,
                "sigma_noise_mk": sigma / 1000,
                "method": method,
                "rms_over_sigma": error,
                "paper": published.rms_over_sigma(ell, method),
                "resolved": bool(intensity["nside/dust"] >= settings.nside),
                "kept": kept.get(method),
                "paper_sigma_noise_mk": published.NOISE_MK.get(ell),
                "rms_scatter": None
                if method == OURS
                else np.std([x[method] for x in draws], ddof=1),
            }
            for method, error in draws[0].items()
        ]
        if position == len(settings.ell_match) // 2:
            maps = {"input": signal + noise, "signal": signal, "noise": noise}
            maps |= {"thresholded": results["soft"], "smoothed": results["smoothing"]}
            maps[OURS] = results[OURS]
            for name, values in maps.items():
                shown[f"spectrum_{name}"] = harmonics.power(harmonics.analysis(values, lmax))
                shown[f"patch_{name}"] = projection.gnomonic(values, settings.patch_centre_deg, 30)
            for name in ("thresholded", "smoothed"):
                alm = harmonics.analysis(maps[name] - signal, lmax)
                shown[f"spectrum_{name}_error"] = harmonics.power(alm)
            shown["resolved_ell"] = 2 * intensity["nside/dust"]
            shown["kept"] = np.array(kept["soft"])
    return rows, shown
