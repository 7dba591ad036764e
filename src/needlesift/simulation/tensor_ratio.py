"""The joint fit of r on each realisation, and its statistics: `tables/tensor_ratio.csv`."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..config.base import edges_within
from ..config.observation import Likelihood
from ..formats.files import Row
from ..inference.joint import JointFit, fit_jointly
from ..inference.priors import Theory
from ..inference.verdict import CHECKS, joint_posterior
from ..observations.gains import Gains
from ..observations.observation import Observation
from ..spectra.channels import ChannelSpectrometer
from .model import Simulator
from .scoreboard import r_statistics

_FOREGROUNDS = ("dust_beta", "dust_temperature_k", "synchrotron_beta", "lensing_amplitude")


class JointFitter:
    """Fits realisations as a user's maps are fitted. Of the simulation it takes the theory alone."""

    def __init__(self, simulator: Simulator, settings: Likelihood) -> None:
        self._theory = Theory(simulator.model["lensing"], simulator.model["tensor"])
        self._lensing = settings.fixed_lensing
        self.group = next(group for group in simulator.groups if "B" in group)
        edges = edges_within(simulator.experiment.edges, settings.ell)
        self.spectrometer = ChannelSpectrometer(
            simulator.survey, self.group, simulator.window_at, edges, self._theory.lensing
        )

    def __call__(self, seen: Sequence[Observation], gains: Gains) -> JointFit:
        return fit_jointly(self.spectrometer.measure(seen), self._theory, self._lensing, gains)


def fitted_numbers(fit: JointFit) -> dict[str, Array]:
    """What is stored of one realisation's fit."""
    found = joint_posterior(fit)
    numbers = {
        "r": [found.best, found.low, found.high],
        "upper95": found.upper95,
        "pte": found.pte,
        "warned": any(note.startswith("WARNING") for note in found.notes),
        "synchrotron_assumed": fit.priors.unseen[1],
    }
    numbers |= {name: [each.value, each.error] for name, each in found.parameters.items()}
    numbers |= {f"r_{name}": [each.value, each.error] for name, each in found.checks.items()}
    return {f"joint/{name}": np.array(value) for name, value in numbers.items()}


def summarise_fits(stored: Mapping[str, Array], r_input: float) -> Row:
    def mean(name: str) -> float | None:
        values = stored.get(f"joint/{name}")
        return None if values is None else values.reshape(len(values), -1)[:, 0].mean()

    found = r_statistics(stored["joint/r"], r_input)
    first = ("r_mean", "r_scatter", "r_sigma", "r_rms", "coverage68", "r_mean_sem")
    row = {"r_input": r_input, **{name: found[name] for name in first}}
    row |= {"r_upper95": mean("upper95"), "pte_median": np.median(stored["joint/pte"])}
    row |= {f"r_{name}": mean(f"r_{name}") for name in CHECKS}
    row |= {name: mean(name) for name in _FOREGROUNDS}
    row |= {"synchrotron_assumed": bool(stored["joint/synchrotron_assumed"].all())}
    return row | {"warned_share": mean("warned"), "realisations": len(stored["joint/r"])}
