"""Progress on the console."""

import sys
import time
from collections.abc import Callable


def progress_printer(quiet: bool = False) -> Callable[[str], None]:
    start = time.monotonic()

    def show(text: str) -> None:
        if not quiet:
            print(f"[{time.monotonic() - start:5.0f} s] {text}", file=sys.stderr, flush=True)

    return show
