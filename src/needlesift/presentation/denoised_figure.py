"""The picture of `denoise`: a map before and after, what was removed, and their spectra."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm
from matplotlib.figure import Figure

from ..arrays import Array
from ..observations.sources import FIELDS
from ..sphere import harmonics
from ..sphere.kept_pixels import KeptPixels
from ..sphere.projection import Patch, mollweide
from .style import COLOURS, ELL_LABEL, as_text, sky_image, sky_panel

_CURVES = {"Before": COLOURS[0], "After": COLOURS[3], "Removed": "0.4"}


def _spectra(after: Array, removed: Array, own: KeptPixels) -> Array:
    """C_ℓ of the filled maps over the sky fraction, (curves, fields, ℓ)."""
    kept, taken = (own.alms(x.astype(own.real), 2 * own.nside) for x in (after, removed))
    return np.array([harmonics.power(alms) for alms in (kept + taken, kept, taken)]) / own.fsky


def _draw_spectra(panel: Axes, spectra: Array, field: str, unit: str) -> None:
    ell = np.arange(2, spectra.shape[1])
    for (label, colour), spectrum in zip(_CURVES.items(), spectra, strict=True):
        panel.plot(ell, spectrum[2:], color=colour, label=label, lw=0.9)
    least = np.median(spectra[0, len(ell) // 2 :]) / 1000
    panel.set(
        xscale="log",
        xlabel=ELL_LABEL,
        ylabel=rf"$C_\ell^{{{2 * field}}}$" + f" [({unit})²]" * bool(unit),
    )
    if least > 0:
        panel.set(
            yscale="log", ylim=(max(least, spectra[:, 2:].min() / 2), 2 * spectra[:, 2:].max())
        )


def _ticks(norm: AsinhNorm) -> list[float]:
    """Round numbers at about even steps along the bar. Matplotlib's own crowd around zero."""
    values = np.asarray(norm.inverse(np.linspace(0.08, 0.92, 5)))
    digits = -np.floor(np.log10(np.gradient(values) / 2)).astype(int)
    return [round(x, n) + 0.0 for x, n in zip(values.tolist(), digits.tolist(), strict=True)]


def denoised_figure(
    after: Array, removed: Array, own: KeptPixels, stokes: str, unit: str
) -> Figure:
    """The maps before and after, what was removed, and their spectra. Masked pixels are NaN."""
    patch, unit = Patch.around(own.healpix.kept), as_text(unit)
    view, height = patch or mollweide, 0.9 + 3.2 * (min(patch.aspect, 1) if patch else 0.5)
    figure = Figure(figsize=(10, 3.1 + height * len(stokes)), layout="constrained")
    top, bottom = figure.subfigures(2, 1, False, height_ratios=[height * len(stokes), 2.8])[:, 0]
    for row, letter, new, taken in zip(
        top.subplots(len(stokes), 3, squeeze=False), stokes, after, removed, strict=True
    ):
        new, taken = (view(own.binned(x[None])[0]) for x in (new, taken))
        # Linear within the noise and logarithmic beyond, so that faint sky shows beside the plane.
        old, rms = new + taken, float(np.nanstd(taken)) or float(np.nanstd(new)) or 1.0
        low, high = np.nanpercentile(old, [0.5, 99.8])
        norm = AsinhNorm(2 * rms, low, max(high, low + rms))
        colours = {"cmap": "viridis", "norm": norm}
        sky_panel(row[0], old, f"{letter}, before", patch, **colours)
        image = sky_panel(row[1], new, f"{letter}, after", patch, **colours)
        bar = {"location": "bottom", "label": unit, "extend": "both"}
        marks = {"ticks": _ticks(norm), "format": "%g"}
        top.colorbar(image, ax=row[:2], shrink=0.6, aspect=36, **marks, **bar).minorticks_off()
        image = sky_image(row[2], taken, f"{letter}, removed", None, patch)
        top.colorbar(image, ax=row[2], shrink=0.8, aspect=24, **bar)
    fields = FIELDS[stokes]
    axes = bottom.subplots(1, len(fields), squeeze=False)[0]
    for panel, field, spectra in zip(
        axes, fields, _spectra(after, removed, own).swapaxes(0, 1), strict=True
    ):
        _draw_spectra(panel, spectra, field, unit)
    axes[0].legend()
    if not own.is_whole:
        bottom.suptitle("Spectra over the sky fraction, not decoupled", fontsize="medium")
    return figure
