"""The foregrounds of a config's experiments, made in this process and with no download."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from ..arrays import Array
from ..config.experiment import Experiment
from ..config.sky import Sky
from ..simulation.channel_skies import alms_from_files, foreground_alms
from ..simulation.download import fetch_presets
from ..simulation.galaxy import galaxy_templates
from ..simulation.model import responses_of
from ..simulation.skies import configured_sky

# A designer forecasts many instruments on one sky.
_templates = lru_cache(maxsize=1)(galaxy_templates)


def sky_alms(sky: Sky, experiment: Experiment) -> dict[str, Array]:
    """What the workflow's rule `foregrounds` gives, except that the intensity may be left out."""
    if sky.source == "files":
        return alms_from_files(sky, experiment)
    made_of: Mapping[str, Any] = {}
    if sky.source == "builtin":
        # Harder skies polarise some of the intensity.
        made_of = _templates(sky.nside, sky.seed, with_intensity=sky.complexity != "plain")
    elif sky.source == "pysm":
        bands = [response.bandpass for response in responses_of(experiment)]
        made_of = fetch_presets(sky, [experiment.nside], bands, may_download=False)
    return foreground_alms(configured_sky(sky.model_dump(), experiment.nside, made_of), experiment)
