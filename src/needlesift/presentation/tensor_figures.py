"""The figure of the joint fit of r."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .numbers import with_error
from .style import method_style, panels, wrapped

Row = Mapping[str, str]


def _forest(
    axes: Axes,
    joint: Row,
    methods: Sequence[Row],
    places: Mapping[str, int],
    own: Mapping[str, str],
) -> None:
    truth, mean, sigma = (float(joint[key]) for key in ("r_input", "r_mean", "r_sigma"))
    values = [float(row["r_mean"]) for row in methods]
    # One method that is far off must not squeeze the joint fit into a point.
    top = max(
        [mean + 3 * sigma, truth + sigma, *(v + sigma for v in values if v < mean + 15 * sigma)]
    )
    bottom = min(mean - 2 * sigma, truth - sigma)
    axes.axvline(truth, color="black", linestyle=":", label="Input")
    axes.axvspan(mean - sigma, mean + sigma, color="0.9", lw=0)
    axes.errorbar(mean, -0.5, xerr=sigma, color="black", marker="D", lw=2.2, capsize=3)
    for row, value in zip(methods, values, strict=True):
        look, place = method_style(row["method"], own), places[row["method"]]
        if bottom <= value <= top:
            axes.errorbar(value, place, xerr=float(row["r_sigma"]), **look)
            continue
        edge, text, side = (top, f"{value:.2g} →", "right")
        if value < bottom:
            edge, text, side = (bottom, f"← {value:.2g}", "left")
        axes.text(edge, place, f" {text} ", color=look["color"], ha=side, va="center")
    axes.set(xlim=(bottom, top), xlabel="Tensor-to-scalar ratio $r$")
    axes.locator_params(axis="x", nbins=4)


def tensor_ratio(
    joint: Sequence[Row], scores: Sequence[Row], labels: Mapping[str, str], own: Mapping[str, str]
) -> Figure:
    """A panel for each experiment: the joint r first, then r from each cleaned map alone."""
    scores = [row for row in scores if row["experiment"] in labels and row["r_mean"]]
    places = {name: i + 1 for i, name in enumerate(dict.fromkeys(row["method"] for row in scores))}
    size = (2.8 + 2.5 * len(labels), 1.9 + 0.26 * len(places))
    figure, axes = panels(1, len(labels), size, sharey=True)
    for panel, (name, label) in zip(axes.flat, labels.items(), strict=True):
        (row,) = (row for row in joint if row["experiment"] == name)
        _forest(panel, row, [row for row in scores if row["experiment"] == name], places, own)
        truth, mean, sigma = (float(row[key]) for key in ("r_input", "r_mean", "r_sigma"))
        panel.set_title(f"{wrapped(label)}, input {truth:g}\n$r = {with_error(mean, sigma)}$")
        panel.axhline(0.3, color="0.6", lw=0.6)
    model = "as power laws" if joint[0].get("foregrounds") == "power_law" else "marginalised"
    names = [f"Joint fit, foregrounds {model}", *(method_style(m, own)["label"] for m in places)]
    axes[0, 0].set_yticks([-0.5, *places.values()], names)
    axes[0, 0].set_ylim(len(places) + 0.7, -1.3)
    axes[0, 0].get_yticklabels()[0].set_fontweight("bold")
    return figure
