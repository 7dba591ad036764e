"""The figure of all channels' beams and bands."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from ..observations.response import Response
from .style import COLOURS, ELL_LABEL, panels, wrapped


def beams_and_bands(responses: Sequence[Response], field: str, lmax: int) -> Figure:
    """The beam and any filter of one field. A channel without a band is a line at its frequency."""
    figure, axes = panels(1, 2, (8.6, 3.4 + 0.2 * (len(responses) // 5)))
    left, right = axes[0]
    # Ever thinner lines keep equal beams apart.
    widths = np.linspace(3.2, 1, len(responses))
    for response, colour, width in zip(responses, cycle(COLOURS), widths):
        window = response.beams(field, lmax)[0] * response.transfers(field, lmax)[0]
        left.plot(
            np.arange(2, lmax + 1),
            window[2:],
            color=colour,
            lw=width,
            label=wrapped(response.title),
        )
        ghz, transmission = response.bandpass.table
        heights = np.pad(transmission / transmission.max(), 1)
        right.plot(np.pad(ghz, 1, "edge"), heights, color=colour)
    filtered = any(response.transfer is not None for response in responses)
    left.set(xlabel=ELL_LABEL, ylabel=r"Beam $B_\ell$" + " times filter" * filtered, ylim=(0, 1.05))
    right.set(xlabel="Frequency [GHz]", ylabel="Transmission / peak", xscale="log", ylim=(0, 1.05))
    right.xaxis.set(
        major_locator=LogLocator(subs=(1, 1.5, 2, 3, 5, 7)), minor_formatter=NullFormatter()
    )
    right.xaxis.set_major_formatter(ScalarFormatter())
    figure.legend(loc="outside lower center", ncols=min(len(responses), 5))
    return figure
