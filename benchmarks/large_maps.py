"""The time and memory of `needlesift clean` on seven IQU channels, with two threads."""

import argparse
import json
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import run_metered

from needlesift.config.run import load_config
from needlesift.formats.healpix_output import stokes_columns, write_maps
from needlesift.process import threads
from needlesift.sphere import harmonics, pixels


def write_observation(folder: Path, nside: int) -> None:
    """Planck's frequencies and noise on a Gaussian sky with 75% kept."""
    rng, ell, fwhm = np.random.default_rng(1), np.arange(2 * nside + 1), 15 * 1024 / nside
    spectrum = 100 * (ell >= 2) * harmonics.gaussian_beam(fwhm, 2 * nside) ** 2 / (ell + 5) ** 2
    cmb, dust = (
        harmonics.stokes_maps(
            np.array([harmonics.gaussian_alm(spectrum, rng=rng) for _ in "TEB"]), "TEB", nside
        )
        for _ in range(2)
    )
    height = np.abs(pixels.vectors(nside)[:, 2])
    write_maps(folder / "mask.fits", {"MASK": height > 0.25}, unit="", frame="galactic")
    cmb, dust, channels = cmb.astype(np.float32), (dust / (0.1 + height)).astype(np.float32), []
    for channel in load_config().experiments["planck"].channels:
        name, depth = f"{channel.frequency_ghz:g}.fits", channel.depth_p_uk_arcmin or 0
        maps = rng.standard_normal(cmb.shape, np.float32) * (depth * nside / 3518)
        maps += cmb + dust * (channel.frequency_ghz / 150) ** 3
        write_maps(folder / name, stokes_columns("IQU", maps), unit="uK_CMB", frame="galactic")
        channels.append(
            {"file": name, "frequency_ghz": channel.frequency_ghz, "fwhm_arcmin": fwhm}
            | {"depth_t_uk_arcmin": depth, "depth_p_uk_arcmin": depth}
        )
    content = {"channels": channels, "mask": "mask.fits", "target_ghz": 143}
    content["templates"] = [[30, 44], [217, 100], [353, 217]]
    (folder / "observation.yaml").write_text(json.dumps(content))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["ilc_masked"])
    parser.add_argument("--nside", type=int, nargs="+", default=[1024])
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    threads.limit(2)
    for nside in arguments.nside:
        with tempfile.TemporaryDirectory() as folder:
            # In a process of its own, or its memory would count toward the command's peak.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write_observation, Path(folder), nside).result()
            for method in arguments.methods * arguments.rounds:
                words = ["clean", "observation.yaml", "--method", method, "--out", "out"]
                wall, _, memory, share = run_metered(
                    folder, *words, "--overwrite", "--threads", "2"
                )
                found = f"{wall:.0f} s and {memory:.2f} GB, with {share:.0%} in transforms"
                print(f"{method}, nside {nside}: {found}", flush=True)


if __name__ == "__main__":
    main()
