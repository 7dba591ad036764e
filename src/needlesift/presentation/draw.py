"""Draws one figure of the catalogue from its stored data."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

from ..arrays import PathLike
from ..config.figures import Figures
from ..formats import files
from .style import render


def draw_figure(
    item: Mapping[str, Any],
    sources: Iterable[str],
    sky: str,
    paths: Iterable[PathLike],
    settings: Figures,
) -> None:
    module, name = item["draw"].split(":")
    function = getattr(import_module(f"{__package__}.{module}"), name)
    data = [(files.read_csv if s.endswith(".csv") else files.read_arrays)(s) for s in sources]
    heading = ". ".join(filter(None, [item["subject"], f"Sky: {sky}"]))
    render(lambda: function(*data, **item["options"]), heading, paths, settings)
