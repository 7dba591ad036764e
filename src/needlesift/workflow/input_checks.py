"""What is checked before any job starts."""

import inspect
from pathlib import Path

from ..config.plausibility import implausible_values
from ..config.reading import named_files
from ..config.run import Config
from ..config.variants import Variant, variants_of
from ..errors import InputError
from ..formats.functions import function_file, load_function
from ..simulation.input_checks import check_experiments


def _check_function(name: str, options: dict) -> None:
    try:
        inspect.signature(load_function(name)).bind("data", **options)
    except TypeError as error:
        raise InputError(
            f"{function_file(name)}: the function is called with the data and the 'options', but "
            f"{error}. Change either."
        ) from None


def _check_own_methods(config: Config, variants: dict[str, Variant]) -> None:
    """Load each function that runs, and open the first of each experiment's files if it is there yet."""
    for name, method in config.own_methods.items():
        users = {key: each.experiment for key, each in variants.items() if name in each.methods}
        try:
            if method.function and users:
                _check_function(method.function, method.options)
            for key, experiment in users.items():
                for path in method.paths(key, 0).values():
                    if Path(path).is_file():
                        from ..simulation.cleaned_files import open_cleaned

                        open_cleaned(path, method, experiment)
        except InputError as error:
            raise InputError(f"own_methods.{name}: {error}") from None


def input_warnings(config: Config) -> list[str]:
    """A line for each value of the experiments' channels that no instrument has."""
    return [
        f"WARNING: experiments.{name}: {finding.text}"
        for name, experiment in config.experiments.items()
        for finding in implausible_values(experiment)
    ]


def check_inputs(config: Config) -> None:
    """Open the header of every file that the config names, before any job starts."""
    check_experiments(config)
    _check_own_methods(config, variants_of(config))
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
