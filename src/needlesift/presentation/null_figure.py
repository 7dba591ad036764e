"""The figure of the null tests."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..checks.null_test import NullTest, least_pte
from .style import COLOURS, panels, wrapped

TEST_TITLES = {
    "EB": "EB",
    "TB": "TB",
    "splits_I": "Splits against stated noise, I",
    "splits_QU": "Splits against stated noise, Q and U",
} | {
    f"{xx}_{kind}": f"{xx} against ΛCDM: {kind}"
    for xx in ("TT", "EE")
    for kind in ("shape", "amplitude")
}
_MARKERS = "os^vDPdX"
_LEAST_SHOWN = 1e-6


def null_test_figure(tests: Sequence[NullTest]) -> Figure:
    """A row for each channel, and one for the cleaned map."""
    rows = list(dict.fromkeys(test.channel for test in tests))
    figure, axes = panels(1, 1, (6.4, 1.9 + 0.3 * len(rows)))
    panel = axes[0, 0]
    # Positions are −log₁₀(pte), whose linear axis is much faster to draw than a logarithmic one.
    edge = -np.log10(_LEAST_SHOWN)
    panel.axvspan(-np.log10(least_pte(tests)), edge + 0.3, color="#B00020", alpha=0.1, lw=0)
    panel.text(edge - 0.3, -0.35, "Fails", color="#B00020", va="top")
    for index, ((name, label), marker) in enumerate(
        zip(TEST_TITLES.items(), _MARKERS, strict=True)
    ):
        if own := [test for test in tests if test.test == name]:
            x = [-np.log10(max(test.pte, _LEAST_SHOWN)) for test in own]
            y = [rows.index(test.channel) + 0.14 * (index % 4 - 1.5) for test in own]
            panel.plot(x, y, marker, color=COLOURS[index], ms=4.5, label=label)
    panel.set_yticks(range(len(rows)), [wrapped(row or "Cleaned map") for row in rows])
    panel.set_yticks(np.arange(len(rows) - 1) + 0.5, minor=True)
    panel.grid(which="minor", axis="y", color="0.9")
    panel.tick_params(axis="y", which="both", length=0)
    panel.set_xticks(range(7), ["1", "0.1", "0.01", "0.001", "10⁻⁴", "10⁻⁵", "≤ 10⁻⁶"])
    panel.set(
        xlim=(edge + 0.3, -0.15), ylim=(len(rows) - 0.5, -0.5), xlabel="Probability to exceed"
    )
    figure.legend(loc="outside lower center", ncols=2)
    return figure
