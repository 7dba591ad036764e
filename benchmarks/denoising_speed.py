"""`denoise` beside mtneedlet and two ideal linear filters; or with --large, its time and memory.

The sky is the built-in Galaxy's dust, with white noise that meets it at ℓ = 250.
"""

import argparse
import os
import subprocess
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from common import best_of, peers_python, run_needlesift
from denoising_skies import galaxy, meeting_at, rms

import needlesift
from needlesift.arrays import Array
from needlesift.formats.healpix_output import stokes_columns, write_maps
from needlesift.process import threads
from needlesift.sphere import harmonics, pixels

NSIDE, ROUNDS = 512, 3
RULES = ("soft", "adaptive")


def linear_errors(sky: Array, noisy: Array) -> dict[str, float]:
    """Of the filters that only the true sky can set."""
    lmax = 3 * NSIDE - 1
    truth, data = (harmonics.analysis(x, lmax, iterations=1) for x in (sky, noisy))
    power = harmonics.power(truth)

    def error(window: Array) -> float:
        return rms(harmonics.synthesis(harmonics.filtered(data, window), NSIDE) - sky)

    beams = [harmonics.gaussian_beam(fwhm, lmax) for fwhm in np.geomspace(5, 200, 100)]
    best = min(
        beams,
        key=lambda beam: (
            harmonics.mode_counts(lmax) @ harmonics.power(harmonics.filtered(data, beam) - truth)
        ),
    )
    wiener = power / (power + 4 * np.pi / sky.size)
    return {"Wiener, true spectrum": error(wiener), "best Gaussian smoothing": error(best)}


def race(folder: Path) -> None:
    threads.limit(1)
    sky = meeting_at(galaxy(NSIDE, 2, 200, "dust")[0], 250)
    noisy = sky + np.random.default_rng(1).normal(size=sky.size)
    np.save(folder / "in.npy", noisy)
    peer: list[Path | str] = [
        peers_python(),
        "-W",
        "ignore",
        Path(__file__).with_name("denoising_peer.py"),
    ]
    times: dict[str, list[float]] = {name: [] for name in ("peer", *RULES)}
    errors = {}
    for _ in range(ROUNDS):  # in turn, since speeds drift
        printed = subprocess.check_output(
            [*peer, folder / "in.npy", folder / "out.npy"], env=os.environ
        )
        times["peer"].append(float(printed))
        errors["peer"] = rms(np.load(folder / "out.npy") - sky)
        for rule in RULES:
            seconds, result = best_of(1, partial(needlesift.denoise, noisy, rule=rule))
            times[rule].append(seconds)
            errors[rule] = rms(result.map - sky)
    best = {name: min(each) for name, each in times.items()}
    for name, error in (errors | linear_errors(sky, noisy)).items():
        print(f"{name:24} error {error:.4f}", *([f"in {best[name]:.2f} s"] if name in best else []))
    print(f"soft is {best['peer'] / best['soft']:.1f} times as fast as the peer")
    print(f"adaptive takes {best['adaptive'] / best['soft']:.1f} times as long as soft")


def large(folder: Path, nside: int, stokes: str) -> None:
    """The command, from its file to its figure."""
    sky = galaxy(NSIDE, 2, 200, "dust")
    sky *= rms(meeting_at(sky[0], 250)) / rms(sky[0]) * NSIDE / nside
    rng, rows = np.random.default_rng(1), ["IQU".index(letter) for letter in stokes]
    noisy = np.array(
        [pixels.regrade(sky[row], nside) + rng.normal(size=12 * nside**2) for row in rows]
    )
    write_maps(folder / "in.fits", stokes_columns(stokes, noisy), unit="uK", frame="galactic")
    del noisy
    z = pixels.vectors(NSIDE)[:, 2]
    for name, values in {"hits": 1 + 0.1 * z**2, "mask": 1.0 * (abs(z) > 0.2)}.items():
        write_maps(folder / f"{name}.fits", {name: values}, unit="", frame="galactic")
    for flags, rule in product(("", "--hits hits.fits --mask mask.fits"), RULES):
        words = f"denoise in.fits out.fits --overwrite --stokes {stokes} --rule {rule} {flags}"
        seconds, _, memory = run_needlesift(folder, *words.split())
        print(
            f"{stokes} at nside {nside}, {rule} {flags}: {seconds:.0f} s, {memory:.2f} GB",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", type=int, metavar="NSIDE")
    parser.add_argument("--stokes", default="I")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.large:
            large(Path(folder), arguments.large, arguments.stokes)
        else:
            race(Path(folder))


if __name__ == "__main__":
    main()
