"""The rms error of the 353 GHz channel and of its GNILC maps, on PySM's sky with Planck's noise.

Usage: gnilc.py DATA, the folder of real sky data that docs/development.md describes.
"""

import sys
from typing import Any

import numpy as np

import needlesift
from needlesift.config.run import load_config
from needlesift.emission.cmb import cmb_alm, theory_spectra
from needlesift.simulation.foregrounds import Foregrounds, skip_compilation
from needlesift.sphere import harmonics, masks

NSIDE, LMAX, PRESETS = 128, 256, ["d1", "s1", "a1", "f1"]


def main(data: str, seed: int = 2027, **cleaning: float) -> None:
    config, rng = load_config(), np.random.default_rng(seed)
    skip_compilation(PRESETS)
    sky = Foregrounds.from_presets(NSIDE, PRESETS, lambda name: f"{data}/pysm/{name}")
    theory = theory_spectra(config.cosmology, LMAX)
    cmb = np.array([cmb_alm(theory, field, LMAX, seed) for field in "TEB"])
    channels, above_dipole = [], np.arange(LMAX + 1) >= 2
    for band in config.experiments["planck"].channels:
        alms = harmonics.stokes_alms(sky.maps(band.frequency_ghz), LMAX, iterations=1)
        alms = harmonics.filtered(alms, above_dipole)
        white = [above_dipole * (band.depth(field) * harmonics.ARCMIN) ** 2 for field in "TEB"]
        noise = np.array([harmonics.gaussian_alm(spectrum, rng=rng) for spectrum in white])
        truth, seen = (harmonics.stokes_maps(a, "TEB", NSIDE) for a in (alms, alms + cmb + noise))
        depths: dict[str, Any] = {
            "depth_t_uk_arcmin": band.depth("T"),
            "depth_p_uk_arcmin": band.depth("E"),
        }
        channels.append(
            needlesift.Channel(
                seen, frequency_ghz=band.frequency_ghz, fwhm_arcmin=0, unit="uK_CMB", **depths
            )
        )
    found, faint = (
        needlesift.foregrounds(channels, cleaning=cleaning),
        masks.galactic_cut(truth[0], 0.4),
    )
    for name, maps in {
        "channel": seen,
        "GNILC": found.maps[-1],
        "thresholded": found.thresholded[-1],
    }.items():
        error = maps - truth
        print(
            f"{name:12} I {error[0].std():.2f}, Q and U {error[1:].std():.2f} µK; on the faintest "
            f"40%, I {error[0, faint].std():.2f}, Q and U {error[1:, faint].std():.2f} µK"
        )


if __name__ == "__main__":
    main(sys.argv[1])
