"""The result of `denoise`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, PathLike
from ..findings import Finding, count_warnings, travelling
from ..presentation.tables import Row, Table
from ..thresholding.removal import LayerSummary, share_kept
from .one_map import Form, on_pixels
from .user_arrays import stokes_of


@dataclass(frozen=True)
class Denoised:
    """A map less its noise, and how that was done.

    Attributes
    ----------
    map, removed
        Shaped like the input, with NaN where it is masked. They add up to it.
    sigma
        The noise's rms over the kept pixels: a number for I, and else one for each map.
    layers
        A `LayerSummary` for each field in each scale, and last for what the pixels hold beyond them.
    findings
        A `Finding` for each thing that was noticed.
    """

    map: Array
    sigma: Any
    removed: Array
    rule: str
    layers: Sequence[LayerSummary]
    findings: list[Finding]
    _form: Form

    @property
    def kept(self) -> float:
        """The share of the coefficients that were kept. Each layer counts by its independent modes."""
        return share_kept(self.layers)

    @property
    def thresholds(self) -> dict[int, Any]:
        """Each scale j's threshold over its noise. It is a number for I, and else one for each field."""
        by_scale: dict[int, list[float]] = {}
        for layer in self.layers:
            by_scale.setdefault(layer.j, []).append(layer.threshold_sigma)
        return {j: each[0] if len(each) == 1 else np.array(each) for j, each in by_scale.items()}

    @property
    def notes(self) -> list[str]:
        """The findings as sentences."""
        return [str(each) for each in self.findings]

    def table(self, unit: str = "") -> str:
        """The `layers` as text. `unit` is the map's."""
        head = ["field", "j", "ℓ", f"noise ({unit})" if unit else "noise", "threshold (σ)", "kept"]
        rows = [
            (
                x.field,
                str(x.j),
                f"{x.ell_min}–{x.ell_max}",
                f"{x.noise:.3g}",
                f"{x.threshold_sigma:.2f}",
                f"{x.kept:.2%}",
            )
            for x in sorted(self.layers, key=lambda layer: "TEBQU".index(layer.field))
            if x.field == "T" or x.ell_max >= 2
        ]
        return Table(head, list(map(Row, rows))).as_text()

    def plot(self, path: PathLike, *, unit: str = "") -> None:
        """Draw the map before and after, what was removed, and their spectra, as PNG, PDF or SVG."""
        from ..config.figures import Figures
        from ..presentation import style
        from ..presentation.denoised_figure import denoised_figure

        after, removed = self._form.rows(self.map), self._form.rows(self.removed)
        own, stokes = (
            on_pixels(self._form.layout, ~np.isnan(after[0])),
            stokes_of(len(after)),
        )
        style.render(
            lambda: denoised_figure(after, removed, own, stokes, unit),
            f"Denoised by the rule '{self.rule}'",
            [path],
            Figures(),
            travelling(self.findings),
        )

    def __repr__(self) -> str:
        layout, levels = self._form.layout, ", ".join(f"{x:.3g}" for x in np.ravel(self.sigma))
        warned = (
            f"; {count} warning(s) in notes" if (count := count_warnings(self.findings)) else ""
        )
        where = layout.grid or f"nside {layout.nside}"
        return f"<Denoised: {where}, noise {levels} a pixel, {self.kept:.1%} kept{warned}>"
