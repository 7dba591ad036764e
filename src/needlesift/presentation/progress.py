"""Progress on the console."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_BAR = 20


def progress_printer(quiet: bool = False) -> Callable[[str], None]:
    start = time.monotonic()

    def show(text: str) -> None:
        if not quiet:
            print(f"[{time.monotonic() - start:5.0f} s] {text}", file=sys.stderr, flush=True)

    return show


@contextmanager
def progress_bar(wanted: bool | Callable[[str], None]) -> Iterator[Callable[[float, str], None]]:
    """A function that takes the share of the work that is done, and what is next.

    A terminal gets a live bar, and a log a line whenever the bar grows. A function gets each step.
    """
    if callable(wanted) or not wanted:
        tell = wanted or (lambda text: None)
        yield lambda done, text: tell(f"{done:.0%}, {text}")
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        columns = *Progress.get_default_columns()[:3], TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=1)
            yield lambda done, text: bar.update(
                task, completed=done, description=text, refresh=True
            )
    else:
        show, drawn = progress_printer(), set()

        def advance(done: float, text: str) -> None:
            if (length := int(done * _BAR)) not in drawn:
                drawn.add(length)
                show(f"[{'#' * length:{_BAR}}] {done:4.0%} {text}")

        yield advance
        advance(1, "done")
