"""Pictures of a user's cleaned maps."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Array
from ..sphere.harmonics import dl_factor
from ..sphere.projection import mollweide
from .style import (
    COLOURS,
    DL_LABEL,
    ELL_LABEL,
    UK,
    as_text,
    log_points,
    method_style,
    panels,
    sky_image,
)

if TYPE_CHECKING:
    from ..inference.residual import Residual
    from ..spectra.spectrum import Spectrum

Scales = Sequence[tuple[int, int]]


def before_and_after(
    stokes: str, before: Array, after: Array, channel: str, component: str
) -> Figure:
    """The CMB shares the channel's colour scale; another component has its own."""
    figure, axes = panels(len(stokes), 2, (8.4, 0.5 + 2.1 * len(stokes)))
    for row, name, old, new in zip(axes, stokes, before, after, strict=True):
        image = sky_image(row[0], mollweide(old), f"{name}, before: {as_text(channel)}")
        figure.colorbar(
            image, ax=row if component == "cmb" else row[0], label=UK, shrink=0.8, extend="both"
        )
        limit = image.get_clim()[1] if component == "cmb" else None
        image = sky_image(row[1], mollweide(new), f"{name}, cleaned", limit)
        if component != "cmb":
            label = "Compton $y$" if component == "tsz" else "Amplitude"
            figure.colorbar(image, ax=row[1], label=label, shrink=0.8, extend="both")
    return figure


def foregrounds(
    maps: Array, channels: Sequence[str], letter: str, counts: Array, scales: Scales, mask: Array
) -> Figure:
    """Each channel's foregrounds, and then the number of components at each scale."""
    rows = -(-len(maps) // 3), -(-len(counts) // 3)
    figure, axes = panels(sum(rows), 3, (10, 0.4 + 1.75 * sum(rows)))
    for panel in axes.flat:
        panel.set_axis_off()
    for panel, values, name in zip(axes[: rows[0]].flat, maps, channels, strict=False):
        image = sky_image(panel, mollweide(values), f"{letter}, {as_text(name)}")
        figure.colorbar(image, ax=panel, label=UK, shrink=0.75, extend="both")
    outside, top = mollweide(mask) == 0, max(int(counts.max()), 1)
    colours = colormaps["viridis"].resampled(top + 1)
    for panel, values, (low, high) in zip(axes[rows[0] :].flat, counts, scales, strict=False):
        shown = np.where(outside, np.nan, mollweide(values))
        image = panel.imshow(shown, origin="lower", cmap=colours, vmin=-0.5, vmax=top + 0.5)
        panel.set_title(rf"$\ell$ = {low}–{high}")
        figure.colorbar(image, ax=panel, label="Components", shrink=0.75, ticks=range(top + 1))
    return figure


def weights(by_field: Mapping[str, Array], scales: Scales, channels: Sequence[str]) -> Figure:
    figure, axes = panels(1, len(by_field), (2.2 + 3.4 * len(by_field), 3.6))
    for panel, (field, values) in zip(axes.flat, by_field.items(), strict=True):
        panel.axhline(0, color="0.8", lw=0.8)
        looks = zip(values.T, cycle(COLOURS), cycle("osv^DPX"))
        lines = [panel.plot(row, color=colour, marker=mark, ms=4)[0] for row, colour, mark in looks]
        panel.set_xticks(range(len(scales)), [f"{low}–{high}" for low, high in scales], rotation=45)
        panel.set(title=field, xlabel=r"Needlet scale, range of $\ell$", ylabel="Weight")
    figure.legend(lines, map(as_text, channels), loc="outside right center")
    return figure


def masks_by_scale(by_field: Mapping[str, Sequence[Array]], scales: Scales) -> Figure:
    columns = min(len(scales), 4)
    rows = -(-len(scales) // columns)
    size = (max(2.3 * columns, 5), 0.5 + 1.5 * rows * len(by_field))
    figure, axes = panels(rows * len(by_field), columns, size)
    for block, (field, masks) in zip(np.split(axes, len(by_field)), by_field.items(), strict=True):
        for panel in block.flat:
            panel.set_axis_off()
        for panel, mask, (low, high) in zip(block.flat, masks, scales, strict=False):
            panel.imshow(mollweide(mask, 400), origin="lower", cmap="Blues", vmin=-0.2, vmax=1.3)
            panel.set_title(rf"{field}, $\ell$ = {low}–{high}: {mask.mean():.0%} kept")
    return figure


def _spectrum(
    panel: Axes,
    spectrum: "Spectrum",
    theory: Array | None,
    logarithmic: bool,
    method: str,
    r: float,
) -> None:
    ell, values, error = spectrum.ell, spectrum.d_ell, spectrum.error
    look = method_style(method)
    expected = np.zeros(len(ell))
    if theory is not None:
        every = np.arange(spectrum.ell_min[0], spectrum.ell_max[-1] + 1)
        curve = (theory * dl_factor(len(theory) - 1))[every]
        expected = spectrum.windows @ theory
        panel.plot(every, curve, color="black", lw=0.9, label=rf"$\Lambda$CDM with $r = {r:g}$")
        panel.hlines(expected, spectrum.ell_min, spectrum.ell_max, color="black", lw=0.6, alpha=0.5)
    if logarithmic and theory is not None:
        floor = max(curve.min() / 3, np.median(curve) / 300)
        log_points(panel, ell, values, error, floor, ls="none", **look)
        panel.set_ylim(floor / 1.4, 3 * max(curve.max(), np.max(values + error)))
        return
    panel.errorbar(ell, values, error, ls="none", **look)
    # Bins that a beam has left to the noise must not squash the others.
    good = error <= max(5 * np.median(error), 0.3 * np.abs(expected).max())
    shown = np.concatenate([(values - error)[good], (values + error)[good], expected, [0]])
    margin = 0.08 * np.ptp(shown) or 1
    panel.set_ylim(shown.min() - margin, shown.max() + margin)


def spectra(
    by_name: Mapping[str, "Spectrum"],
    method: str,
    theory: Mapping[str, Array],
    r: float,
    residual: "Residual | None",
) -> Figure:
    """`theory` holds the CMB's C_ℓ for this r; it is empty for another component."""
    columns = min(len(by_name), 3)
    rows = len(by_name) // columns
    figure, axes = panels(rows, columns, (max(3.4 * columns, 6.4), 1.1 + 2.9 * rows))
    for panel, (name, spectrum) in zip(axes.flat, by_name.items(), strict=True):
        _spectrum(panel, spectrum, theory.get(name), name in ("EE", "BB"), method, r)
        if name[0] != name[1]:
            panel.axhline(0, color="0.8", lw=0.8, zorder=0)
        elif not spectrum.includes_noise:
            panel.plot(
                spectrum.ell, spectrum.noise, color="0.5", ls="--", label="Noise, subtracted"
            )
        if name == "BB" and residual:
            low, high = residual.d_ell - residual.error, residual.d_ell + residual.error
            label = "Foreground left (estimate, not subtracted)"
            panel.fill_between(
                spectrum.ell, low, high, color="#CC6677", alpha=0.3, lw=0, label=label
            )
        title = f"{name}, including noise" if spectrum.includes_noise else name
        panel.set(title=title, xlabel=ELL_LABEL, ylabel=DL_LABEL if theory else r"$D_\ell$")
    entries = {
        n: h for panel in axes.flat for h, n in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=2 if columns < 3 else 4
    )
    return figure
