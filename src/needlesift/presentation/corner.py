"""The corner plot of a posterior's samples. GetDist estimates the densities, with their bounds."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ..config.priors import PER_CHANNEL, kind_of
from ..formats.samples import latex_of
from ..inference.samples import Samples
from .style import COLOURS

# More panels than this could not be read. The chain holds all parameters.
_MOST_SHOWN = 10
# The axes leave out this share of the samples at an end that has no bound nearby.
_TAIL = 0.002
_UNITS = {"dust_temperature_k": " [K]"}


def _shown(samples: Samples) -> list[str]:
    """The free parameters, with amplitudes in µK_CMB² alone, and those of single channels last."""
    names = [name for name in samples.bounds if f"{name}_cmb" not in samples]
    return sorted(
        names, key=lambda name: (kind_of(name) in PER_CHANNEL, "d80" not in name and name != "r")
    )[:_MOST_SHOWN]


def _limits(samples: Samples, name: str) -> tuple[float, float]:
    (low, high), (least, most) = (
        np.quantile(samples[name], [_TAIL, 1 - _TAIL]),
        samples.bounds[name],
    )
    margin = 0.08 * (high - low)
    return max(low - margin, least), min(high + margin, most)


def _densities(samples: Samples, names: list[str]) -> Any:
    from getdist import MCSamples, chains

    chains.print_load_details = False
    ranges = {
        f"p{i}": [x if np.isfinite(x) else None for x in samples.bounds[name]]
        for i, name in enumerate(names)
    }
    # The kernels' width in σ, at the rate that suits GetDist's correction for bias. Its own choice of
    # width takes seconds, and fails on a flat density.
    width = min(samples.effective_samples ** (-1 / 8), 0.9)
    return MCSamples(
        samples=np.column_stack([samples[name] for name in names]),
        names=list(ranges),
        ranges=ranges,
        settings={"smooth_scale_1D": width, "smooth_scale_2D": width},
    )


def corner(samples: Samples) -> Figure:
    """Each parameter's density, and for each pair the regions that hold 68% and 95% of the samples."""
    names = _shown(samples)
    count, colour, densities = len(names), COLOURS[0], _densities(samples, names)
    side = max(1.0 + 1.15 * count, 4)
    figure = Figure(figsize=(side, side))
    axes = figure.subplots(count, count, squeeze=False)
    # Margins in inches. An automatic layout of so many panels would take longer than the samples.
    near, far = 0.95 / side, 1 - 0.4 / side
    figure.subplots_adjust(near, near, far, far, wspace=0.12, hspace=0.12)
    for (row, column), panel in np.ndenumerate(axes):
        if column > row:
            panel.remove()
            continue
        if row == column:
            alone = densities.get1DDensity(row)
            panel.plot(alone.x, alone.P, color=colour)
            panel.set(ylim=(0, 1.1), yticks=[])
        else:
            pair = densities.get2DDensity(column, row)
            levels = [*pair.getContourLevels((0.95, 0.68)), 2 * pair.P.max()]
            shades = [to_rgba(colour, 0.3), to_rgba(colour, 0.75)]
            panel.contourf(pair.x, pair.y, pair.P, levels, colors=shades)
            panel.set_ylim(_limits(samples, names[row]))
        panel.set_xlim(_limits(samples, names[column]))
        panel.locator_params(axis="x" if row == column else "both", nbins=4)
        panel.tick_params(labelsize="small", labelbottom=row == count - 1, labelleft=column == 0)
        panel.tick_params(axis="x", labelrotation=45)
    labels = [
        f"${latex_of(name)}$" + (r" [$\mu$K$^2$]" if "d80" in name else _UNITS.get(name, ""))
        for name in names
    ]
    for index, label in enumerate(labels):
        axes[-1, index].set_xlabel(label)
        axes[index, 0].set_ylabel(label if index else "")
    figure.align_labels()
    return figure
