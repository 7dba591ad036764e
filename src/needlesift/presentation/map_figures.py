"""Pictures of a user's cleaned maps."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..arrays import Array
from ..sphere.projection import Patch, mollweide
from .style import COLOURS, UK, panels, sky_image, sky_panel, wrapped

Scales = Sequence[tuple[int, int]]


def _height(patch: Patch | None, width: float) -> float:
    """In inches, of a panel so wide with its title."""
    return 0.35 + width * (min(patch.aspect, 1) if patch else 0.5)


def before_and_after(
    stokes: str, before: Array, after: Array, channel: str, component: str, patch: Patch | None
) -> Figure:
    """The CMB shares the channel's colour scale; another component has its own."""
    figure, axes = panels(len(stokes), 2, (8.4, 0.8 + _height(patch, 3.4) * len(stokes)))
    view = patch or mollweide
    for row, name, old, new in zip(axes, stokes, before, after, strict=True):
        image = sky_image(row[0], view(old), wrapped(f"{name}, before: {channel}", 40), None, patch)
        figure.colorbar(
            image, ax=row if component == "cmb" else row[0], label=UK, shrink=0.8, extend="both"
        )
        limit = image.get_clim()[1] if component == "cmb" else None
        image = sky_image(row[1], view(new), f"{name}, cleaned", limit, patch)
        if component != "cmb":
            label = "Compton $y$" if component == "tsz" else "Amplitude"
            figure.colorbar(image, ax=row[1], label=label, shrink=0.8, extend="both")
    return figure


def _grid(count: int, columns: int, width: float, patch: Patch | None) -> tuple[Figure, list[Axes]]:
    """So many panels of the sky, each `width` inches wide."""
    rows = -(-count // columns)
    figure, axes = panels(
        rows, columns, (max(columns * width, 5), 0.8 + rows * _height(patch, 0.8 * width))
    )
    for unused in axes.ravel()[count:]:
        unused.set_axis_off()
    return figure, list(axes.ravel()[:count])


def foregrounds(
    maps: Array,
    channels: Sequence[str],
    letter: str,
    counts: Array,
    scales: Scales,
    mask: Array,
    patch: Patch | None,
) -> Figure:
    """Each channel's foregrounds, and then the number of components at each scale."""
    figure, axes = _grid(len(maps) + len(counts), 3, 3.3, patch)
    view = patch or mollweide
    for panel, values, name in zip(axes, maps, channels, strict=False):
        image = sky_image(panel, view(values), wrapped(f"{letter}, {name}", 30), None, patch)
        figure.colorbar(image, ax=panel, label=UK, shrink=0.75, extend="both")
    outside, top = view(mask) == 0, max(int(counts.max()), 1)
    colours = {"cmap": colormaps["viridis"].resampled(top + 1), "vmin": -0.5, "vmax": top + 0.5}
    for panel, values, (low, high) in zip(axes[len(maps) :], counts, scales, strict=True):
        shown = np.where(outside, np.nan, view(values))
        image = sky_panel(panel, shown, rf"$\ell$ = {low}–{high}", patch, **colours)
        figure.colorbar(image, ax=panel, label="Components", shrink=0.75, ticks=range(top + 1))
    return figure


def weights(by_field: Mapping[str, Array], scales: Scales, channels: Sequence[str]) -> Figure:
    figure, axes = panels(1, len(by_field), (2.2 + 3.4 * len(by_field), 3.6))
    for panel, (field, values) in zip(axes.flat, by_field.items(), strict=True):
        panel.axhline(0, color="0.8", lw=0.8)
        looks = zip(values.T, cycle(COLOURS), cycle("osv^DPX"))
        lines = [panel.plot(row, color=colour, marker=mark, ms=4)[0] for row, colour, mark in looks]
        panel.set_xticks(range(len(scales)), [f"{low}–{high}" for low, high in scales], rotation=45)
        panel.set(title=field, xlabel=r"Needlet scale, range of $\ell$", ylabel="Weight")
    figure.legend(lines, map(wrapped, channels), loc="outside right center")
    return figure


def masks(by_title: Mapping[str, tuple[Array, Array]], patch: Patch | None) -> Figure:
    """Each entry is the coefficients that were used, and the sky mask on the same pixels."""
    figure, axes = _grid(len(by_title), min(len(by_title), 3), 3.2, patch)
    colours = {"cmap": ListedColormap([COLOURS[2], COLOURS[0]]), "vmin": 0, "vmax": 1}
    for panel, (title, (used, inside)) in zip(axes, by_title.items(), strict=True):
        image = (patch or mollweide)(np.where(inside, used, np.nan), 400)
        sky_panel(
            panel,
            image,
            f"{title}: {used.mean():.1%} of the sky",
            patch,
            interpolation="nearest",
            **colours,
        )
    return figure
