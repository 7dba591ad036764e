"""What every script starts with: its threads, its log and its settings."""

import gc
import json
import os
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from ..errors import InputError
from ..formats import files
from ..process import memory, threads

# Small jobs spend most of their time on imports, so each method loads what it needs.
if TYPE_CHECKING:
    from ..config.base import S
    from ..config.experiment import Experiment
    from ..simulation.foregrounds import Foregrounds
    from ..simulation.model import Simulator


class Job:
    """Wraps the object that Snakemake gives a script. Output goes to the log, errors to both."""

    def __init__(self, snakemake: Any) -> None:
        self.input, self.output = snakemake.input, snakemake.output
        self.wildcards = snakemake.wildcards
        self.settings = json.loads(snakemake.params.settings)
        self._log = Path(snakemake.log[0])
        threads.limit(snakemake.threads)
        memory.keep_freed()
        gc.freeze()  # the collector would walk through all modules' objects, now and at the end

    def __enter__(self) -> Self:
        self._console = os.dup(2)
        with self._log.open("w") as log:
            for stream in (1, 2):
                os.dup2(log.fileno(), stream)
        print(f"threads: {threads.count()}", flush=True)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        gc.freeze()
        if isinstance(error, Exception):
            known = isinstance(error, InputError)
            text = f"needlesift: {error}\n" if known else "".join(traceback.format_exception(error))
            sys.stderr.write(text)
            os.write(self._console, text.encode())
            sys.exit(1)

    def section(self, kind: "type[S]", key: str) -> "S":
        return kind.model_validate(self.settings[key])

    def arrays(self, name: str) -> dict[str, Any]:
        return files.read_arrays(self.input[name])

    def lazy_arrays(self, name: str) -> Any:
        """For a large file of which the job needs a part."""
        return files.open_arrays(self.input[name])

    def labelled(self, rows: Iterable[files.Row]) -> list[files.Row]:
        """Rows that each say which sky they are from."""
        return [{**row, "sky": self.settings["label"]} for row in rows]

    @property
    def experiment(self) -> "Experiment":
        from ..config.experiment import Experiment

        return self.section(Experiment, "experiment")

    @property
    def batch(self) -> range:
        from .run_plan import batch_indices

        return batch_indices(self.wildcards.batch)

    def simulator(self) -> "Simulator":
        from ..config.cleaning import Cleaning
        from ..config.observation import Likelihood
        from ..simulation.monte_carlo import SIMULATORS

        cleaning, (seed, name) = self.section(Cleaning, "cleaning"), self.settings["key"]
        model, masks = self.arrays("simulation"), self.arrays("masks")
        kind, engine = SIMULATORS[self.experiment.observing], self.settings.get("engine", "ducc0")
        fit_r = self.section(Likelihood, "fit_r") if self.settings.get("fit_r") else None
        return kind(self.experiment, cleaning, model, masks, (seed, name), engine, fit_r)

    def foregrounds(self, nside: int) -> "Foregrounds":
        """The models of the job's `sky` settings and input."""
        from ..simulation.skies import configured_sky

        sky = self.settings["sky"]
        read = {"builtin": files.open_arrays, "pysm": files.read_json}.get(sky["source"])
        return configured_sky(sky, nside, read(self.input.sky) if read else {})

    def template_nside(self, components: Iterable[str]) -> dict[str, int]:
        """The resolution of the coarsest template behind each component."""
        if self.settings["sky"]["source"] == "pysm":
            return dict(files.read_json(self.input.sky)["template_nside"])
        return dict.fromkeys(components, self.settings["sky"]["nside"])
