"""Forecasts of r for the experiments of a config."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..arrays import PathLike
from ..config.reading import merged
from ..config.run import load_config
from ..forecasting.experiments import check_config, forecasts_of
from ..forecasting.forecast import Forecast
from ..observations.prepare import quiet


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
    dict of Forecast
        By experiment, with `r_sigma`, `r_bias`, `notes` and `variant`.

    Examples
    --------
    >>> from needlesift import forecast
    >>> small = {"nside": 32, "lmax": 64}
    >>> swipe = forecast(only=["swipe"], sky={"nside": 32}, experiments={"swipe": small})["swipe"]
    >>> swipe.ell_min, swipe.ell_max
    (2, 59)
    >>> swipe.variant(time={140: 2}).r_sigma < swipe.r_sigma
    True
    """
    if isinstance(config, Mapping):
        loaded = load_config((), merged(dict(config), settings))
    else:
        loaded = load_config(
            [config] if isinstance(config, str | os.PathLike) else config, settings
        )
    check_config(loaded)
    return {each.name: each for each in forecasts_of(loaded, progress or quiet)}
