"""Forecasts of r for the experiments of a config."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ..arrays import PathLike
from ..config.base import edges_within
from ..config.reading import merged
from ..config.run import Config, load_config
from ..config.variants import variants_of
from ..errors import InputError
from ..forecasting.expected import Expected, fit_settings
from ..forecasting.forecast import Forecast
from ..forecasting.skies import sky_alms
from ..observations.prepare import quiet
from ..simulation.input_checks import check_experiments


def check_config(config: Config) -> None:
    """Refuse, before any work, what cannot be forecast."""
    if not config.experiments:
        raise InputError("experiments: there is none to forecast. Add one, or change 'only'.")
    ell = fit_settings(config).ell
    for name, experiment in config.experiments.items():
        if not edges_within(experiment.edges, ell):
            raise InputError(
                f"experiments.{name}: no bin of its 'bin_edges' lies within 'fit_r.ell', "
                f"{ell[0]} to {ell[1]}. Change either."
            )
    check_experiments(config)


def forecasts_of(config: Config, progress: Callable[[str], None]) -> Iterator[Forecast]:
    """Each experiment's, followed by those of its noise sweep."""
    for name, variant in variants_of(config).items():
        progress(f"forecasting {name}")
        if name == variant.base:
            alms = sky_alms(config.sky, variant.experiment.without_faults())
        yield Forecast(name, Expected(config, variant.experiment, alms))


def forecast(
    config: PathLike | Sequence[PathLike] | Mapping[str, Any] = (),
    *,
    progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> dict[str, Forecast]:
    """Forecast the error on r, and its bias, by fitting each experiment's expected spectra once.

    Parameters
    ----------
    config
        A config file of the workflow, several in turn, or a dictionary of its keys. They lie over the
        defaults, whose experiments stay unless `only` leaves them out.
    progress
        A function that is called with a line of text at each step, such as `print`.
    **settings
        Further keys, such as `only=["mine"]` or `sky={"source": "pysm"}`.

    Returns
    -------
    By experiment, a forecast with `r_sigma`, `r_bias`, `notes`, and the variants of docs/forecast.md.
    """
    if isinstance(config, Mapping):
        loaded = load_config((), merged(dict(config), settings))
    else:
        loaded = load_config(
            [config] if isinstance(config, str | os.PathLike) else config, settings
        )
    check_config(loaded)
    return {each.name: each for each in forecasts_of(loaded, progress or quiet)}
