"""The figures of one fit of r: its posterior, the channels' spectra, and the sky's components."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Array
from ..inference.components import Components, FittedSpectra
from ..inference.posterior import Posterior
from ..inference.priors import AMPLITUDES, COMPONENTS
from .numbers import with_error
from .style import COLOURS, ELL_LABEL, log_points, panels, wrapped

MODEL_TITLES = {"marginalise": "Marginalised", "power_law": "Power laws", "none": "No foregrounds"}
_MODEL_COLOURS = {"marginalise": COLOURS[0], "power_law": COLOURS[3], "none": COLOURS[0]}
_BB_LABEL = r"$D_\ell^{BB}$ [$\mu$K$_\mathrm{CMB}^2$]"
_POINTS: dict[str, Any] = {
    "color": "black",
    "marker": "o",
    "ms": 3,
    "ls": "none",
    "elinewidth": 0.9,
}
# Another model's posterior is drawn if its peak lies within so many of the chosen one's σ.
_NEAR = 10


def _r_label(found: Posterior) -> str:
    return f"{MODEL_TITLES[found.foregrounds]}: $r = {with_error(found.best, found.sigma)}$"


def draw_posterior(panel: Axes, result: Posterior) -> None:
    colour = _MODEL_COLOURS[result.foregrounds]
    for name, found in (result.models or {result.foregrounds: result}).items():
        shown = (found.density > 1e-4 * found.density.max()) & (
            abs(found.best - result.best) < _NEAR * result.sigma
        )
        label = _r_label(found) + ("" if shown.any() else " (off the axis)")
        style = "-" if name == result.foregrounds else "--"
        panel.plot(
            found.r[shown], found.density[shown], style, color=_MODEL_COLOURS[name], label=label
        )
    inside = (result.low <= result.r) & (result.r <= result.high)
    panel.fill_between(
        result.r, result.density, where=inside, color=colour, alpha=0.15, lw=0, label="68% interval"
    )
    panel.axvline(
        result.upper95,
        ymax=0.55,
        color=colour,
        ls=":",
        label=f"95% limit: $r < {result.upper95:.2g}$",
    )
    panel.set(xlabel="Tensor-to-scalar ratio $r$", ylabel="Posterior density")
    panel.set_ylim(0, 1.5 * panel.get_ylim()[1])
    panel.locator_params(axis="x", nbins=6)
    panel.legend(loc="upper left", fontsize="small")


def posterior(result: Posterior) -> Figure:
    """A fixed r has no density, so then it shows that for a flat prior."""
    figure, axes = panels(1, 1, (5, 3.8))
    if result.flat and not result.sigma:
        axes[0, 0].axvline(result.best, ymax=0.55, color="black", label="Fixed by your prior")
        result = result.flat
    draw_posterior(axes[0, 0], result)
    return figure


def _data_points(panel: Axes, ell: Array, d_ell: Array, error: Array, label: str) -> None:
    """On a linear axis, unless they are measured well and span decades."""
    clear = d_ell[d_ell > 2 * error]
    if len(clear) > len(d_ell) / 2 and clear.max() > 20 * clear.min():
        log_points(panel, ell, d_ell, error, clear.min() / 5, **_POINTS, label=label)
        panel.set_ylim(clear.min() / 6, 3 * clear.max())
    else:
        panel.axhline(0, color="0.8", lw=0.6)
        panel.errorbar(ell, d_ell, error, **_POINTS, label=label)


def channel_spectra(spectra: FittedSpectra, model: str) -> Figure:
    """Each channel's own spectrum, above its residuals."""
    count = len(spectra.labels)
    columns = min(count, 3 if count <= 6 else 4)
    rows, colour = math.ceil(count / columns), _MODEL_COLOURS[model]
    width, height = max(0.6 + 2.7 * columns, 5.5), 1.4 + 2.3 * rows
    # Margins in inches. An automatic layout of so many panels would take longer than the fit.
    figure = Figure(figsize=(width, height))
    margins = {
        "left": 0.85 / width,
        "right": 1 - 0.15 / width,
        "bottom": 0.9 / height,
        "top": 1 - 0.75 / height,
    }
    grid = figure.add_gridspec(rows, columns, wspace=0.3, hspace=0.36, **margins)
    for i in range(count):
        cells = grid[i].subgridspec(2, 1, hspace=0.08, height_ratios=[3, 1])
        top = figure.add_subplot(cells[0])
        bottom = figure.add_subplot(cells[1], sharex=top)
        top.tick_params(labelbottom=False)
        top.locator_params(nbins=4)
        top.plot(
            spectra.ell,
            spectra.model[:, i, i],
            color=colour,
            label=f"Best fit ({MODEL_TITLES[model].lower()})",
        )
        top.plot(spectra.ell, spectra.cmb[:, i, i], "--", color=COLOURS[1], label="Its CMB")
        _data_points(
            top, spectra.ell, spectra.d_ell[:, i, i], spectra.error[:, i, i], "Data, less noise"
        )
        top.set_title(wrapped(spectra.labels[i], 30))
        pulls = spectra.pulls[:, i, i]
        bottom.axhspan(-1, 1, color="0.9", lw=0)
        bottom.plot(spectra.ell, pulls, "o", color="black", ms=2.5)
        reach = max(3.5, 1.15 * np.max(np.abs(np.nan_to_num(pulls))))
        bottom.set(ylim=(-reach, reach), yticks=np.array([-1, 1]) * int(0.7 * reach))
        if i % columns == 0:
            top.set_ylabel(_BB_LABEL)
            bottom.set_ylabel(r"Misfit [$\sigma$]")
        if i + columns >= count:
            bottom.set_xlabel(ELL_LABEL)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="lower center", ncols=3)
    return figure


def pair_residuals(spectra: FittedSpectra) -> Figure:
    """The rms over the bins of every cross-spectrum's residuals."""
    count, labels = len(spectra.labels), list(map(wrapped, spectra.labels))
    squares = spectra.pulls**2
    rms = np.sqrt(np.nansum(squares, axis=0) / np.maximum(np.isfinite(squares).sum(axis=0), 1))
    side, margin = (0.6 * count, 4.4) if "\n" in "".join(labels) else (0.3 * count, 3.2)
    figure, axes = panels(1, 1, (margin + side, 2 + side))
    panel, shown = axes[0, 0], np.where(np.tri(count, dtype=bool), rms, np.nan)
    drawn = panel.imshow(shown, cmap="cividis", vmin=0, vmax=3)
    for a, b in np.argwhere(np.isfinite(shown)) if count <= 16 else ():
        text = f"{rms[a, b]:.1f}" if rms[a, b] < 10 else f"{rms[a, b]:.0f}"
        panel.text(
            b,
            a,
            text,
            ha="center",
            va="center",
            size="x-small",
            color="black" if rms[a, b] > 1.7 else "white",
        )
    panel.set_xticks(range(count), labels, rotation=60, ha="right", rotation_mode="anchor")
    panel.set_yticks(range(count), labels)
    panel.tick_params(length=0)
    panel.spines[:].set_visible(False)
    figure.colorbar(drawn, label=r"rms of (data $-$ model) / error", extend="max")
    return figure


def draw_cmb(panel: Axes, found: Components, result: Posterior) -> None:
    lensed = found.lensing * result.lensing_amplitude
    low, best, high = (lensed + r * found.tensor for r in (result.low, result.best, result.high))
    panel.plot(found.ell, lensed, "--", color=COLOURS[1], label="Lensing")
    panel.plot(
        found.ell,
        best,
        color=COLOURS[0],
        label=f"Lensing and $r = {with_error(result.best, result.sigma)}$",
    )
    panel.fill_between(found.ell, low, high, color=COLOURS[0], alpha=0.2, lw=0)
    panel.axhline(0, color="0.8", lw=0.6)
    panel.errorbar(
        found.ell, found.d_ell["cmb"], found.error["cmb"], **_POINTS, label="Each bin alone"
    )
    panel.set(title="CMB", xlabel=ELL_LABEL, ylabel=_BB_LABEL)


def component_spectra(found: Components, result: Posterior) -> Figure:
    figure, axes = panels(1, 3, (10.5, 3.7))
    draw_cmb(axes[0, 0], found, result)
    simple, titles = (
        result.models["power_law"].parameters,
        ("Dust at 353 GHz", "Synchrotron at 23 GHz"),
    )
    for panel, name, amplitude, title in zip(
        axes[0, 1:], COMPONENTS, AMPLITUDES, titles, strict=True
    ):
        law = simple[f"{amplitude}_cmb"].value * found.power_law(simple[f"{name}_slope"].value)
        panel.plot(
            found.ell, law, color=_MODEL_COLOURS["power_law"], label="Foregrounds as power laws"
        )
        _data_points(panel, found.ell, found.d_ell[name], found.error[name], "Each bin alone")
        panel.set(title=title + " (assumed)" * (name in found.assumed), xlabel=ELL_LABEL)
    entries = {
        label: line
        for panel in axes.flat
        for line, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4)
    return figure
