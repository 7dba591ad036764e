"""What is checked before any job starts."""

from ..config.base import edges_within
from ..config.priors import require_known_channels
from ..config.reading import named_files
from ..config.run import Config
from ..errors import InputError


def check_inputs(config: Config) -> None:
    """Open the header of every file that the config names, before any job starts."""
    config.figures.check_style()
    if config.fit_r and (fitted := list(filter(config.fits_jointly, config.experiments.values()))):
        require_known_channels(
            config.fit_r.priors, *([c.title for c in e.channels] for e in fitted)
        )
    sections = [*config.experiments.values(), config.sparsity, config.cmb_recovery]
    if not named_files(config.model_dump(exclude={"figures"})):
        return  # and spare the Snakefile the numerical libraries

    from ..observations.filters import passed_edges
    from ..observations.from_files import plan_observation
    from ..observations.layers import open_layer
    from ..observations.resolution import common_transfers
    from ..simulation.channel_skies import open_foreground
    from ..simulation.model import responses_of

    for section in sections:
        if section is not None and section.mask.file:
            open_layer(section.mask)
    for name, experiment in config.experiments.items():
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
    for name, observation in config.observations.items():
        try:
            plan_observation(observation, observation.methods)
        except InputError as error:
            raise InputError(f"observations.{name}: {error}") from None
