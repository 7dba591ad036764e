"""The figure of `needlesift forecast`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from .forecast_tables import Rows, caveats, of_experiment
from .numbers import with_error
from .style import COLOURS, legend_below, panels, wrapped

_CHANGES: dict[str, dict[str, Any]] = {
    "dropped": {"color": COLOURS[3], "marker": "^", "label": "Channel dropped"},
    "doubled": {"color": COLOURS[0], "marker": "v", "label": "Twice its observing time"},
}


class _Plain(LogFormatter):
    """Labels such as 0.002 where a log axis would have powers of ten."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def _result(axes: Axes, row: Mapping, label: str) -> None:
    truth, sigma = row["r_input"], row["r_sigma"]
    pulls, mean = np.linspace(-4, 4, 201), truth + row["r_bias"]
    axes.plot(mean + sigma * pulls, np.exp(-(pulls**2) / 2), color="black")
    axes.axvline(truth, color="0.4", linestyle=":")
    axes.set_title(f"{wrapped(label, 36)}, input {truth:g}\n$r = {with_error(mean, sigma)}$")
    axes.set(xlabel="Tensor-to-scalar ratio $r$", ylabel="Relative probability", ylim=(0, 1.05))
    axes.locator_params(axis="x", nbins=4)


def _ring_warned(axes: Axes, places: Sequence[float], rows: Rows) -> None:
    """Ring the variants that have a warning. Words would overlap, since often all have one."""
    pairs = zip(places, rows, strict=True)
    if points := [(place, row["r_sigma"]) for place, row in pairs if row["warned"]]:
        look: dict[str, Any] = {
            "marker": "o",
            "ms": 11,
            "mfc": "none",
            "color": "black",
            "ls": "none",
        }
        axes.plot(*np.transpose(points), label="Has a warning", **look)


def _channels(axes: Axes, own: Mapping[str, Rows]) -> None:
    names = list(dict.fromkeys(row["channel"] for row in own["channels"]))
    axes.axhline(own["forecast"][0]["r_sigma"], color="black", lw=0.8, label="As configured")
    for change, look in _CHANGES.items():
        rows = [row for row in own["channels"] if row["change"] == change]
        places = [names.index(row["channel"]) for row in rows]
        axes.plot(places, [row["r_sigma"] for row in rows], linestyle="none", **look)
        _ring_warned(axes, places, rows)
        for place, row in zip(places, rows, strict=True):
            if remark := caveats({**row, "warned": False}, own["delensing"][0]["assumed"]):
                side = "left" if 2 * place < len(names) else "right"
                point, offset = (place, row["r_sigma"]), (7 if side == "left" else -7, 0)
                axes.annotate(
                    remark, point, offset, textcoords="offset points", ha=side, va="center"
                )
    axes.set_xticks(range(len(names)), [wrapped(name, 14) for name in names], rotation=90)
    axes.set(ylabel=r"$\sigma(r)$", yscale="log", xlim=(-0.5, len(names) - 0.5))
    axes.yaxis.set_major_formatter(_Plain())
    axes.yaxis.set_minor_formatter(_Plain(minor_thresholds=(2, 0.5)))


def _delensing(axes: Axes, own: Mapping[str, Rows]) -> None:
    left = [100, *(100 * row["lensing_left"] for row in own["delensing"])]
    sigmas = [row["r_sigma"] for row in (*own["forecast"], *own["delensing"])]
    axes.plot(left, sigmas, color=COLOURS[1], marker="o")
    _ring_warned(axes, left[1:], own["delensing"])
    axes.set(xlabel="Lensing power left [%]", ylabel=r"$\sigma(r)$", ylim=(0, 1.1 * max(sigmas)))


def forecast_figure(tables: Mapping[str, Rows], labels: Mapping[str, str]) -> Figure:
    """A row for each experiment: its r, and beside it the variants if there are any."""
    widths = (3, 4.4, 2.8) if "channels" in tables else (5,)
    size = (sum(widths), 0.6 + 2.7 * len(labels))
    figure, axes = panels(len(labels), len(widths), size, width_ratios=widths)
    for row, (name, label) in zip(axes, labels.items(), strict=True):
        own = of_experiment(tables, name)
        _result(row[0], own["forecast"][0], label)
        if len(row) > 1:
            _channels(row[1], own)
            _delensing(row[2], own)
    if len(widths) > 1:
        legend_below(figure, axes[:, 1:].flat, columns=4)
    return figure
