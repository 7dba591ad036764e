"""Sparsity, as the Gini index of squared needlet coefficients."""

import math
from collections.abc import Iterable

import numpy as np

from ..arrays import Array
from ..sphere.needlets import Band
from ..sphere.pixels import regrade_mask

GAUSSIAN_GINI = 2 / math.pi


def gini(values: Array) -> float:
    """G = 1 − 2·Σ d_i·(N − i + ½)/(N·Σ d) (Eq. 4.2), for d ≥ 0 in rising order; 0 if all are 0."""
    running = np.sort(values, axis=None).astype(np.float64, copy=False)
    np.cumsum(running, out=running)
    total = running[-1]
    return float(1 - (2 * running.sum() - total) / (len(running) * total)) if total > 0 else 0.0


def running_gini(rising: Array) -> Array:
    """The Gini index (Eq. 4.2) of the first 1, 2, … N of the sorted values."""
    total = np.cumsum(rising)
    scale = np.arange(1, len(rising) + 1) * total
    ratio = np.divide(2 * np.cumsum(total) - total, scale, out=np.ones(len(scale)), where=scale > 0)
    return 1 - ratio


def gini_by_scale(alm: Array, bands: Iterable[Band], *, mask: Array | None = None) -> list[float]:
    """The Gini index (Eq. 4.2) of β² in each band, over the pixels that `mask` keeps: Table 1."""
    indices = []
    for band in bands:
        beta = band.analyse(alm)
        if mask is not None:
            beta = beta[regrade_mask(mask, band.nside)]
        indices.append(gini(np.square(beta, out=beta)) if beta.size else math.nan)
    return indices
