"""The instruments and skies on which the fit of r is measured."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from needlesift.analysis.calibration import CalibratedSky, Calibration
from needlesift.analysis.channel_fit import ChannelFit
from needlesift.arrays import Array
from needlesift.calibration.angles import Angles
from needlesift.calibration.gains import stated_gains
from needlesift.config.run import Config, load_config
from needlesift.emission.cmb import theory_spectra
from needlesift.process import threads
from needlesift.seeds import generator
from needlesift.simulation.channel_skies import foreground_alms
from needlesift.simulation.complexity import with_complexity
from needlesift.simulation.cuts import experiment_masks
from needlesift.simulation.download import locate
from needlesift.simulation.foregrounds import Foregrounds, skip_compilation
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.simulation.model import sky_model
from needlesift.simulation.pipelines import pipeline_of
from needlesift.simulation.simulators import SIMULATORS
from needlesift.sphere import harmonics

# By name, the shipped config and its experiment. All but the last take the paper's shortcut.
INSTRUMENTS = {name: ("config", name) for name in ("swipe", "planck")}
INSTRUMENTS |= {name: ("forecast", name) for name in ("litebird", "simons")}
INSTRUMENTS |= {"mine": ("my_instrument", "mine"), "simons_maps": ("simons", "simons")}
SKIES = ["none", *map("_".join, product(("pysm", "builtin"), ("plain", "rough", "layered")))]
# Those of the noise and the CMB, and of the built-in Galaxy and every sky's variations. No default was
# chosen on them.
SEED, GALAXY_SEED = 9241, 47
NSIDE, LMAX = 128, 250


def _gaussian_templates() -> dict[str, Array]:
    """With uniform spectra, and the D_80 of BBPower's example in µK_RJ²."""
    templates, ell = dict(galaxy_templates(NSIDE, GALAXY_SEED)), np.arange(2 * NSIDE + 1)
    law = (np.maximum(ell, 2) / 80) ** -2.5 * 2 * np.pi / 80**2 * (ell > 1)
    for name, power in (("dust", 0.03), ("synchrotron", 2)):
        rng = generator(GALAXY_SEED, name)
        alms = np.array([harmonics.gaussian_alm(x * power * law, rng=rng) for x in (2, 1)])
        templates[f"{name}_q"], templates[f"{name}_u"] = harmonics.synthesis(alms, NSIDE, spin=2)
    uniform = {"dust_beta": 1.59, "dust_temperature": 19.6, "synchrotron_beta": -3}
    return templates | {name: np.full(12 * NSIDE**2, float(x)) for name, x in uniform.items()}


def _foregrounds(config: Config, sky: str) -> Foregrounds:
    """PySM's templates come from PYSM_LOCAL_DATA or the network."""
    skip_compilation([])
    source, _, complexity = sky.partition("_")
    if source == "none":
        return Foregrounds(NSIDE, {})
    if source == "gaussian":
        return Foregrounds.from_galaxy(NSIDE, _gaussian_templates())
    if source == "builtin":
        plain = Foregrounds.from_galaxy(NSIDE, galaxy_templates(NSIDE, GALAXY_SEED))
    else:
        plain = Foregrounds.from_presets(
            NSIDE, config.sky.presets, lambda n: str(locate(n, config.sky))
        )
    return with_complexity(plain, complexity, GALAXY_SEED)


def config_of(instrument: str) -> Config:
    return load_config([Path(__file__).parents[1] / f"config/{INSTRUMENTS[instrument][0]}.yaml"])


def analyses(instrument: str, sky: str, indices: range) -> Iterator[ChannelFit]:
    """Each realisation, ready for the fit of r. No map is cleaned or calibrated."""
    threads.limit(1)
    config, name = config_of(instrument), INSTRUMENTS[instrument][1]
    experiment = config.experiments[name]
    if experiment.observing == "harmonic":
        # The fit ends at ℓ = 200, so Planck's finer scales would only cost time.
        changes = {"fields": ["B"], "nside": NSIDE, "lmax": min(experiment.lmax, LMAX)}
        experiment = experiment.model_copy(update=changes)
    alms = foreground_alms(_foregrounds(config, sky), experiment)
    simulator = SIMULATORS[experiment.observing](
        experiment,
        experiment.cleaning_from(config.cleaning),
        sky_model(experiment, theory_spectra(config.cosmology, experiment.sky_lmax), alms),
        experiment_masks(experiment, alms, "ducc0"),
        (SEED, name),
        fit_r=config.fit_r,
    )
    pipeline, gains = pipeline_of(simulator), stated_gains(simulator.survey, simulator.cleaning)
    as_stated = Calibration(None, Angles.exact(len(gains.values)), {"B": gains}, [])
    for index in indices:
        yield ChannelFit(pipeline, CalibratedSky(simulator.observe(index), as_stated))
