"""The look that all figures share."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.textpath import TextPath
from matplotlib.ticker import LogLocator, NullFormatter

from ..arrays import Array, PathLike
from ..config.figures import Figures
from ..config.methods import METHODS
from ..formats.files import atomic
from ..process import interrupts
from ..sphere.projection import Patch

# Okabe and Ito's colours, then some of Paul Tol's: both sets are safe for colour-blind readers.
COLOURS = (
    *("#0072B2", "#009E73", "#E69F00", "#D55E00", "#56B4E9"),
    *("#CC79A7", "#332288", "#999933", "#882255", "#777777"),
)
_MARKERS = "osv^DPX<>*"
# For users' own methods: more of Paul Tol's, none of which marks one of ours.
_OWN_COLOURS, _OWN_MARKERS = ("#004488", "#DDAA33", "#44AA99", "#EE3377", "#994455"), "hpd8H"
# The width of the text in the paper's journal, JCAP. Its figures are drawn at that size, or less.
PAGE_INCHES = 6.0
# A heading shrinks to this many points before it takes a second line.
_LEAST_POINTS = 6
SCATTER_GREY = "0.82"
DL_LABEL = r"$D_\ell$ [$\mu$K$^2$]"
ELL_LABEL = r"Multipole $\ell$"
UK = r"$\mu$K$_\mathrm{CMB}$"


def method_style(method: str, own: Mapping[str, str] | None = None) -> dict[str, Any]:
    """A method's colour, marker and legend entry, the same in every figure.

    `own` holds the titles of the user's methods, whose lines are dashed.
    """
    if own and method in own:
        place = list(own).index(method) % len(_OWN_COLOURS)
        look = {"color": _OWN_COLOURS[place], "marker": _OWN_MARKERS[place], "linestyle": "--"}
        return look | {"markersize": 4.5, "label": wrapped(own[method].lstrip("_"), 32)}
    record, marker = METHODS[method], _MARKERS[list(METHODS).index(method) % len(_MARKERS)]
    return {"color": record.colour, "marker": marker, "markersize": 3.5, "label": record.title}


def as_text(label: str) -> str:
    """A user's words, safe from Matplotlib's maths parser."""
    return label.replace("$", r"\$")


def wrapped(label: str, width: int = 24, lines: int | None = 2) -> str:
    """A user's label on so many `lines` at most."""
    return as_text(textwrap.fill(label, width, max_lines=lines, placeholder="…"))


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def legend_below(figure: Figure | SubFigure, axes: Axes | Iterable[Axes], columns: int = 3) -> None:
    """One legend for the labelled artists of some panels, each label once."""
    entries: dict[str, Any] = {}
    for panel in [axes] if isinstance(axes, Axes) else axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    look: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.6, "handletextpad": 0.5}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, **look)


def shade_unresolved(axes: Axes, resolved_ell: float) -> None:
    """Shade the multipoles beyond those that the sky's templates resolve, if the axis has any."""
    limits = axes.get_xlim()
    if resolved_ell + 1 < limits[1]:
        look: dict[str, Any] = {
            "fc": "#FBF7EC",
            "ec": "#DCCFAA",
            "hatch": "///",
            "lw": 0,
            "zorder": 0,
        }
        axes.axvspan(resolved_ell + 0.5, limits[1], label="Templates too coarse", **look)
        axes.set_xlim(limits)


def plain_log_ticks(axes: Axes) -> None:
    """Mark a logarithmic y axis at 1, 2 and 5, as plain numbers, if it spans under two decades."""
    low, high = axes.get_ylim()
    if high > 100 * low:
        return
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def log_points(axes: Axes, x: Array, y: Array, error: Array, floor: float, **look: Any) -> None:
    """Error bars on a log axis. Values below `floor`, which may be negative, become arrows on it."""
    low = y < floor
    axes.errorbar(x, np.where(low, np.nan, y), error, **look)
    axes.vlines(x[low], floor, np.maximum(y + error, floor)[low], color=look["color"], lw=0.8)
    axes.plot(
        x[low],
        np.full(low.sum(), floor),
        ls="none",
        marker=r"$\downarrow$",
        color=look["color"],
        ms=8,
    )
    axes.set_yscale("log")


def sky_panel(axes: Axes, image: Array, title: str, patch: Patch | None, **colours: Any) -> Any:
    """An image of the globe or of a `patch`, on grey where it is NaN."""
    axes.set_title(title)
    if patch:
        axes.set_facecolor("0.8")
        axes.set(xlabel="Degrees east of the centre", ylabel="Degrees north")
        axes.label_outer()
        return axes.imshow(image, origin="lower", extent=patch.extent_deg, **colours)
    x, y = np.meshgrid(*(np.linspace(-1, 1, n) for n in image.shape[::-1]))
    axes.imshow(np.where(x**2 + y**2 < 1, 0.8, np.nan), cmap="gray", vmin=0, vmax=1)
    axes.set_axis_off()
    return axes.imshow(image, origin="lower", **colours)


def sky_image(
    axes: Axes, image: Array, title: str, limit: float | None = None, patch: Patch | None = None
) -> Any:
    """A map, in colours that saturate at ±`limit`, or else at its 99.5th percentile."""
    limit = limit or float(np.nanpercentile(np.abs(image), 99.5)) or 1.0
    return sky_panel(axes, image, title, patch, cmap=colormaps["RdBu_r"], vmin=-limit, vmax=limit)


def _add_heading(figure: Figure, heading: str, points: float) -> None:
    """On one line, in smaller letters if need be; on more only if those would be too small."""
    room = 0.94 * 72 * figure.get_figwidth()
    per_point = TextPath((0, 0), as_text(heading) or "-", size=10).get_extents().width / 10
    points = min(points, max(room / per_point, _LEAST_POINTS))
    width = len(heading) if points * per_point <= room + 1e-6 else int(room / (0.6 * points))
    figure.suptitle(wrapped(heading, max(width, 1), None), fontsize=points, color="0.25")


def _add_warnings(figure: Figure, warnings: Sequence[str], points: float) -> None:
    """Beneath the figure, so it must be saved with a tight box."""
    width = int(72 * figure.get_figwidth() / (0.6 * points))
    text = as_text("\n".join(line for each in warnings for line in textwrap.wrap(each, width)))
    # A legend would follow the box's edge, so it is pinned once the layout has made room for it.
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0, 0, 1, 1), figure.transFigure)
    figure.text(0.02, -0.01, text, color="#B00020", fontsize=points, va="top")


def _lay_out(figure: Figure, dpi: float) -> None:
    """Once for all formats. While a figure has a layout engine, each save draws it twice."""
    figure.set_dpi(dpi)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def render(
    draw: Callable[[], Figure],
    heading: str,
    paths: Iterable[PathLike],
    settings: Figures,
    warnings: Sequence[str] = (),
) -> None:
    """Draw a figure in the project's style, and save it in each format.

    The heading is always in the file's metadata, and `warnings` are always shown.
    """
    defaults = {
        "font.size": settings.font_size,
        "axes.titlesize": "medium",
        "axes.titley": 1.0,  # the search for a free place takes a tenth of the time
        "hatch.linewidth": 0.5,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "xtick.direction": "in",
        "ytick.direction": "in",
        "ytick.right": True,
        "pdf.fonttype": 42,
        "savefig.bbox": "tight" if warnings else None,
    }
    with matplotlib.style.context(["default", defaults, *filter(None, [settings.style])]):
        figure = draw()
        if settings.heading:
            _add_heading(figure, heading, settings.font_size)
        if warnings:
            _add_warnings(figure, warnings, 0.9 * settings.font_size)
        _lay_out(figure, settings.dpi)
        for path in paths:
            interrupts.raise_if_pressed()
            undated = {"CreationDate": None} if Path(path).suffix == ".pdf" else {}
            with atomic(path) as scratch:
                figure.savefig(scratch, dpi=settings.dpi, metadata={"Title": heading, **undated})
