"""What is checked before any job starts."""

from ..config.reading import named_files
from ..config.run import Config
from ..errors import InputError
from ..simulation.input_checks import check_experiments


def check_inputs(config: Config) -> None:
    """Open the header of every file that the config names, before any job starts."""
    check_experiments(config)
    if not named_files(config.model_dump(include={"sparsity", "cmb_recovery", "observations"})):
        return  # and spare the Snakefile the numerical libraries

    from ..observations.from_files import plan_observation
    from ..observations.layers import open_layer

    for study in (config.sparsity, config.cmb_recovery):
        if study is not None and study.mask.file:
            open_layer(study.mask)
    for name, observation in config.observations.items():
        try:
            plan_observation(observation, observation.methods)
        except InputError as error:
            raise InputError(f"observations.{name}: {error}") from None
