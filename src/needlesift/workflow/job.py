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

# Small jobs spend most of their time on imports, so this loads no settings.
if TYPE_CHECKING:
    from ..config.base import S


class Job:
    """Wraps the object that Snakemake gives a script. Output goes to the log, errors to both."""

    def __init__(self, snakemake: Any) -> None:
        self.input, self.output = snakemake.input, snakemake.output
        self.wildcards = snakemake.wildcards
        self.settings = {
            name: json.loads(text.removeprefix(f"{name}: "))
            for name, text in snakemake.params.items()
            if text.startswith(f"{name}: ")  # as `depends_on` writes them
        }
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
        """A large input file, of which only the arrays that are asked for are read."""
        return files.open_arrays(self.input[name])

    def labelled(self, rows: Iterable[files.Row]) -> list[files.Row]:
        """Rows that each say which sky they are from."""
        return [{**row, "sky": self.settings["label"]} for row in rows]
