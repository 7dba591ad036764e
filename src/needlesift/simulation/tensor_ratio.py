"""The statistics of the joint fit of r over realisations: `tables/tensor_ratio.csv`."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..findings import count_warnings
from ..formats.files import Row
from ..inference.diagnostics import CHECKS
from ..inference.posterior import Posterior
from .scoreboard import r_statistics

_FOREGROUNDS = ("dust_beta", "dust_temperature_k", "synchrotron_beta", "lensing_amplitude")


def fitted_numbers(found: Posterior) -> dict[str, Array]:
    """What is stored of one realisation's fit."""
    numbers = {
        "r": [found.best, found.low, found.high],
        "upper95": found.upper95,
        "pte": found.pte,
        "power_law": found.foregrounds == "power_law",
        "warned": count_warnings(found.findings) > 0,
        "synchrotron_assumed": any(each.code == "synchrotron_assumed" for each in found.findings),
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


def model_column(stored: Mapping[str, Array]) -> Row:
    """The table's last column, which names the foregrounds' model."""
    return {
        "foregrounds": "power_law" if np.any(stored.get("joint/power_law", 0)) else "marginalise"
    }
