"""Thresholding at work on the difference templates."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Array
from ..sphere.projection import Patch
from .style import UK, sky_image

_WIDTH_INCHES = 9.6
# Paul Tol's, and none that marks one of our methods.
_TEMPLATE_COLOURS = ("#004488", "#DDAA33", "#BB5566", "#44AA99", "#000000", "#AA4499")


def _by_scale(axes: Axes, values: Array, scales: Array, names: list[str], label: str) -> None:
    """Bars of (scales, templates)."""
    width = 0.8 / len(names)
    for column, name in enumerate(names):
        places = np.arange(len(scales)) + width * (column - (len(names) - 1) / 2)
        colour = _TEMPLATE_COLOURS[column % len(_TEMPLATE_COLOURS)]
        axes.bar(
            places,
            values[:, column],
            width,
            color=colour,
            edgecolor=colour,
            label=name,
            clip_on=False,
        )
    axes.set_xticks(range(len(scales)), [f"{j}\n{low}–{high}" for j, low, high in scales])
    axes.set(xlabel=r"Needlet scale $j$, and its range of $\ell$", ylabel=label)
    axes.set(xlim=(-0.6, len(scales) - 0.4), ylim=(0, None))
    axes.tick_params(axis="x", length=0, labelsize="small")


def thresholding(data: Mapping[str, Array]) -> Figure:
    """Each template before and after thresholding, and what was removed; then each scale's threshold."""
    names = [f"{name.replace('-', ' − ')} GHz" for name in data["names"]]
    patch = (
        Patch(tuple(data["patch"][:2]), tuple(data["patch"][2:])) if data["patch"].size else None
    )
    height = len(names) * (0.3 + 2.5 * (min(patch.aspect, 1) if patch else 0.5)) + 0.5 * bool(patch)
    figure = Figure(figsize=(_WIDTH_INCHES, height + 2.8), layout="constrained")
    top, bottom = figure.subfigures(2, 1, height_ratios=(height, 2.4), squeeze=False)[:, 0]

    rows = top.subplots(len(names), 3, squeeze=False)
    for row, name, before, after in zip(rows, names, *data["images"], strict=True):
        image = sky_image(row[0], before, f"{data['field']} modes of {name}", None, patch)
        sky_image(row[1], after, "After thresholding", image.get_clim()[1], patch)
        removed = sky_image(row[2], before - after, "What was removed", None, patch)
        for shown, beside in ((image, row[:2]), (removed, row[2])):
            top.colorbar(shown, ax=beside, label=UK, shrink=0.85, extend="both", pad=0.03)

    left, right = bottom.subplots(1, 2)
    _by_scale(left, 100 * data["kept"], data["scales"], names, "Coefficients kept [%]")
    _by_scale(right, data["threshold_sigma"], data["scales"], names, r"Threshold $\lambda/\sigma$")
    # Without a word, a scale that has no threshold would read as one of 0.
    for place in np.flatnonzero(np.isnan(data["threshold_sigma"]).all(axis=1)):
        for axes in (left, right):
            axes.annotate("left out", (place, 0), (0, 6), textcoords="offset points", ha="center")
    if len(names) > 1:
        bottom.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
