"""The figure of a user's cleaned spectra, beside what they should be."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Array
from ..config.methods import METHODS
from ..inference.residual import Residual
from ..spectra.spectrum import Spectrum
from ..sphere.harmonics import dl_factor
from .style import COLOURS, DL_LABEL, ELL_LABEL, log_points, method_style, panels

_FOREGROUND = "#997700"


class Model(NamedTuple):
    """C_ℓ and its name. For a fitted BB, also its `lensing`, and its `interval` at r ± σ."""

    c_ell: Array
    label: str
    lensing: Array | None = None
    interval: Array | None = None


def _draw_model(panel: Axes, spectrum: Spectrum, model: Model, left: Residual | None) -> Array:
    """Returns what each bin should measure."""
    every = np.arange(spectrum.ell_min[0], spectrum.ell_max[-1] + 1)
    to_d_ell, ends = dl_factor(len(model.c_ell) - 1)[every], (spectrum.ell_min, spectrum.ell_max)
    colour = "black" if model.lensing is None else COLOURS[0]
    panel.plot(every, model.c_ell[every] * to_d_ell, color=colour, lw=0.9, label=model.label)
    if model.lensing is not None and model.interval is not None:
        panel.fill_between(
            every, *(model.interval[:, every] * to_d_ell), color=colour, alpha=0.2, lw=0
        )
        panel.plot(
            every, model.lensing[every] * to_d_ell, ":", color=COLOURS[1], label="Lensing alone"
        )
    expected = spectrum.windows @ model.c_ell
    panel.hlines(expected, *ends, color=colour, lw=0.6, alpha=0.6)
    if left:
        label = "Expected, with the foreground left"
        panel.hlines(expected + left.d_ell, *ends, color=_FOREGROUND, lw=1.6, label=label)
    return expected


def _draw_data(
    panel: Axes, spectrum: Spectrum, expected: Array, logarithmic: bool, method: str
) -> None:
    ell, values, error = spectrum.ell, spectrum.d_ell, spectrum.error
    look = method_style(method, None if method in METHODS else {method: method})
    look.pop("linestyle", None)
    if logarithmic and np.any(expected > 0):
        floor = max(expected[expected > 0].min() / 5, np.median(expected[expected > 0]) / 300)
        log_points(panel, ell, values, error, floor, ls="none", **look)
        panel.set_ylim(floor / 1.4, 3 * max(expected.max(), np.max(values + error)))
        return
    panel.errorbar(ell, values, error, ls="none", **look)
    # Bins that a beam has left to the noise must not squash the others.
    good = error <= max(5 * np.median(error), 0.3 * np.abs(expected).max())
    shown = np.concatenate([(values - error)[good], (values + error)[good], expected, [0]])
    margin = 0.08 * np.ptp(shown) or 1
    panel.set_ylim(shown.min() - margin, shown.max() + margin)


def cleaned_spectra(
    by_name: Mapping[str, Spectrum],
    method: str,
    models: Mapping[str, Model],
    residual: Residual | None,
) -> Figure:
    """`models` is empty for a component other than the CMB."""
    columns = min(len(by_name), 3)
    rows = len(by_name) // columns
    figure, axes = panels(rows, columns, (max(3.6 * columns, 6.4), 1.3 + 2.9 * rows))
    for panel, (name, spectrum) in zip(axes.flat, by_name.items(), strict=True):
        expected, left = np.zeros(len(spectrum.ell)), residual if name == "BB" else None
        if name in models:
            expected = _draw_model(panel, spectrum, models[name], left)
        _draw_data(panel, spectrum, expected, name in ("EE", "BB"), method)
        if name[0] != name[1]:
            panel.axhline(0, color="0.8", lw=0.8, zorder=0)
        elif not spectrum.includes_noise:
            panel.plot(
                spectrum.ell, spectrum.noise, color="0.5", ls="--", label="Noise, subtracted"
            )
        if left:
            low, high = left.d_ell - left.error, left.d_ell + left.error
            label = "Foreground left (estimate, not subtracted)"
            panel.fill_between(
                spectrum.ell, low, high, color=_FOREGROUND, alpha=0.3, lw=0, label=label
            )
        title = f"{name}, including noise" if spectrum.includes_noise else name
        panel.set(title=title, xlabel=ELL_LABEL, ylabel=DL_LABEL if models else r"$D_\ell$")
    entries = {
        n: h for panel in axes.flat for h, n in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=max(2, columns))
    return figure
