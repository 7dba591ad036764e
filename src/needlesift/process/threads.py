"""One thread limit for every numerical library in the process."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_VARIABLES = (
    "OMP_NUM_THREADS",  # also CAMB and NaMaster
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "DUCC0_NUM_THREADS",
)


def count() -> int:
    """Threads to use: OMP_NUM_THREADS if it is set, else the cores that this process may use."""
    stated = os.environ.get("OMP_NUM_THREADS", "")
    if stated.isdigit() and int(stated) > 0:
        return int(stated)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def for_small_matrices() -> Iterator[None]:
    """Hold BLAS to one thread. On the matrices of a fit, two take twice as long."""
    with _pools().limit(limits=1, user_api="blas"):
        yield


def limit(threads: int) -> None:
    """Limit the libraries that load later, and those that already have."""
    numba_loaded = "numba" in sys.modules
    for variable in _VARIABLES:
        # numba refuses a change of its variable once it runs.
        if not (numba_loaded and variable.startswith("NUMBA")):
            os.environ[variable] = str(threads)
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)
    if "ducc0" in sys.modules:
        sys.modules["ducc0"].misc.resize_thread_pool(threads)
    if numba_loaded:
        numba = sys.modules["numba"]
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
