"""Table 2 and figure 3: a dust map recovered from white noise in six ways."""

import math
from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..config.run import Denoising
from ..formats.files import Row
from ..seeds import generator
from ..sphere import harmonics, pixels, projection
from ..thresholding.denoisers import NoisyMap
from . import published


def matching_sigma(spectrum: Array, ell: int, npix: int) -> float:
    """The white noise per pixel whose spectrum meets the signal's, averaged over ℓ ± 10%."""
    reach = max(2, ell // 10)
    near = spectrum[max(2, ell - reach) : ell + reach + 1]
    # The plane makes even ℓ far stronger than odd ones; the trapezoid rule weighs both alike.
    return math.sqrt(np.trapezoid(near) / (len(near) - 1) * npix / (4 * math.pi))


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
        noisy = NoisyMap(signal + noise)
        # As in the paper, the needlet methods are blind, and the others are told the noise.
        results = {
            "smoothing": noisy.smoothed(ell, sigma),
            "james_stein_real": noisy.james_stein_real(sigma),
            "james_stein_needlet": noisy.james_stein_needlet(),
            "james_stein_harmonic": noisy.james_stein_harmonic(sigma),
            "hard": noisy.thresholded("hard", "universal"),
            "soft": noisy.thresholded("soft", "sure"),
        }
        rows += [
            {
                "ell_match": ell,
                "sigma_noise_mk": sigma / 1000,
                "method": method,
                "rms_over_sigma": math.sqrt(np.mean((result.map - signal) ** 2)) / sigma,
                "paper": published.rms_over_sigma(ell, method),
                "resolved": bool(intensity["nside/dust"] >= settings.nside),
                "kept": result.kept if method in ("hard", "soft") else None,
                "paper_sigma_noise_mk": published.NOISE_MK.get(ell),
            }
            for method, result in results.items()
        ]
        if position == len(settings.ell_match) // 2:
            maps = {"input": noisy.values, "signal": signal, "noise": noise}
            maps |= {"thresholded": results["soft"].map, "smoothed": results["smoothing"].map}
            for name, values in maps.items():
                shown[f"spectrum_{name}"] = harmonics.power(harmonics.analysis(values, lmax))
                shown[f"patch_{name}"] = projection.gnomonic(values, settings.patch_centre_deg, 30)
            shown["kept"] = np.array(results["soft"].kept)
    return rows, shown
