"""A config's experiments, each followed by the steps of its noise sweep."""

from dataclasses import dataclass

from ..errors import InputError
from .experiment import Experiment
from .methods import METHODS
from .run import Config


@dataclass(frozen=True)
class Variant:
    """An experiment, or one step of its noise sweep, which shares its sky, masks and seeds."""

    base: str
    experiment: Experiment
    methods: list[str]

    @property
    def own_methods(self) -> list[str]:
        """Those of its methods that are the user's."""
        return [name for name in self.methods if name not in METHODS]


def variants_of(config: Config) -> dict[str, Variant]:
    variants = {}
    for name, stated in config.experiments.items():
        experiment = stated.model_copy(update={"lensing_amplitude": config.lensing_of(stated)})
        methods = config.methods_of(experiment)
        variants[name] = Variant(name, experiment, methods)
        for factor in sorted(set(experiment.noise_sweep) - {1}):
            step = f"{name}_noise{factor:g}"
            if step in config.experiments or "B" not in experiment.fields:
                raise InputError(
                    f"experiments.{name}.noise_sweep: it needs B among 'fields', and no other "
                    f"experiment named {step}. Change either."
                )
            changes = {"noise_factor": experiment.noise_factor * factor, "fields": ["B"]}
            changes["cross_spectra"] = False
            variants[step] = Variant(name, experiment.model_copy(update=changes), methods)
    return variants
