import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

from needlesift.config.cleaning import Cleaning
from needlesift.config.experiment import Experiment
from needlesift.config.run import load_config
from needlesift.formats import files
from needlesift.simulation import monte_carlo
from needlesift.simulation.channel_skies import foreground_alms
from needlesift.simulation.cuts import experiment_masks
from needlesift.simulation.foregrounds import Foregrounds
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.simulation.model import sky_model

ROOT = Path(__file__).parents[1]
QUICK = ("--configfile", str(ROOT / "config/quick.yaml"))
RUN = (sys.executable, "-m", "needlesift", "run")


def workflow(folder, *arguments, succeeds=True, **options):
    """`needlesift run` in a folder; returns all that it printed."""
    done = subprocess.run(
        [*RUN, *map(str, arguments)], cwd=folder, capture_output=True, text=True, **options
    )
    output = done.stderr + done.stdout
    assert (done.returncode == 0) == succeeds, output[-5000:]
    return output


def follow_tutorial(page, folder, programs=Path(sys.executable).parent):
    """Run a page's code blocks in a new folder, as its reader would. None may print a warning."""
    folder.mkdir(exist_ok=True)
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.defpath}"}
    text = (ROOT / f"docs/{page}.md").read_text()
    for language, code in re.findall(r"(?s)```(\w+)\n(.*?)```", text):
        if language == "yaml":
            (folder / re.search(r"Save this as `(.+?)`", text)[1]).write_text(code)
        else:
            command = [programs / "python" if language == "python" else "bash", "-c", code]
            done = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, text=True
            )
            printed = done.stdout + done.stderr
            assert done.returncode == 0 and not re.search("WARNING|Warning", printed), printed
            print(printed)
    return folder / "cleaned"


def assert_same_spectra(folder, reference):
    for name in ("swipe", "planck"):
        ours, theirs = (
            files.read_arrays(where / f"results/quick/spectra/{name}.npz")
            for where in (folder, reference)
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
    return monte_carlo.SIMULATORS[settings.observing](
        settings,
        settings.cleaning_from(Cleaning(**cleaning)),
        model,
        masks,
        (1, "test"),
        fit_r=fit_r,
    )


def bandpowers(simulation, methods, count):
    solutions = dict(monte_carlo.clean_batch(simulation, methods, range(count)))
    return monte_carlo.measure_batch(simulation, solutions, methods, range(count))
