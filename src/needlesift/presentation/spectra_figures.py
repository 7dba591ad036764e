"""Figures of the simulated experiments: spectra, the comparison of methods, and r."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Array
from .style import (
    DL_LABEL,
    ELL_LABEL,
    legend_below,
    log_points,
    method_style,
    panels,
    wrapped,
)

Rows = Sequence[Mapping[str, str]]


def _columns(rows: Rows, method: str, field: str) -> dict[str, Array]:
    chosen = [row for row in rows if (row["method"], row["field"]) == (method, field)]
    names = [name for name in chosen[0] if name not in ("method", "field", "sky")]
    columns = {name: np.array([float(row[name] or "nan") for row in chosen]) for name in names}
    return columns | {"ell": (columns["ell_min"] + columns["ell_max"]) / 2}


def _unwindowed(columns: Mapping[str, Array], name: str) -> Array:
    """Less what the bins' windows do to the theory, which is large where the spectrum is steep."""
    return columns[name] - columns["theory_windowed"] + columns["theory"]


def _size(axes: Axes, ell: Array, values: Array, method: str) -> None:
    """The absolute value on a log axis, with open markers where it is negative."""
    look = method_style(method)
    axes.plot(ell, np.abs(values), **look)
    open_marker: dict[str, Any] = look | {
        "label": None,
        "markerfacecolor": "white",
        "linestyle": "none",
    }
    axes.plot(ell[values < 0], -values[values < 0], **open_marker)
    if values.any():
        axes.set_yscale("log")


def recovered(rows: Rows, methods: Sequence[str], fields: Sequence[str]) -> Figure:
    """Mean spectra against the input, and below them the foreground that is left."""
    size = (3.6 * max(len(fields), 1.5), 5.4)
    figure, axes = panels(2, len(fields), size, sharex=True, height_ratios=(3, 2))
    for (top, bottom), field in zip(axes.T, fields, strict=True):
        truth = _columns(rows, methods[0], field)
        ell, theory, error = truth["ell"], truth["theory"], truth["input_sem"]
        floor, mean, highest = theory.min() / 5, _unwindowed(truth, "input"), theory.max()
        top.plot(ell, theory, color="black", label="Input CMB")
        top.fill_between(ell, mean - error, mean + error, color="#88CCEE", alpha=0.6, lw=0)
        bottom.plot(ell, theory, color="black")
        for position, method in enumerate(methods):
            data = _columns(rows, method, field)
            shift = 0.01 * ell[-1] * (position - (len(methods) - 1) / 2)
            values, look = _unwindowed(data, "recovered"), method_style(method) | {"linewidth": 0.8}
            log_points(top, ell + shift, values, data["recovered_sem"], floor, **look)
            highest = max(highest, np.max(values + data["recovered_sem"]))
            _size(bottom, ell, data["foreground_residual"], method)
        top.set(title=field, ylabel=DL_LABEL, ylim=(floor / 1.4, 1.5 * highest))
        bottom.set(xlabel=ELL_LABEL, ylabel=f"Foreground left, {DL_LABEL}")
    legend_below(figure, axes[0, 0], min(len(fields) + 1, 3))
    return figure


def bias_and_scatter(rows: Rows, methods: Sequence[str], fields: Sequence[str]) -> Figure:
    """What each method leaves of the foregrounds, beside what it costs in scatter."""
    figure, axes = panels(len(fields), 2, (7.6, 1.2 + 2.7 * len(fields)), sharex=True, sharey="row")
    quantities = {"foreground_residual": "foreground left", "scatter": "scatter of one realisation"}
    for row, field in zip(axes, fields, strict=True):
        for panel, (column, title) in zip(row, quantities.items(), strict=True):
            truth = _columns(rows, methods[0], field)
            panel.plot(truth["ell"], truth["theory"], color="black", lw=2, label="Input CMB")
            for method in methods:
                _size(panel, truth["ell"], _columns(rows, method, field)[column], method)
            panel.set(title=f"{field}: {title}", xlabel=ELL_LABEL, ylabel=DL_LABEL)
            panel.label_outer()
    legend_below(figure, axes[0, 0])
    return figure


def _joint_curve(rows: Rows, experiment: str) -> Array:
    """A Gaussian with the realisations' mean r and mean error."""
    (row,) = (row for row in rows if row["experiment"] == experiment)
    sigmas = np.linspace(-4, 4, 401)
    return np.array(
        [float(row["r_mean"]) + sigmas * float(row["r_sigma"]), np.exp(-(sigmas**2) / 2)]
    )


def posteriors(
    by_method: Mapping[str, Array], joint: Rows = (), *, r_input: float, experiment: str
) -> Figure:
    """Each method's r and density, after that of any `joint` fit. Beside them, peaks and intervals."""
    curves = [(method_style(method), curve) for method, curve in by_method.items()]
    if joint:
        black = {
            "color": "black",
            "marker": "D",
            "linewidth": 2.2,
            "label": "Joint fit of all channels",
        }
        curves.insert(0, (black, _joint_curve(joint, experiment)))
    figure, axes = panels(1, 2, (8.6, 3.8), width_ratios=(3, 2))
    left, right = axes[0]
    spans = []
    for position, (look, (r, density)) in enumerate(curves):
        relative = density / density.max()
        left.plot(r, relative, color=look["color"], lw=look.get("linewidth"))
        inside, best = r[relative > np.exp(-0.5)], r[np.argmax(relative)]
        right.errorbar(best, position, xerr=[[best - inside[0]], [inside[-1] - best]], **look)
        spans.append(r[relative > 0.02][[0, -1]])
    # One method with a very wide posterior must not squeeze the others into a line.
    widest = 4 * np.median(np.ptp(spans, axis=1))
    shown = [r_input, *(edge for span in spans if np.ptp(span) <= widest for edge in span)]
    shown += list(spans[0]) if joint else []
    margin = 0.05 * np.ptp(shown)
    for panel in (left, right):
        panel.axvline(r_input, color="black", linestyle=":", label="Input")
        panel.set(
            xlabel="Tensor-to-scalar ratio $r$", xlim=(min(shown) - margin, max(shown) + margin)
        )
    for position, (look, (r, density)) in enumerate(curves):
        if (best := r[np.argmax(density)]) > right.get_xlim()[1]:
            right.text(
                right.get_xlim()[1],
                position,
                f"{best:.2g} → ",
                color=look["color"],
                ha="right",
                va="bottom",
            )
    left.set(ylabel="Posterior / peak", ylim=(0, 1.15))
    left.legend(loc="upper right")
    right.set_yticks(range(len(curves)), [look["label"] for look, _ in curves])
    right.set_title("Peak and 68% interval")
    right.invert_yaxis()
    return figure


def _against_the_best(axes: Axes, rows: Rows, key: str) -> None:
    factors = sorted({float(row["noise_factor"]) for row in rows})
    errors = {row["method"]: np.full(len(factors), np.inf) for row in rows}
    for row in rows:
        errors[row["method"]][factors.index(float(row["noise_factor"]))] = float(row[key] or "inf")
    best = np.min(list(errors.values()), axis=0)
    for method, values in errors.items():
        axes.plot(factors, values / np.where(np.isinf(best), np.nan, best), **method_style(method))
    axes.set(xscale="log", yscale="log", ylim=(0.93, 6))
    axes.minorticks_off()
    axes.set_xticks(
        factors, [f"{f:g}\n({least:.2g})" for f, least in zip(factors, best, strict=True)]
    )
    axes.set_yticks([1, 1.5, 2, 3, 5], ["1", "1.5", "2", "3", "5"])


def noise_sweep(rows: Rows, labels: Mapping[str, str]) -> Figure:
    """Each method's rms error over the best one's, on r and on BB in the last ℓ range."""
    last = [name for name in rows[0] if name.startswith("rms_")][-1]
    low, high = last.split("_")[1:]
    titles = {
        "r_rms": "$r$",
        last: rf"$D_\ell^{{BB}}$ at ${low} \leq \ell \leq {high}$, in $\mu$K$^2$",
    }
    figure, axes = panels(2, len(labels), (max(7.6, 3.4 * len(labels)), 7.4), sharey=True)
    for column, (name, label) in zip(axes.T, labels.items(), strict=True):
        for panel, (key, title) in zip(column, titles.items(), strict=True):
            _against_the_best(panel, [row for row in rows if row["base_experiment"] == name], key)
            panel.set(
                title=f"{wrapped(label, 36)}\n{title}", xlabel="Noise / nominal (least rms error)"
            )
    for panel in axes[:, 0]:
        panel.set_ylabel("rms error / least rms error")
    entries = {line.get_label(): line for panel in axes[0] for line in panel.lines}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3)
    return figure
