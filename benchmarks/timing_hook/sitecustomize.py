"""On the path of a workflow, this makes each process report its time in transforms."""

import atexit
import os
import sys
from pathlib import Path


def report() -> None:
    with Path(os.environ["TRANSFORM_LOG"]).open("a") as log:
        print(transform_time.spent[0], file=log)


if ".snakemake" in sys.orig_argv[-1]:  # a job's script
    import transform_time

    atexit.register(report)
