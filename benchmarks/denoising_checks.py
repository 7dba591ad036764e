"""What the blind checks of `denoise` measure, and where harm starts: python denoising_checks.py DATA."""

import sys
from collections.abc import Iterator
from pathlib import Path

import healpy as hp
import numpy as np
from denoising_skies import (
    NSIDE,
    PIXELS,
    galaxy,
    gaussian,
    meeting_at,
    noises,
    quietly,
    rms,
    template,
    wmap,
)

from needlesift.arrays import Array
from needlesift.sphere import pixels
from needlesift.sphere.kept_pixels import HealpixPixels
from needlesift.thresholding.denoisers import NoisyMap
from needlesift.thresholding.finest_layers import FinestLayers
from needlesift.thresholding.noise import Noise


def cases(data: Path) -> Iterator[tuple[str, Array, Array]]:
    """A name, a sky, and its noise."""
    rng, dust = np.random.default_rng(100), template(data, "dust_t").astype(float)
    for nside, levels in ((NSIDE, (20, 60, 100)), (512, (20, 250, 600))):
        skies = {
            "PySM's": pixels.regrade(dust, nside),
            "built-in": galaxy(nside, 11, 200, "dust")[0],
        }
        for name, sky in skies.items():
            for ell in levels:
                yield (
                    f"Table 2, {name}, nside {nside}, ℓ = {ell}",
                    meeting_at(sky, ell),
                    rng.normal(size=sky.size),
                )
    for slope in (1, 2, 3):
        for ell in (40, 70, 100, 125):
            sky = meeting_at(gaussian(slope, 100), ell)
            yield f"Gaussian, slope −{slope}, ℓ = {ell}", sky, rng.normal(size=PIXELS)
    for name, (draw, _) in noises(data).items():
        yield name, meeting_at(dust, 60), draw(rng)
    cmb = hp.read_map(data / "wmap/planck_smica_0128.fits") / 1000
    yield "WMAP's W band, against SMICA", cmb, wmap(data, "W") - cmb


def main() -> None:
    print(f"{'':44}scale/remainder  unevenness  error of soft, adaptive")
    for name, sky, noise in cases(Path(sys.argv[1])):
        own = HealpixPixels(np.ones(sky.size, bool))
        finest = FinestLayers.of(
            NoisyMap((sky + noise)[None], own), Noise.white(own, np.ones((1, 1)))
        )
        results = [quietly(sky + noise, rule=rule) for rule in ("soft", "adaptive")]
        print(
            f"{name:44}{finest.scale / finest.remainder:15.3f}{finest.unevenness:12.3f}",
            *(f"{rms(each.map - sky) / rms(noise):10.3f}" for each in results),
            *(each.code for each in results[0].findings),
            flush=True,
        )


if __name__ == "__main__":
    main()
