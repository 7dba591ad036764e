"""Counts the time that a process spends in ducc0's harmonic transforms."""

import time
from collections.abc import Callable
from typing import Any

import ducc0

spent = [0.0]


def _timed(function: Callable) -> Callable:
    def wrapper(**arguments: Any) -> Any:
        start = time.process_time()
        result = function(**arguments)
        spent[0] += time.process_time() - start
        return result

    return wrapper


for name in ("synthesis", "adjoint_synthesis"):
    setattr(ducc0.sht, name, _timed(getattr(ducc0.sht, name)))


def transform_share(work: Callable[[], Any]) -> float:
    before, start = spent[0], time.process_time()
    work()
    return (spent[0] - before) / (time.process_time() - start)
