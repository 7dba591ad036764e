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
    PAGE_INCHES,
    SCATTER_GREY,
    legend_below,
    log_points,
    method_style,
    panels,
    plain_log_ticks,
    shade_unresolved,
    wrapped,
)

Rows = Sequence[Mapping[str, str]]
# By name, the titles of the user's own methods.
Titles = Mapping[str, str] | None


def _columns(rows: Rows, method: str, field: str) -> dict[str, Array]:
    chosen = [row for row in rows if (row["method"], row["field"]) == (method, field)]
    names = [name for name in chosen[0] if name not in ("method", "field", "sky", "resolved")]
    columns = {name: np.array([float(row[name] or "nan") for row in chosen]) for name in names}
    coarse = [int(row["ell_min"]) - 1 for row in chosen if row["resolved"] == "false"]
    return columns | {
        "ell": (columns["ell_min"] + columns["ell_max"]) / 2,
        "resolved_ell": np.array(min(coarse, default=np.inf)),
    }


def _unwindowed(columns: Mapping[str, Array], name: str) -> Array:
    """Less what the bins' windows do to the theory, which is large where the spectrum is steep."""
    return columns[name] - columns["theory_windowed"] + columns["theory"]


def _size(axes: Axes, ell: Array, values: Array, look: dict[str, Any]) -> None:
    """The absolute value on a log axis, with open markers where it is negative."""
    axes.plot(ell, np.abs(values), **look)
    open_marker: dict[str, Any] = look | {
        "label": None,
        "markerfacecolor": "white",
        "linestyle": "none",
    }
    axes.plot(ell[values < 0], -values[values < 0], **open_marker)
    if np.nan_to_num(values).any():
        axes.set_yscale("log")


def _fit_to(axes: Axes, curves: Sequence[Array]) -> None:
    """Limit a log axis to these curves. A curve that is drawn for comparison may then leave it."""
    sizes = np.abs(np.concatenate(curves))
    if len(sizes := sizes[sizes > 0]):
        axes.set_ylim(sizes.min() / 1.4, sizes.max() * 1.4)
        plain_log_ticks(axes)


def _over_ell(axes: Axes, truth: Mapping[str, Array]) -> None:
    axes.set_xlim(0, truth["ell_max"][-1])
    shade_unresolved(axes, float(truth["resolved_ell"]))


def _one_field(
    axes: Sequence[Axes], by_method: Sequence[tuple[dict[str, Array], dict[str, Any]]]
) -> None:
    (spectra, biases, residuals), truth = axes, by_method[0][0]
    ell, theory = truth["ell"], truth["theory"]
    floor, mean = np.abs(theory).min() / 2, _unwindowed(truth, "input")
    band: dict[str, Any] = {"color": SCATTER_GREY, "lw": 0}
    spectra.plot(ell, theory, color="black", label="Input CMB")
    spread = truth["input_scatter"]
    spectra.fill_between(ell, mean - spread, mean + spread, label="Scatter of one sky", **band)
    biases.axhspan(-1, 1, **band)
    biases.axhline(0, color="black", lw=0.8)
    residuals.plot(ell, theory, color="black")
    tops = [theory + spread]
    for position, (data, look) in enumerate(by_method):
        shifted = ell + 0.012 * ell[-1] * (position - (len(by_method) - 1) / 2)
        values, error = _unwindowed(data, "recovered"), data["recovered_sem"]
        bars: dict[str, Any] = look | {
            "linewidth": 0.9,
            "markersize": 0.8 * look["markersize"],
            "capsize": 1.5,
        }
        lower, upper = (values + sign * data["scatter"] for sign in (-1, 1))
        spectra.fill_between(
            shifted, lower.clip(floor / 2), upper, color=look["color"], alpha=0.16, lw=0
        )
        log_points(spectra, shifted, values, error, floor, **bars)
        biases.errorbar(
            shifted, data["bias"] / data["scatter"], data["bias_sem"] / data["scatter"], **bars
        )
        _size(residuals, ell, data["foreground_residual"], look)
        tops.append(values + error)
    spectra.set_ylim(floor / 1.3, 1.6 * np.nanmax(tops))
    plain_log_ticks(spectra)
    _fit_to(residuals, [data["foreground_residual"] for data, _ in by_method])
    for panel in axes:
        _over_ell(panel, truth)


def recovered(
    rows: Rows, methods: Sequence[str], fields: Sequence[str], own: Titles = None
) -> Figure:
    """Mean spectra against the input; below them the bias, and the foreground that is left."""
    size = (PAGE_INCHES * max(len(fields) / 2, 0.7), 6.0)
    figure, axes = panels(3, len(fields), size, sharex=True, height_ratios=(3, 1.6, 2))
    for column, field in zip(axes.T, fields, strict=True):
        _one_field(column, [(_columns(rows, m, field), method_style(m, own)) for m in methods])
        column[0].set_title(field)
        column[-1].set_xlabel(ELL_LABEL)
    labels = DL_LABEL, "Bias / scatter", f"Foreground left\n{DL_LABEL}"
    for panel, label in zip(axes[:, 0], labels, strict=True):
        panel.set_ylabel(label)
    figure.align_ylabels()
    legend_below(figure, axes[0], 2)
    return figure


def bias_and_scatter(
    rows: Rows, methods: Sequence[str], fields: Sequence[str], own: Titles = None
) -> Figure:
    """What each method leaves of the foregrounds, beside what it costs in scatter."""
    height = 0.6 + 2.7 * len(fields) + 0.07 * len(methods)
    figure, axes = panels(len(fields), 2, (7.6, height), sharex=True)
    quantities = {"foreground_residual": "foreground left", "scatter": "scatter of one realisation"}
    for row, field in zip(axes, fields, strict=True):
        by_method = {method: _columns(rows, method, field) for method in methods}
        truth = by_method[methods[0]]
        for panel, (column, title) in zip(row, quantities.items(), strict=True):
            panel.plot(truth["ell"], truth["theory"], color="black", lw=2, label="Input CMB")
            for method, data in by_method.items():
                _size(panel, truth["ell"], data[column], method_style(method, own))
            _fit_to(panel, [data[column] for data in by_method.values()])
            _over_ell(panel, truth)
            panel.set_title(f"{field}: {title}")
        row[0].set_ylabel(DL_LABEL)
    for panel in axes[-1]:
        panel.set_xlabel(ELL_LABEL)
    legend_below(figure, axes[:, 0])
    return figure


def _joint_curve(rows: Rows, experiment: str) -> Array:
    """A Gaussian with the realisations' mean r and mean error."""
    (row,) = (row for row in rows if row["experiment"] == experiment)
    sigmas = np.linspace(-4, 4, 401)
    return np.array(
        [float(row["r_mean"]) + sigmas * float(row["r_sigma"]), np.exp(-(sigmas**2) / 2)]
    )


def posteriors(
    by_method: Mapping[str, Array],
    joint: Rows = (),
    *,
    r_input: float,
    experiment: str,
    own: Titles = None,
) -> Figure:
    """Each method's r and density, after that of any `joint` fit. Beside them, peaks and intervals."""
    curves = [(method_style(method, own), curve) for method, curve in by_method.items()]
    if joint:
        black = {
            "color": "black",
            "marker": "D",
            "linewidth": 2.2,
            "label": "Joint fit of all channels",
        }
        curves.insert(0, (black, _joint_curve(joint, experiment)))
    if not curves:
        return Figure(figsize=(PAGE_INCHES, 0.5))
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


def _against_the_best(axes: Axes, rows: Rows, key: str, own: Titles) -> None:
    factors = sorted({float(row["noise_factor"]) for row in rows})
    errors = {row["method"]: np.full(len(factors), np.inf) for row in rows}
    for row in rows:
        errors[row["method"]][factors.index(float(row["noise_factor"]))] = float(row[key] or "inf")
    best = np.min(list(errors.values()), axis=0)
    for method, values in errors.items():
        axes.plot(
            factors, values / np.where(np.isinf(best), np.nan, best), **method_style(method, own)
        )
    axes.set(xscale="log", yscale="log", ylim=(0.93, 6))
    axes.minorticks_off()
    axes.set_xticks(
        factors, [f"{f:g}\n({least:.2g})" for f, least in zip(factors, best, strict=True)]
    )
    axes.set_yticks([1, 1.5, 2, 3, 5], ["1", "1.5", "2", "3", "5"])


def noise_sweep(rows: Rows, labels: Mapping[str, str], own: Titles = None) -> Figure:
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
            _against_the_best(
                panel, [row for row in rows if row["base_experiment"] == name], key, own
            )
            panel.set(
                title=f"{wrapped(label, 36)}\n{title}", xlabel="Noise / nominal (least rms error)"
            )
    for panel in axes[:, 0]:
        panel.set_ylabel("rms error / least rms error")
    legend_below(figure, axes[0])
    return figure
