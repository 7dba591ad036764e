"""The joint fit of r on every sky: bias, error and coverage, and the time of one fit.

Usage: tensor_ratio.py [REALISATIONS [EXPERIMENT ...]]. PySM's templates come from
PYSM_LOCAL_DATA or the network. It cleans no map. Its seed was not used to choose the priors.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np

from needlesift import threads
from needlesift.arrays import Array
from needlesift.calibration.gains import stated_gains
from needlesift.config.observation import Likelihood
from needlesift.config.run import Config, load_config
from needlesift.emission.cmb import theory_spectra
from needlesift.inference.joint import fit_jointly
from needlesift.inference.priors import Theory
from needlesift.inference.verdict import joint_posterior
from needlesift.simulation.channel_skies import foreground_alms
from needlesift.simulation.complexity import with_complexity
from needlesift.simulation.cuts import experiment_masks
from needlesift.simulation.download import locate
from needlesift.simulation.foregrounds import Foregrounds, skip_compilation
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.simulation.harmonic import HarmonicSimulator
from needlesift.simulation.model import sky_model
from needlesift.simulation.statistics import join_batches
from needlesift.simulation.tensor_ratio import fitted_numbers, summarise_fits

FORECAST = Path(__file__).parents[1] / "config/forecast.yaml"
CONFIGS = {"swipe": [], "planck": [], "litebird": [FORECAST], "simons": [FORECAST]}
SKIES = [("none", "plain"), *product(("pysm", "builtin"), ("plain", "rough", "layered"))]
NSIDE, LMAX, SEED = 128, 250, 2027


def foregrounds(config: Config, source: str, complexity: str) -> Foregrounds:
    skip_compilation([])
    sky = Foregrounds(NSIDE, {})
    if source == "builtin":
        sky = Foregrounds.from_galaxy(NSIDE, galaxy_templates(NSIDE, config.sky.seed))
    elif source == "pysm":
        sky = Foregrounds.from_presets(
            NSIDE, config.sky.presets, lambda n: str(locate(n, config.sky))
        )
    return with_complexity(sky, complexity, config.sky.seed)


def validate(name: str, sky: tuple[str, str], count: int) -> str:
    threads.limit(1)
    config = load_config(CONFIGS[name])
    experiment = config.experiments[name]
    # The fit ends at ℓ = 200, so Planck's finer scales would only cost time.
    changes = {"fields": ["B"], "nside": NSIDE, "lmax": min(experiment.lmax, LMAX)}
    experiment = experiment.model_copy(update=changes)
    alms = foreground_alms(foregrounds(config, *sky), experiment)
    model = sky_model(experiment, theory_spectra(config.cosmology, LMAX), alms)
    masks = experiment_masks(experiment, alms, "ducc0")
    simulator = HarmonicSimulator(
        experiment,
        experiment.cleaning_from(config.cleaning),
        model,
        masks,
        (SEED, name),
        fit_r=Likelihood(),
    )
    spectrometer = simulator.pipeline.channel_spectrometer
    assert spectrometer is not None
    fits: list[dict[str, Array]] = []
    seconds, gains = [], stated_gains(simulator.survey, simulator.cleaning)
    for index in range(count):
        spectra, start = spectrometer.measure(simulator.observe(index)), time.perf_counter()
        numbers = fitted_numbers(
            joint_posterior(
                fit_jointly(spectra, Theory(model["lensing"], model["tensor"]), 1, gains)
            )
        )
        seconds.append(time.perf_counter() - start)
        fits.append({key: value[None] for key, value in numbers.items()})
    row = summarise_fits(join_batches(fits), config.cosmology.r)
    bias = row["r_mean"] - row["r_input"]
    return (
        f"{name:9}{' '.join(sky):16} bias {bias:8.4f} ± {row['r_mean_sem']:.4f}, σ {row['r_sigma']:.4f}, "
        f"bias/σ {bias / row['r_sigma']:5.2f}, rms {row['r_rms']:.4f}, coverage {row['coverage68']:.0%}, "
        f"warned {row['warned_share']:.0%}, {np.median(seconds):.2f} s a fit"
    )


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    with ProcessPoolExecutor(threads.count()) as pool:
        jobs = [pool.submit(validate, n, s, count) for s in SKIES for n in sys.argv[2:] or CONFIGS]
        for job in jobs:
            print(job.result(), flush=True)


if __name__ == "__main__":
    main()
