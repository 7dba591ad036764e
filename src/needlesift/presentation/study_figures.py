"""Figures 1 to 4: needlet coefficients, denoising, and the CMB as a residual."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..arrays import Array
from .study_spectra import Bins, recovered_frequencies
from .style import (
    COLOURS,
    DL_LABEL,
    ELL_LABEL,
    PAGE_INCHES,
    SCATTER_GREY,
    UK,
    legend_below,
    panels,
    plain_log_ticks,
    shade_unresolved,
    sky_image,
)

_OURS, _OUR_COLOUR = "Adaptive (ours)", COLOURS[5]
_MAP, _THRESHOLDED, _FOREGROUND = COLOURS[0], COLOURS[1], COLOURS[2]


def needlet_scales(images: Mapping[str, Array]) -> Figure:
    figure, axes = panels(2, 2, (PAGE_INCHES, 5.1))
    for panel, j in zip(axes.flat, filter(str.isdigit, images), strict=True):
        low, high = 2 ** (int(j) - 1), 2 ** (int(j) + 1)
        title = rf"$j = {j}$,  ${low} < \ell < {high}$"
        title += ", templates too coarse" * bool(high > images.get("resolved_ell", high))
        image = sky_image(panel, images[j], title)
        ticks = MaxNLocator(4, symmetric=True)
        figure.colorbar(image, location="bottom", shrink=0.7, label=UK, extend="both", ticks=ticks)
    return figure


def _ratio_panel(axes: Axes, bins: Bins, scatter: Array, label: str) -> None:
    """What a ratio to the input is read against: 1, and the `scatter` of one sky."""
    band: dict[str, Any] = {
        "color": SCATTER_GREY,
        "lw": 0,
        "label": "Scatter of one sky",
        "baseline": 1 - scatter,
    }
    axes.stairs(1 + scatter, bins.edges - 0.5, fill=True, **band)
    axes.axhline(1, color="black", lw=0.8)
    axes.set(xscale="log", xlabel=ELL_LABEL, ylabel=label, xlim=(0.8 * bins.ell[0], bins.edges[-1]))
    shade_unresolved(axes, bins.resolved_ell)


def _denoised_spectra(spectra: Axes, ratios: Axes, data: Mapping[str, Array]) -> None:
    bins = Bins.of_denoising(data)
    curves = {
        "input": ("Signal + noise", _MAP),
        "noise": ("Noise", "black"),
        "signal": ("Signal", _FOREGROUND),
        "thresholded": (f"Soft thresholded, {float(data['kept']):.1%} kept", _THRESHOLDED),
        "adaptive": (_OURS, _OUR_COLOUR),
    }
    power = {name: bins.mean(data[f"spectrum_{name}"]) for name in curves}
    for name, (label, colour) in curves.items():
        if name in ("thresholded", "adaptive"):
            look: dict[str, Any] = {
                "color": colour,
                "marker": "+" if name == "thresholded" else "x",
                "ms": 4.5,
            }
            spectra.plot(bins.ell, power[name], ls="none", label=label, **look)
            ratios.plot(bins.ell, power[name] / power["signal"], **look)
        else:
            spectra.loglog(bins.ell, power[name], color=colour, label=label)
    spectra.set(
        xlabel=ELL_LABEL, ylabel=r"$C_\ell$ [$\mu$K$^2$]", xlim=(0.8 * bins.ell[0], bins.edges[-1])
    )
    shade_unresolved(spectra, bins.resolved_ell)
    scatter = bins.cosmic_scatter * power["input"] / power["signal"]
    _ratio_panel(ratios, bins, scatter, "Recovered / signal")
    shown = [power[name] / power["signal"] for name in ("thresholded", "adaptive")]
    ratios.set_ylim(min(np.min(shown), 0.9) - 0.05, max(np.max(shown), 1.1) + 0.05)


def denoising(data: Mapping[str, Array]) -> Figure:
    figure = Figure(figsize=(PAGE_INCHES, 6.9), layout="constrained")
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[3, 3.6])[:, 0]
    spectra, ratios = top.subplots(1, 2)
    _denoised_spectra(spectra, ratios, data)
    legend_below(top, top.axes)

    axes = bottom.subplots(2, 3, sharex=True, sharey=True)
    titles = {"input": "Signal + noise", "signal": "Signal"}
    titles |= {"noise": "Noise", "smoothed": "Smoothed", "thresholded": "Soft thresholded"}
    titles["adaptive"] = _OURS
    highest = np.percentile(data["patch_signal"], 95)
    for panel, (name, title) in zip(axes.flat, titles.items(), strict=True):
        image = panel.imshow(
            data[f"patch_{name}"], origin="lower", extent=(15, -15, -15, 15), vmin=0, vmax=highest
        )
        panel.set(title=title, xlabel="Offset [deg]", ylabel="Offset [deg]")
        panel.label_outer()
    bottom.colorbar(image, ax=axes, label=UK, shrink=0.8, extend="both")
    return figure


def cmb_recovery(data: Mapping[str, Array]) -> Figure:
    names, bins, cmb = recovered_frequencies(data), Bins.of_cmb_recovery(data), data["cmb"]
    size = (PAGE_INCHES * max(len(names) / 2, 1), 4.6)
    figure, axes = panels(2, len(names), size, sharex=True, height_ratios=(3, 2))
    marks = {
        "residual": {"color": _THRESHOLDED, "marker": "+", "ms": 5},
        "adaptive": {"color": _OUR_COLOUR, "marker": "x", "ms": 3.5},
    }
    for (spectra, ratios), name in zip(axes.T, names, strict=True):
        spectra.loglog(bins.ell, data[f"{name}/map"], color=_MAP, label="Map")
        spectra.loglog(bins.ell, data[f"{name}/foreground"], color=_FOREGROUND, label="Foregrounds")
        spectra.loglog(bins.ell, cmb, color="black", label="Input CMB")
        for (kind, look), label in zip(
            marks.items(), ("Residual of thresholding", _OURS), strict=True
        ):
            spectra.plot(bins.ell, data[f"{name}/{kind}"], ls="none", label=label, **look)
            ratios.semilogy(bins.ell, data[f"{name}/{kind}"] / cmb, ls="none", **look)
        # Foregrounds far below the CMB may leave the panel, which they would else leave mostly empty.
        least = min(cmb.min() / 2, *(np.abs(data[f"{name}/{kind}"]).min() for kind in marks))
        spectra.set(title=f"{name} GHz", ylim=(least / 1.3, 1.3 * data[f"{name}/map"].max()))
        shade_unresolved(spectra, bins.resolved_ell)
        _ratio_panel(ratios, bins, bins.cosmic_scatter, "")
        plain_log_ticks(spectra)
        plain_log_ticks(ratios)
    axes[0, 0].set_ylabel(DL_LABEL)
    axes[1, 0].set_ylabel("Recovered / input")
    legend_below(figure, axes[:, 0])
    return figure
