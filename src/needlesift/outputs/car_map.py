"""A cleaned map on the CAR grid of one of its channels."""

from collections.abc import Mapping
from typing import Any

from ..analysis.linear_solution import LinearSolution
from ..arrays import Array, PathLike
from ..formats.car_file import write_car
from ..formats.car_header import wcs_cards
from ..observations.sources import Source


def write_on_grid(
    path: PathLike, maps: Array, like: Source, solution: LinearSolution, cards: Mapping[str, Any]
) -> None:
    """Write a solution's `car_maps` as FITS, on the grid of the channel `like`."""
    assert like.grid is not None
    header = wcs_cards(like.grid, like.frame) | dict(cards)
    write_car(path, maps, solution.stokes, header, unit=solution.unit)
