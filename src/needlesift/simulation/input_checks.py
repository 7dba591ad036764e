"""What is checked of a config's experiments before any work starts."""

from ..config.base import edges_within
from ..config.priors import require_known_channels
from ..config.reading import named_files
from ..config.run import Config
from ..errors import InputError


def check_experiments(config: Config) -> None:
    """Open the header of every file that they and the figures name."""
    config.figures.check_style()
    if config.fit_r and (fitted := list(filter(config.fits_jointly, config.experiments.values()))):
        require_known_channels(
            config.fit_r.priors, *([c.title for c in e.channels] for e in fitted)
        )
    if not named_files(config.model_dump(include={"experiments", "sky"})):
        return  # and spare the Snakefile the numerical libraries

    from ..observations.filters import passed_edges
    from ..observations.layers import open_layer
    from ..observations.resolution import common_transfers
    from .channel_skies import open_foreground
    from .model import responses_of

    for name, experiment in config.experiments.items():
        if experiment.mask.file:
            open_layer(experiment.mask)
        responses = responses_of(experiment)
        strongest = common_transfers(responses, "TEB", experiment.lmax).min(axis=0)
        edges = passed_edges(experiment.edges, strongest)
        if config.fit_r and config.fits_jointly(experiment):
            edges = edges_within(edges, config.fit_r.ell)
        if not edges:
            raise InputError(
                f"experiments.{name}: the channels' 'transfer' erases every bin, or all within "
                "'fit_r.ell'. Raise those, or 'bin_edges' and 'lmax'."
            )
        for hits in (experiment.hits, *(channel.hits for channel in experiment.channels)):
            if hits and hits.file:
                open_layer(hits, hits=True)
        for response in responses if config.sky.source == "files" else ():
            open_foreground(config.sky.file_for(response.detector), response.bandpass, experiment)
