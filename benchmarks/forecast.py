"""`needlesift forecast` beside realisations that are calibrated and fitted in full, and its times.

With --tolerances, instead: how far r moves in realisations whose faults have the forecast tolerance.
With --patches: the error on r with the paper's shortcut, over that from cut-sky maps.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import run_needlesift
from instruments import GALAXY_SEED, INSTRUMENTS, SEED

import needlesift
from needlesift.analysis.calibration import calibrate
from needlesift.analysis.channel_fit import ChannelFit
from needlesift.arrays import Array
from needlesift.config.run import load_config
from needlesift.emission.cmb import theory_spectra
from needlesift.forecasting.skies import sky_alms
from needlesift.observations.observation import Observation
from needlesift.process import threads
from needlesift.simulation.cuts import experiment_masks
from needlesift.simulation.in_process import channel_fits
from needlesift.simulation.model import sky_model
from needlesift.simulation.pipelines import pipeline_of
from needlesift.simulation.simulator import Simulator
from needlesift.simulation.simulators import SIMULATORS

SHIPPED = ("simons_maps", "litebird", "planck", "swipe", "mine")
PATCHES = [([-65, -50], [320, 40]), ([-65, -35], [320, 40]), ([-60, -25], [290, 90])]
PATCHES += [([-90, -20], [290, 90]), ([23, 67], [0, 360]), ([-90, 90], [0, 360])]
KEYS = {"gain": "gain_rms", "angle": "angle_rms_deg", "band": "band_shift_rms"}


def settings_of(instrument: str, source: str) -> tuple[Path, str, dict[str, Any]]:
    stem, name = INSTRUMENTS[instrument]
    more = {"only": [name], "sky": {"source": source, "seed": GALAXY_SEED}}
    more["experiments"] = {name: {"noise_sweep": []}}
    return Path(__file__).parents[1] / f"config/{stem}.yaml", name, more


def fitted(instrument: str, source: str, count: int, **faults: float) -> Array:
    """Each realisation's r and its error."""
    path, name, more = settings_of(instrument, source)
    config = load_config([path], more)
    experiment = config.experiments[name].model_copy(update=faults)
    alms = sky_alms(config.sky, experiment)
    model = sky_model(experiment, theory_spectra(config.cosmology, experiment.sky_lmax), alms)
    simulator = SIMULATORS[experiment.observing](
        experiment,
        config.experiments[name].cleaning_from(config.cleaning),
        model,
        experiment_masks(experiment, alms, "ducc0"),
        (SEED, name),
        fit_r=config.fit_r,
    )
    fits = channel_fits(simulator, range(count))
    if faults:  # the tolerances are for what calibration leaves, so it gets B alone
        pipeline = pipeline_of(simulator)
        seen = (partial(_b_alone, simulator, index) for index in range(count))
        fits = (ChannelFit(pipeline, calibrate(pipeline, observe)) for observe in seen)
    return np.array([(r.best, r.sigma) for fit in fits if (r := fit.r)]).T


def _b_alone(simulator: Simulator, index: int, leakage: Array | None) -> dict[str, Observation]:
    return {"B": simulator.observe(index, leakage)["B"]}


def compare(instrument: str, source: str, count: int) -> str:
    threads.limit(1)
    path, name, more = settings_of(instrument, source)
    found = needlesift.forecast(path, **more)[name]
    best, sigmas = fitted(instrument, source, count)
    sigma, bias = sigmas.mean(), best.mean() - found.r_input
    return (
        f"{instrument:12}{source:8} σ {found.r_sigma:.5f}, realisations' {sigma:.5f} "
        f"({found.r_sigma / sigma - 1:+.1%}); bias/σ {found.r_bias / sigma:+.2f}, theirs "
        f"{bias / sigma:+.2f} ± {best.std() / sigma / count**0.5:.2f}"
    )


def moves(instrument: str, source: str, count: int) -> str:
    threads.limit(1)
    path, name, more = settings_of(instrument, source)
    found, plain = needlesift.forecast(path, **more)[name], fitted(instrument, source, count)[0]
    line = f"{instrument:12}{source:8}"
    for fault, rms in found.tolerances.items():
        moved = fitted(instrument, source, count, **{KEYS[fault]: rms})[0] - plain
        line += f" {fault} {rms:.2g}: {np.sqrt(np.mean(moved**2)) / found.r_sigma:.2f}σ;"
    return line


def times(instrument: str) -> str:
    path, name, more = settings_of(instrument, "builtin")
    only = ("--config", f"only={name}", f"experiments.{name}.noise_sweep=[]")
    with tempfile.TemporaryDirectory() as folder:
        wall = run_needlesift(folder, "forecast", str(path), "--headline", "--out", "out", *only)[0]
    found, spent = needlesift.forecast(path, **more)[name], []
    for channel in found.channels:
        start = time.perf_counter()
        found.variant(without=[channel])
        spent.append(time.perf_counter() - start)
    start = time.perf_counter()
    tolerances = found.tolerances
    return (
        f"{instrument:12} headline {wall:.1f} s; the slowest variant {max(spent):.2f} s; "
        f"{len(tolerances)} tolerances {time.perf_counter() - start:.0f} s"
    )


def patches() -> Iterator[str]:
    """σ(r) with the shortcut over that from maps, by the patch and the fit's lowest ℓ."""
    rows = [(30, 70, 4), (40, 70, 5), (95, 23, 0.7), (150, 23, 0.9), (220, 13, 3.5), (270, 13, 6)]
    keys = ("frequency_ghz", "fwhm_arcmin", "depth_p_uk_arcmin")
    deep = {"nside": 64, "lmax": 128, "channels": [dict(zip(keys, x, strict=True)) for x in rows]}
    for dec, ra in PATCHES:
        stated, ratios = deep | {"footprint": {"dec_deg": dec, "ra_deg": ra}}, []
        for lowest in (2, 10, 20, 40):
            config = {"only": ["m"], "cosmology": {"r": 0}, "fit_r": {"ell": [lowest, 200]}}
            config["sky"] = {"nside": 64}
            shortcut, maps = (
                needlesift.forecast(config, experiments={"m": stated | {"observing": how}})["m"]
                for how in ("harmonic", "maps")
            )
            ratios.append(f"{shortcut.r_sigma / maps.r_sigma:.2f} from ℓ = {lowest}")
        yield f"{maps.fsky:6.1%} of the sky: {', '.join(ratios)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("realisations", type=int, nargs="?", default=100)
    parser.add_argument("--instruments", nargs="+", choices=SHIPPED, default=SHIPPED)
    parser.add_argument("--skies", nargs="+", choices=("builtin", "pysm"), default=["builtin"])
    parser.add_argument("--tolerances", action="store_true")
    parser.add_argument("--times", action="store_true", help="measure the times alone")
    parser.add_argument("--patches", action="store_true")
    arguments = parser.parse_args()
    if arguments.patches:
        print(*patches(), sep="\n")
        return
    if arguments.times:
        print(*map(times, arguments.instruments), sep="\n")
        return
    work = moves if arguments.tolerances else compare
    with ProcessPoolExecutor(threads.count()) as pool:
        cases = [(name, sky) for name in arguments.instruments for sky in arguments.skies]
        for job in [pool.submit(work, *case, arguments.realisations) for case in cases]:
            print(job.result(), flush=True)


if __name__ == "__main__":
    main()
