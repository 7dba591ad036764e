"""What the jobs of a user's method depend on: its settings, its code, and another program's files."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..formats.functions import function_file
from . import fingerprints
from .batches import batch_indices
from .run_plan import RunPlan


class OwnInputs:
    """Each public function takes a job's wildcards. A user's rule in `workflow` may make the files."""

    def __init__(self, plan: RunPlan, workflow: Any) -> None:
        self._plan, self._methods, self._workflow = plan, plan.config.own_methods, workflow

    def _paths(self, name: str, experiment: str, indices: Iterable[int]) -> dict[str, bool]:
        """Some realisations' files, each spelt as a rule makes it if one does, and whether one does."""
        found, rules, here = {}, self._workflow.rules, Path.cwd()
        for index in indices:
            for path in map(Path, self._methods[name].paths(experiment, index).values()):
                near = path.relative_to(here) if path.is_relative_to(here) else path
                made = [x for x in map(str, (near, path)) if any(r.is_producer(x) for r in rules)]
                found[made[0] if made else str(path)] = bool(made)
        return found

    def _fingerprint(self, name: str, experiment: str, indices: Iterable[int]) -> str:
        """The fingerprint of a method's code, or of those of its files that no rule makes."""
        if function := self._methods[name].function:
            return fingerprints.of_user_code(function_file(function))
        paths = self._paths(name, experiment, indices)
        return fingerprints.of_files(path for path, has_rule in paths.items() if not has_rule)

    def files(self, wildcards: Any) -> list[str]:
        """A batch's files. One that is missing, and that no rule makes, ends the run before any job."""
        name, experiment = wildcards.own, wildcards.experiment
        paths = self._paths(name, experiment, batch_indices(wildcards.batch))
        for path, has_rule in paths.items():
            if not (has_rule or Path(path).is_file()):
                print(
                    f"needlesift: own_methods.{name}: {path} is missing. Run the target "
                    f"export_{experiment}, and clean each realisation that it writes to "
                    f"{self._plan.root}/maps/{experiment}/; or check the pattern in 'files'.",
                    file=sys.stderr,
                )
                sys.exit(2)
        return list(paths)

    def settings(self, wildcards: Any) -> dict[str, Any]:
        """The settings of the job's method, less its title."""
        return self._methods[wildcards.own].model_dump(exclude={"title"})

    def of_batch(self, wildcards: Any) -> str:
        """The fingerprint of the job's function, or of its batch's files."""
        return self._fingerprint(
            wildcards.own, wildcards.experiment, batch_indices(wildcards.batch)
        )

    def of_experiment(self, wildcards: Any) -> list[Any]:
        """The settings and fingerprints of all of an experiment's own methods.

        A failed job leaves no file, and Snakemake would then take the statistics of the method's last
        version for current ones. With these among their settings, they are out of date too.
        """
        variant = self._plan.variants[wildcards.experiment]
        indices = range(variant.experiment.realisations)
        return [
            (
                self._methods[name].model_dump(exclude={"title"}),
                self._fingerprint(name, wildcards.experiment, indices),
            )
            for name in variant.own_methods
        ]
