"""One sky as CAR by pixell and as HEALPix by healpy: how far the bandpowers and r differ, in σ.

Usage: car.py [SEEDS]. The noise is drawn as a_ℓm, so that both hold the same. Each cell is the
largest difference in any bin, over the seeds.
"""

import sys
from typing import Any

import healpy as hp
import numpy as np
from pixell import curvedsky, enmap

import needlesift
from needlesift.arrays import Array
from needlesift.config.sky import Cosmology
from needlesift.emission.cmb import theory_spectra
from needlesift.emission.planck_law import rj_to_cmb
from needlesift.sphere import harmonics

DEPTHS = {27: 46, 39: 28, 93: 3.5, 145: 4.4, 225: 8.4, 280: 21}
NSIDE, LMAX, FWHM = 128, 256, 40
PATCH_DEG = np.array([[-60, 50], [-20, -50]])
GEOMETRIES = {
    "full sky, 24′": enmap.fullsky_geometry(res=np.radians(0.4)),
    "patch, 24′": enmap.geometry(np.radians(PATCH_DEG), res=np.radians(0.4)),
    "patch, 7′": enmap.geometry(np.radians(PATCH_DEG), res=np.radians(7 / 60)),
}


def channel_alms(theory: Any, seed: int) -> dict[int, Array]:
    rng, ell = np.random.default_rng(seed), np.arange(LMAX + 1)

    def draw(*spectra: Array) -> Array:
        return np.array(
            [harmonics.gaussian_alm(c[: LMAX + 1] * (ell > 1), rng=rng) for c in spectra]
        )

    law = (np.maximum(ell, 2) / 80) ** -2.5 * 2 * np.pi / 80**2
    cmb = draw(theory["TT"], theory["EE"], theory["lensing"] + 0.01 * theory["tensor"])
    dust, synchrotron = (a * draw(100 * law, 2 * law, law) for a in (1, 2))
    found = {}
    for f, depth in DEPTHS.items():
        dusty = (f / 353) ** 2.54 * np.expm1(353 / 408.4) / np.expm1(f / 408.4)
        sky = cmb + rj_to_cmb(f) * (dusty * dust + (f / 23) ** -3 * synchrotron)
        white = np.full(LMAX + 1, (depth * harmonics.ARCMIN) ** 2)
        found[f] = harmonics.filtered(sky, harmonics.gaussian_beam(FWHM, LMAX)) + draw(*[white] * 3)
    return found


def cleaned(maps: dict[int, Array]) -> Any:
    shared: dict[str, Any] = {"unit": "uK", "fwhm_arcmin": FWHM}
    channels = [
        needlesift.Channel(
            maps[f], frequency_ghz=f, depth_t_uk_arcmin=d, depth_p_uk_arcmin=d, **shared
        )
        for f, d in DEPTHS.items()
    ]
    return needlesift.clean(channels, nside=NSIDE, pixel_window=False, engine="ducc0", fit_r={})


def shifts(found: Any, reference: Any) -> list[float]:
    pairs = zip(found.spectra.values(), reference.spectra.values(), strict=True)
    spectra = [np.max(np.abs(a.d_ell - b.d_ell) / b.error) for a, b in pairs]
    return [*spectra, abs(found.r.best - reference.r.best) / reference.r.sigma]


def main(seeds: int = 5) -> None:
    theory = theory_spectra(Cosmology(), LMAX)
    longitude, latitude = hp.pix2ang(NSIDE, np.arange(12 * NSIDE**2), lonlat=True)
    print("| grid | in CAR | TT | EE | BB | r |\n| --- | --- | --- | --- | --- | --- |")
    for name, (shape, wcs) in GEOMETRIES.items():
        blank, largest = enmap.zeros((3, *shape), wcs), np.zeros((2, 4))
        y, x = np.rint(blank.sky2pix(np.radians([latitude, longitude])))
        inside = ((y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])) | ("full" in name)
        for seed in range(seeds):
            alms = channel_alms(theory, 800 + seed)
            car = {f: curvedsky.alm2map(a, blank.copy()) for f, a in alms.items()}
            healpix = {f: np.where(inside, hp.alm2map(a, NSIDE), np.nan) for f, a in alms.items()}
            mixed, reference = healpix | {f: car[f] for f in (93, 145)}, cleaned(healpix)
            largest = np.maximum(largest, [shifts(cleaned(m), reference) for m in (car, mixed)])
        for channels, row in zip(("all", "93 and 145 GHz"), largest, strict=True):
            print(
                f"| {name} | {channels} | " + " | ".join(f"{x:.3f}" for x in row) + " |", flush=True
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
