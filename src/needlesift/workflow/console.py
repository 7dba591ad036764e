"""A short account of a run in place of Snakemake's. Its warnings and errors pass whole."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from ..process import interrupts

_LINES_IN_A_LOG = 10


class Digest(logging.Filter):
    """A filter for Snakemake's console handler.

    Messages are held back until it is clear that this is a run, and not a listing or the like.
    """

    def __init__(self) -> None:
        super().__init__()
        self.is_run, self._told = False, 0
        self.held: list[logging.LogRecord] = []
        self._console = Console(stderr=True)
        columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
        self.bar = Progress(*columns, console=self._console, disable=not self._console.is_terminal)
        self._task = self.bar.add_task("Jobs", total=None)

    def _advance(self, done: int, total: int) -> None:
        self.bar.update(self._task, completed=done, total=total)
        step = _LINES_IN_A_LOG * done // total
        if self.bar.disable and step > self._told:
            self._told = step
            self._console.out(f"{done} of {total} jobs done", highlight=False)

    def filter(self, record: logging.LogRecord) -> bool:
        if interrupts.pressed():  # the jobs that it has stopped are no errors
            return False
        if record.levelno >= logging.WARNING:
            return True
        event = getattr(record, "event", None)
        if event == "run_info":
            self.is_run, total = True, vars(record).get("stats", {}).get("total")
            if self.bar.disable:
                self._console.out(f"Running {total} jobs.", highlight=False)
            else:
                self.bar.update(self._task, total=total)
                self.bar.start()
        elif event == "progress":
            self._advance(vars(record)["done"], vars(record)["total"])
        elif str(record.msg).startswith("Nothing to be done"):
            self.is_run = True
            return True
        elif not self.is_run:
            self.held.append(record)
        return False


@contextmanager
def jobs_quiet_after_ctrl_c() -> Iterator[None]:
    """Pass on what the jobs write to stderr, but not the tracebacks with which Ctrl-C ends them."""
    console, (reader, writer) = os.dup(2), os.pipe()

    def relay() -> None:
        with (
            os.fdopen(reader, "rb", buffering=0) as pipe,
            os.fdopen(os.dup(console), "wb", buffering=0) as out,
        ):
            while text := pipe.read(1 << 16):
                time.sleep(0.05)  # a job may get the signal before we do
                if not interrupts.pressed():
                    out.write(text)

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    os.dup2(writer, 2)
    os.close(writer)
    # Our own messages and the progress bar go straight to the terminal. Snakemake's handlers keep
    # this stream, so it stays open.
    direct = os.fdopen(console, "w", 1, sys.stderr.encoding, "backslashreplace", closefd=False)
    try:
        with redirect_stderr(direct):
            yield
    finally:
        os.dup2(console, 2)
        thread.join(timeout=1)


@contextmanager
def digested() -> Iterator[Digest]:
    """Snakemake's log file keeps everything."""
    from snakemake.logging import logger

    digest, consoles = Digest(), set()

    # Snakemake makes its handlers anew as it starts, so they are found when it first speaks.
    def attach(record: logging.LogRecord) -> bool:
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(digest)
                consoles.add(handler)
        return True

    logger.addFilter(attach)
    try:
        yield digest
    finally:
        logger.removeFilter(attach)
        if not digest.bar.disable:
            digest.bar.stop()
        for handler in consoles:
            handler.removeFilter(digest)
            for record in () if digest.is_run or interrupts.pressed() else digest.held:
                handler.handle(record)
