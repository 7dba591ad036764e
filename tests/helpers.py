import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

from needlesift.analysis.channel_fit import ChannelFit
from needlesift.analysis.sequence import read_maps
from needlesift.api.cleaned import Cleaned
from needlesift.config.cleaning import Cleaning
from needlesift.config.experiment import Experiment
from needlesift.config.run import load_config
from needlesift.formats import files
from needlesift.simulation.channel_skies import foreground_alms
from needlesift.simulation.cuts import experiment_masks
from needlesift.simulation.foregrounds import Foregrounds
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.simulation.in_process import cleaned_realisations
from needlesift.simulation.model import sky_model
from needlesift.simulation.monte_carlo import measure_batch
from needlesift.simulation.simulators import SIMULATORS

ROOT = Path(__file__).parents[1]
QUICK = ("--configfile", str(ROOT / "config/quick.yaml"))
RUN = (sys.executable, "-m", "needlesift", "run")


def call(*command, **options):
    """Run a program that must succeed; returns its output."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, (done.stdout + done.stderr)[-5000:]
    return done.stdout


def workflow(folder, *arguments, succeeds=True, **options):
    """`needlesift run` in a folder; returns all that it printed."""
    done = subprocess.run(
        [*RUN, *map(str, arguments)], cwd=folder, capture_output=True, text=True, **options
    )
    output = done.stderr + done.stdout
    assert (done.returncode == 0) == succeeds, output[-5000:]
    return output


def snakemake(folder, *arguments, succeeds=True):
    """Plain Snakemake in a folder; returns all that it printed."""
    command = [sys.executable, "-m", "snakemake", "--cores", "2", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode == 0) == succeeds, done.stderr[-5000:]
    return done.stderr + done.stdout


def planned(folder, *arguments, **options):
    """The jobs by rule that a run would start."""
    output = workflow(folder, *arguments, "--dry-run", **options)
    return {rule: int(count) for rule, count in re.findall(r"(?m)^(\w+) +(\d+)$", output)}


def assert_same_spectra(folder, reference):
    """SWIPE's, in two runs of the quick config."""
    ours, theirs = (
        files.read_arrays(x / "results/quick/spectra/swipe.npz") for x in (folder, reference)
    )
    assert ours.keys() == theirs.keys()
    for key, values in theirs.items():
        np.testing.assert_allclose(ours[key], values, rtol=1e-9, atol=1e-14, err_msg=key)


def experiment(name, config=None, **changes):
    """A shipped experiment, with some keys changed."""
    layers = [ROOT / f"config/{config}.yaml"] if config else []
    return Experiment(**load_config(layers).experiments[name].model_dump() | changes)


@cache
def galaxy(nside):
    return Foregrounds.from_galaxy(nside, galaxy_templates(nside, 1))


def pysm_sky(data, nside):
    return Foregrounds.from_presets(nside, ["d1", "s1", "a1", "f1"], lambda f: f"{data}/pysm/{f}")


def simulator(settings, theory, sky=None, fit_r=None, **cleaning):
    foregrounds = foreground_alms(sky or Foregrounds(settings.nside, {}), settings)
    masks = experiment_masks(settings, foregrounds, "ducc0")
    model = sky_model(settings, theory, foregrounds)
    return SIMULATORS[settings.observing](
        settings,
        settings.cleaning_from(Cleaning(**cleaning)),
        model,
        masks,
        (1, "test"),
        fit_r=fit_r,
    )


def bandpowers(simulation, methods, count):
    return measure_batch(simulation, cleaned_realisations(simulation, methods, range(count)))


def cleaned_plan(plan, method="ilc_masked"):
    """What `clean` returns, for maps in files."""
    return Cleaned(ChannelFit(*read_maps(plan, [method])), method)
