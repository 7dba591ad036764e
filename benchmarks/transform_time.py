"""Counts the time that a process spends in harmonic transforms: ducc0's, and the Legendre table's."""

import time
from collections.abc import Callable
from typing import Any

import ducc0

from needlesift.sphere.legendre_table import LegendreTable

_OF_DUCC = ("synthesis", "adjoint_synthesis", "alm2leg", "leg2alm", "leg2map", "map2leg")
spent = [0.0]


def _timed(function: Callable) -> Callable:
    def wrapper(*arguments: Any, **options: Any) -> Any:
        start = time.process_time()
        result = function(*arguments, **options)
        spent[0] += time.process_time() - start
        return result

    return wrapper


for owner, name in (
    *((ducc0.sht, name) for name in _OF_DUCC),
    (LegendreTable, "_by_order"),
):
    setattr(owner, name, _timed(getattr(owner, name)))


def transform_share(work: Callable[[], Any]) -> float:
    before, start = spent[0], time.process_time()
    work()
    return (spent[0] - before) / (time.process_time() - start)
