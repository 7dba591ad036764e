"""How far a sum over HEALPix's pixels leaks E into pure B, on a lensed sky without noise or beam.

Usage: pixel_leakage.py [SKIES], 20 by default. Each sky is cleaned with and without its E. The change of
BB is in units of its error: the mean, the scatter from sky to sky, and the mean with `e_simulations`.
"""

import sys
from itertools import product
from typing import Any

import healpy as hp
import numpy as np

import needlesift
from needlesift.arrays import Array
from needlesift.config.sky import Cosmology
from needlesift.emission.cmb import theory_spectra
from needlesift.process import threads
from needlesift.spectra.spectrum import Spectrum
from needlesift.sphere import pixels

EDGES, SIMULATIONS = [2, 8, 15], 4


def sky(nside: int, ee: Array, bb: Array) -> Array:
    return hp.synfast([0 * ee, ee, bb, 0 * ee], nside, new=True)[1:]


def bb_of(maps: Array, taper: int, simulations: list[Array] | None = None) -> Spectrum:
    mask = pixels.vectors(pixels.nside_of(maps[0])) @ [0.8, 0, 0.6] > 0.8
    keys: Any = {"unit": "uK_CMB", "fwhm_arcmin": 0, "depth_p_uk_arcmin": 0}
    channels = [
        needlesift.Channel(maps.copy(), frequency_ghz=ghz, e_simulations=simulations, **keys)
        for ghz in (90, 150)
    ]
    settings: Any = {"apodisation_deg": taper, "bin_edges": EDGES, "pixel_window": False}
    return needlesift.clean(channels, mask=mask, **settings).spectra["BB"]


def main(skies: str = "20") -> None:
    threads.limit(1)
    np.random.seed(0)  # noqa: NPY002, as healpy draws from it
    np.set_printoptions(precision=2, suppress=True, sign="+")
    for nside, taper in product((32, 64, 128), (2, 5)):
        theory, changes = theory_spectra(Cosmology(r=0), 2 * nside), []
        ee, bb = (theory[name][: 2 * nside + 1] for name in ("EE", "lensing"))
        for _ in range(int(skies)):
            b = sky(nside, 0 * ee, bb)
            e, *others = (sky(nside, ee, 0 * bb) for _ in range(1 + SIMULATIONS))
            pure, *mixed = bb_of(b, taper), bb_of(b + e, taper), bb_of(b + e, taper, others)
            changes.append([(each.d_ell - pure.d_ell) / pure.error for each in mixed])
        plain, corrected = np.swapaxes(changes, 0, 1)
        print(
            f"nside {nside}, a taper of {taper}°: mean {plain.mean(0)}, scatter {plain.std(0)}, "
            f"largest {np.abs(plain).max():.2f}; mean with simulations {corrected.mean(0)}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
