"""`needlesift clean` on seven IQU channels at nside 1024. Arguments are the methods to time."""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import run_needlesift

from needlesift.config.run import load_config
from needlesift.formats.healpix_output import stokes_columns, write_maps
from needlesift.sphere import harmonics, pixels
from needlesift.sphere.harmonics import stokes_maps

NSIDE = 1024


def write_observation(folder: Path) -> None:
    """Planck's frequencies and noise at a 15′ beam, on a Gaussian sky with 75% kept."""
    rng, ell = np.random.default_rng(1), np.arange(2 * NSIDE + 1)
    spectrum = 100 * (ell >= 2) * harmonics.gaussian_beam(15, 2 * NSIDE) ** 2 / (ell + 5) ** 2
    cmb, dust = (
        stokes_maps(
            np.array([harmonics.gaussian_alm(spectrum, rng=rng) for _ in "TEB"]), "TEB", NSIDE
        )
        for _ in range(2)
    )
    height = np.abs(pixels.vectors(NSIDE)[:, 2])
    write_maps(folder / "mask.fits", {"MASK": height > 0.25}, unit="", frame="galactic")
    channels = []
    for channel in load_config().experiments["planck"].channels:
        name, depth = f"{channel.frequency_ghz:g}.fits", channel.depth_p_uk_arcmin
        maps = cmb + dust * (channel.frequency_ghz / 150) ** 3 / (0.1 + height)
        maps += rng.normal(0, depth / 3.435, maps.shape)
        write_maps(folder / name, stokes_columns("IQU", maps), unit="uK_CMB", frame="galactic")
        channels.append(
            {"file": name, "frequency_ghz": channel.frequency_ghz, "fwhm_arcmin": 15}
            | {"depth_t_uk_arcmin": depth, "depth_p_uk_arcmin": depth}
        )
    content = {"channels": channels, "mask": "mask.fits", "target_ghz": 143}
    content["templates"] = [[30, 44], [217, 100], [353, 217]]
    (folder / "observation.yaml").write_text(json.dumps(content))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, or its memory would count toward the command's peak.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_observation, Path(folder)).result()
        for method in sys.argv[1:] or ["ilc_masked"]:
            words = ("clean", "observation.yaml", "--method", method, "--out", method)
            wall, _, memory = run_needlesift(folder, *words, "--threads", "2")
            print(f"{method}: {wall:.0f} s on two threads, {memory:.1f} GB", flush=True)
            print(Path(folder, "benchmark.log").read_text(), file=sys.stderr)


if __name__ == "__main__":
    main()
