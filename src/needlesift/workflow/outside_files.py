"""The files that another program has cleaned, as inputs of a rule. A user's own rule may make them."""

import sys
from pathlib import Path
from typing import Any

from . import fingerprints
from .batches import batch_indices
from .run_plan import RunPlan


class OutsideFiles:
    def __init__(self, plan: RunPlan, workflow: Any) -> None:
        self._plan, self._workflow = plan, workflow

    def _paths(self, wildcards: Any) -> dict[str, bool]:
        """A batch's files, each spelt as a rule makes it if one does, and whether one does."""
        method, found = self._plan.config.own_methods[wildcards.own], {}
        for index in batch_indices(wildcards.batch):
            for path in map(Path, method.paths(wildcards.experiment, index).values()):
                near = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
                rules = self._workflow.rules
                made = (x for x in map(str, (near, path)) if any(r.is_producer(x) for r in rules))
                name = next(made, None)
                found[name or str(near)] = name is not None
        return found

    def inputs(self, wildcards: Any) -> list[str]:
        """A batch's files. One that is missing, and that no rule makes, ends the run before any job."""
        paths = self._paths(wildcards)
        for path, has_rule in paths.items():
            if not (has_rule or Path(path).is_file()):
                print(
                    f"needlesift: own_methods.{wildcards.own}: {path} is missing. Run the target "
                    f"export_{wildcards.experiment}, and clean each realisation that it writes to "
                    f"{self._plan.root}/maps/{wildcards.experiment}/; or check the pattern in 'files'.",
                    file=sys.stderr,
                )
                sys.exit(2)
        return list(paths)

    def fingerprint(self, wildcards: Any) -> str:
        """Changes when a file that no rule makes is replaced, even by an older one."""
        paths = self._paths(wildcards)
        return fingerprints.of_files(path for path, has_rule in paths.items() if not has_rule)
