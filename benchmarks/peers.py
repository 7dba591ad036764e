"""needlesift beside mtneedlet and BROOM: the same maps, one thread, one run."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import best_of
from transform_time import transform_share

import needlesift
from needlesift import threads
from needlesift.arrays import Array
from needlesift.config.sky import Cosmology
from needlesift.emission.cmb import cmb_alm, theory_spectra
from needlesift.simulation.foregrounds import Foregrounds, skip_compilation
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.sphere import harmonics
from needlesift.sphere.needlets import Needlets

HERE = Path(__file__).parent
FREQUENCIES = (100, 143, 217)


def peers_python() -> Path:
    environment = HERE.parent / ".venv-peers"
    python = environment / "bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    subprocess.run([python, "-m", "pip", "install", "-qr", HERE / "requirements.txt"], check=True)
    return python


def test_sky() -> tuple[Array, Array, Array]:
    """A CMB to ℓ = 1024; and at a 1° beam, the CMB and three channels of the built-in sky."""
    alm = cmb_alm(theory_spectra(Cosmology(), 1024), "T", 1024, 1)
    skip_compilation([])
    sky, beam = (
        Foregrounds.from_galaxy(128, galaxy_templates(128, 1)),
        harmonics.gaussian_beam(60, 256),
    )
    beam[:2] = 0
    foregrounds = harmonics.analysis(np.array([sky.maps(f)[0] for f in FREQUENCIES]), 256)
    truth = harmonics.synthesis(harmonics.filtered(alm, beam), 128)
    maps = truth + harmonics.synthesis(harmonics.filtered(foregrounds, beam), 128)
    return alm, truth, maps + np.random.default_rng(1).normal(0, 60 / 27.5, maps.shape)


def clean(maps: Array, method: str) -> Array:
    channels = [
        needlesift.Channel(values, frequency_ghz=frequency, fwhm_arcmin=60, unit="uK_CMB")
        for values, frequency in zip(maps, FREQUENCIES, strict=True)
    ]
    return needlesift.clean(channels, method=method).maps


def main() -> None:
    threads.limit(1)
    alm, truth, maps = test_sky()
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "input.npz"), alm=alm, maps=maps, frequencies=FREQUENCIES)
        command = [peers_python(), "-W", "ignore", HERE / "peer_side.py", folder]
        subprocess.run(list(map(str, command)), cwd=folder, check=True)
        peers = dict(np.load(Path(folder, "peers.npz")))

    works = {"needlets": lambda: Needlets.standard(1024).analyse(alm)}
    works |= {method: partial(clean, maps, method) for method in ("ilc_masked", "ilc_local")}  # type: ignore[misc]
    for name, work in works.items():
        seconds, result = best_of(5, work)
        if name == "needlets":
            # Our coarser grids lose nothing if the peer's full-size maps can be rebuilt from them.
            pairs = zip(Needlets.standard(1024).bands, result, peers[name], strict=True)
            worst = max(
                np.std(
                    harmonics.synthesis(harmonics.analysis(ours, b.lmax, iterations=6), 512)
                    - theirs
                )
                / np.std(theirs)
                for b, ours, theirs in pairs
                if b.j  # the CMB has no monopole or dipole
            )
            quality = f"scales differ by at most {worst:.0e}"
        else:
            ours, theirs = (np.std(cleaned - truth) for cleaned in (result, peers[name]))
            quality = f"residual {ours:.4f} µK, the peer's {theirs:.4f}"
        peer = float(peers[f"{name}_s"])
        print(
            f"{name}: {seconds:.3f} s against {peer:.3f} s, {peer / seconds:.1f} times faster; "
            f"{transform_share(work):.0%} in transforms; {quality}"
        )


if __name__ == "__main__":
    main()
