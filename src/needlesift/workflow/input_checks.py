"""What is checked before any job starts."""

from pathlib import Path

from ..config.run import Config
from ..errors import InputError


def check_inputs(config: Config) -> None:
    """Open the header of every file that the config names, before any job starts."""
    if config.figures.style and not Path(config.figures.style).is_file():
        raise InputError(f"figures.style: {config.figures.style} is no file. Check the path.")
    sections = [*config.experiments.values(), config.sparsity, config.cmb_recovery]
    masks = [s.mask for s in sections if s is not None and s.mask.file]
    if masks or config.observations:
        from ..observations.from_files import open_layer, plan_observation

        for mask in masks:
            open_layer(mask)
        for name, observation in config.observations.items():
            try:
                plan_observation(observation, observation.methods)
            except InputError as error:
                raise InputError(f"observations.{name}: {error}") from None
