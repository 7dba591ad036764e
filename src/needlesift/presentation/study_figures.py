"""Figures 1 to 4: needlet coefficients, denoising, and the CMB as a residual."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from .style import COLOURS, DL_LABEL, ELL_LABEL, UK, legend_below, panels, sky_image

_OURS, _OUR_COLOUR = "Adaptive (ours)", COLOURS[5]


def needlet_scales(images: Mapping[str, Array]) -> Figure:
    figure, axes = panels(2, 2, (7.2, 5.4))
    for panel, (j, image) in zip(axes.flat, images.items(), strict=True):
        title = rf"$j = {j}$,  ${2 ** (int(j) - 1)} < \ell < {2 ** (int(j) + 1)}$"
        figure.colorbar(
            sky_image(panel, image, title), location="bottom", shrink=0.7, label=UK, extend="both"
        )
    return figure


def denoising(data: Mapping[str, Array]) -> Figure:
    figure = Figure(figsize=(10.5, 4.4), layout="constrained")
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[2, 3])[0]
    spectra = left.subplots()
    curves = {
        "input": ("Signal + noise", COLOURS[0]),
        "noise": ("Noise", "black"),
        "signal": ("Signal", COLOURS[3]),
        "thresholded": (f"Soft thresholded ({float(data['kept']):.1%} kept)", COLOURS[1]),
        "adaptive": (_OURS, _OUR_COLOUR),
    }
    for name, (label, colour) in curves.items():
        spectrum = data[f"spectrum_{name}"]
        spectra.loglog(np.arange(2, len(spectrum)), spectrum[2:], color=colour, label=label, lw=0.9)
    spectra.set(xlabel=ELL_LABEL, ylabel=r"$C_\ell$ [$\mu$K$^2$]")
    spectra.legend()

    axes = right.subplots(2, 3, sharex=True, sharey=True)
    titles = {"input": "Signal + noise", "signal": "Signal"}
    titles |= {"noise": "Noise", "smoothed": "Smoothed", "thresholded": "Soft thresholded"}
    titles["adaptive"] = _OURS
    top = np.percentile(data["patch_signal"], 98)
    for panel, (name, title) in zip(axes.flat, titles.items(), strict=True):
        image = panel.imshow(
            data[f"patch_{name}"], origin="lower", extent=(15, -15, -15, 15), vmin=0, vmax=top
        )
        panel.set(title=title, xlabel="Offset [deg]", ylabel="Offset [deg]")
        panel.label_outer()
    right.colorbar(image, ax=axes, label=UK, shrink=0.8, extend="both")
    return figure


def cmb_recovery(data: Mapping[str, Array]) -> Figure:
    names = [key.split("/")[0] for key in data if key.endswith("/map")]
    figure, axes = panels(1, len(names), (3.6 * max(len(names), 2), 3.5), sharey=True)
    ell = (data["edges"][:-1] + data["edges"][1:] - 1) / 2
    for panel, name in zip(axes.flat, names, strict=True):
        panel.loglog(ell, data[f"{name}/map"], color=COLOURS[0], label="Map")
        panel.loglog(ell, data[f"{name}/foreground"], color=COLOURS[3], label="Foregrounds")
        panel.loglog(ell, data["cmb"], color=COLOURS[4], label="Input CMB")
        panel.loglog(ell, data[f"{name}/residual"], "k+", label="Residual of thresholding")
        panel.loglog(ell, data[f"{name}/adaptive"], "x", color=_OUR_COLOUR, ms=4, label=_OURS)
        panel.set(title=f"{name} GHz", xlabel=ELL_LABEL, ylabel=DL_LABEL)
        panel.label_outer()
    legend_below(figure, axes[0, 0], 3)
    return figure
