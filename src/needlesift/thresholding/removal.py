"""What a denoiser takes out of a map, and its account of each layer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

# Told the share of the work that is done, and what is next.
Advance = Callable[[float, str], None]


def silent(done: float, text: str) -> None:
    """The `Advance` that shows nothing."""


@dataclass(frozen=True)
class LayerSummary:
    """What was done to one `field` in layer `j`, which spans `ell_min` to `ell_max`.

    `noise` is the rms of the noise's coefficients, in the map's unit. `threshold_sigma` is in units of
    the local noise. `kept` is a share of the coefficients, which span `modes` independent modes.
    """

    field: str
    j: int
    ell_min: int
    ell_max: int
    noise: float
    threshold_sigma: float
    kept: float
    modes: float


@dataclass(frozen=True)
class Removal:
    """The `maps` to subtract, (rows, pixels)."""

    maps: Array
    layers: Sequence[LayerSummary]


def share_kept(layers: Sequence[LayerSummary]) -> float:
    """Each layer counts by its independent modes, however finely it is sampled."""
    return float(np.average([x.kept for x in layers], weights=[x.modes for x in layers]))
