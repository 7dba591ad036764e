"""The forecasts of a config's experiments."""

from collections.abc import Callable, Iterator

from ..arrays import Array
from ..config.base import edges_within
from ..config.experiment import Experiment
from ..config.run import Config
from ..config.variants import variants_of
from ..errors import InputError
from ..simulation.input_checks import check_experiments
from ..simulation.shortcut import shortcut_flatters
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


def _as_it_can_be_observed(config: Config, stated: Experiment) -> tuple[Expected, dict[str, Array]]:
    """The expected spectra and the foregrounds, as cut-sky maps for a small patch with no `observing`."""
    alms = sky_alms(config.sky, stated.without_faults())
    expected = Expected(config, stated, alms)
    is_open = "observing" not in stated.model_fields_set and stated.apodisation_deg
    if is_open and shortcut_flatters(expected.pipeline):
        return _as_it_can_be_observed(config, stated.model_copy(update={"observing": "maps"}))
    return expected, alms


def forecasts_of(config: Config, progress: Callable[[str], None]) -> Iterator[Forecast]:
    """Each experiment's forecast, followed by those of its noise sweep."""
    for name, variant in variants_of(config).items():
        progress(f"forecasting {name}")
        if name == variant.base:
            expected, alms = _as_it_can_be_observed(config, variant.experiment)
            observing = {"observing": expected.stated.observing}
        else:
            expected = Expected(config, variant.experiment.model_copy(update=observing), alms)
        yield Forecast(
            name, expected, as_maps=expected.stated.observing != variant.experiment.observing
        )
