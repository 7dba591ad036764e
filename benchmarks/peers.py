"""needlesift beside mtneedlet and BROOM: the same maps, one thread, and in turn, since speeds drift."""

import subprocess
import tempfile
from collections.abc import Callable, Iterable
from itertools import repeat
from pathlib import Path
from subprocess import PIPE
from typing import Any

import numpy as np
from common import best_of, peers_python
from transform_time import transform_share

import needlesift
from needlesift.arrays import Array
from needlesift.config.run import load_config
from needlesift.config.sky import Cosmology
from needlesift.emission.cmb import cmb_alm, theory_spectra
from needlesift.formats.healpix_output import write_maps
from needlesift.process import threads
from needlesift.simulation.foregrounds import Foregrounds, skip_compilation
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.sphere import harmonics, masks
from needlesift.sphere.needlets import Needlets

HERE = Path(__file__).resolve().parent
FREQUENCIES = (100, 143, 217)
# Each side's best time counts. The peers' slowest take half a minute a round.
ROUNDS = {"needlets": 3, "ilc_masked": 9, "ilc_local": 9, "local_b": 3, "gnilc": 2}


def smooth(alm: Array, spin: int = 0) -> Array:
    beam = harmonics.gaussian_beam(60, 256)
    beam[:2] = 0
    return harmonics.synthesis(harmonics.filtered(alm, beam), 128, spin=spin)


def test_skies() -> dict[str, Any]:
    """A CMB to ℓ = 1024; and at a 1° beam, three instruments on the built-in Galaxy."""
    theory, rng = theory_spectra(Cosmology(), 1024), np.random.default_rng(1)
    skip_compilation([])
    galaxy = Foregrounds.from_galaxy(128, galaxy_templates(128, 1))

    def intensity(frequencies: Iterable[float]) -> Array:
        return smooth(harmonics.analysis(np.array([galaxy.maps(f)[0] for f in frequencies]), 256))

    def noise(depths: Array, *rows: int) -> Array:
        return (rng.standard_normal((12 * 128**2, *rows, len(depths))) * depths / 27.5).T

    sky: dict[str, Any] = {"alm": cmb_alm(theory, "T", 1024, 1), "frequencies": FREQUENCIES}
    sky["cmb"] = smooth(sky["alm"])
    sky["maps"] = sky["cmb"] + intensity(FREQUENCIES) + noise(np.full(3, 60))

    experiments = load_config([HERE.parent / "config/forecast.yaml"]).experiments
    pairs = [(c.frequency_ghz, c.depth_p_uk_arcmin) for c in experiments["litebird"].channels]
    sky["litebird"], depths = np.transpose(pairs)
    polarised = np.array([galaxy.maps(f)[1:] for f in sky["litebird"]])
    # With no E in the CMB, neither code's map of B is judged by what the mask leaks.
    sky["b"] = cmb_alm(theory, "B", 256, 1)
    sky["qu"] = smooth(harmonics.analysis(polarised, 256, spin=2) + np.outer([0, 1], sky["b"]), 2)
    sky["mask"] = masks.galactic_cut(np.hypot(*polarised[-1]), 0.6)
    sky["qu"] = np.ascontiguousarray((sky["qu"] + noise(depths, 2)) * sky["mask"])

    pairs = [(c.frequency_ghz, c.depth("T")) for c in load_config().experiments["planck"].channels]
    sky["planck"], sky["depths"] = np.transpose(pairs)
    sky["foregrounds"] = intensity(sky["planck"])
    sky["intensity"] = sky["cmb"] + sky["foregrounds"] + noise(sky["depths"])
    sky["nuisance"] = smooth(cmb_alm(theory, "T", 256, 2)) + noise(sky["depths"])
    return sky


def channels(
    maps: Array, frequencies: Iterable[float], depths: Iterable[Any] = repeat(None)
) -> list:
    return [
        needlesift.Channel(
            values, frequency_ghz=f, fwhm_arcmin=60, unit="uK_CMB", depth_t_uk_arcmin=d
        )
        for values, f, d in zip(maps, frequencies, depths, strict=False)
    ]


def comparisons(sky: dict[str, Any]) -> dict[str, tuple[Callable[[], Any], Callable[[Any], float]]]:
    """By name: our side's work, and the rms error of either side's result in µK."""
    three, fifteen = channels(sky["maps"], FREQUENCIES), channels(sky["qu"], sky["litebird"])
    seven = channels(sky["intensity"], sky["planck"], sky["depths"])
    inner = masks.apodise(sky["mask"], 5) > 0.99

    def error_in_b(found: Array) -> float:
        if found.ndim == 2:
            found = harmonics.synthesis(
                harmonics.analysis(np.nan_to_num(found), 256, spin=2)[1], 128
            )
        return float((found - smooth(sky["b"]))[inner].std())

    def cleaned(given: list, method: str, mask: Array | None = None) -> Callable[[], Array]:
        return lambda: needlesift.clean(given, method=method, mask=mask).maps

    def error_in_t(found: Array) -> float:
        return float(np.std(found - sky["cmb"]))

    return {
        "ilc_masked": (cleaned(three, "ilc_masked"), error_in_t),
        "ilc_local": (cleaned(three, "ilc_local"), error_in_t),
        "local_b": (cleaned(fifteen, "ilc_local", sky["mask"]), error_in_b),
        "gnilc": (
            lambda: needlesift.foregrounds(seven).maps,
            lambda found: float(np.std(found - sky["foregrounds"])),
        ),
    }


def worst_scale(scales: list[Array], theirs: Array) -> float:
    """Our coarser grids lose nothing if the peer's full-size maps can be rebuilt from them."""
    theirs = theirs * np.sqrt(12) * 512  # without its factor 1/√npix
    return max(
        np.std(harmonics.synthesis(harmonics.analysis(ours, band.lmax, iterations=6), 512) - other)
        / np.std(other)
        for band, ours, other in zip(Needlets.standard(1024).bands, scales, theirs, strict=True)
        if band.j  # the CMB has no monopole or dipole
    )


def race(peer: subprocess.Popen, name: str, work: Callable[[], Any]) -> tuple[str, Any]:
    """The times in words, and our result."""
    assert peer.stdin and peer.stdout
    rounds = []
    for _ in range(ROUNDS[name]):
        print(name, file=peer.stdin, flush=True)
        answer = next(line for line in peer.stdout if line.startswith("seconds "))
        seconds, result = best_of(1, work)
        rounds.append((seconds, float(answer.split()[1])))
    ours, theirs = np.min(rounds, axis=0)
    share = f"{transform_share(work):.0%} in transforms"
    return f"{ours:.3f} s against {theirs:.3f} s, {theirs / ours:.1f} times faster; {share}", result


def main() -> None:
    threads.limit(1)
    sky = test_skies()
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "input.npz"), **sky)
        write_maps(Path(folder, "mask.fits"), {"MASK": sky["mask"]}, unit="", frame="galactic")
        command = [str(peers_python()), "-W", "ignore", str(HERE / "peer_side.py"), folder]
        with subprocess.Popen(command, cwd=folder, stdin=PIPE, stdout=PIPE, text=True) as peer:
            times, scales = race(
                peer, "needlets", lambda: Needlets.standard(1024).analyse(sky["alm"])
            )
            worst = worst_scale(scales, np.load(Path(folder, "needlets.npy")))
            print(f"needlets: {times}; scales differ by at most {worst:.0e}")
            for name, (work, error) in comparisons(sky).items():
                times, result = race(peer, name, work)
                theirs = error(np.load(Path(folder, f"{name}.npy")))
                print(f"{name}: {times}; error {error(result):.4f} µK, the peer's {theirs:.4f}")


if __name__ == "__main__":
    main()
