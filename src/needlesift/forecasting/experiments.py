"""The forecasts of a config's experiments."""

from collections.abc import Callable, Iterator

from ..config.base import edges_within
from ..config.run import Config
from ..config.variants import variants_of
from ..errors import InputError
from ..simulation.input_checks import check_experiments
from .expected import Expected, fit_settings
from .forecast import Forecast
from .skies import sky_alms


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
    """Each experiment's forecast, followed by those of its noise sweep."""
    for name, variant in variants_of(config).items():
        progress(f"forecasting {name}")
        if name == variant.base:
            alms = sky_alms(config.sky, variant.experiment.without_faults())
        yield Forecast(name, Expected(config, variant.experiment, alms))
