"""The multipoles that a filter has left."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array

# With under 1% of its power left, a multipole holds more that the mask has moved there than sky.
_LEAST_AMPLITUDE = 0.1


def passed(transfer: Array) -> Array:
    """True at each ℓ that a filter on the a_ℓm, (..., lmax + 1), has not erased."""
    return transfer >= _LEAST_AMPLITUDE * transfer[..., 2:].max(axis=-1, keepdims=True)


def passed_range(transfer: Array) -> tuple[int, int]:
    """The lowest and the highest ℓ that a filter has not erased."""
    ell = 2 + np.flatnonzero(passed(transfer)[2:])
    return int(ell[0]), int(ell[-1])


def passed_edges(edges: Sequence[int], transfer: Array) -> list[int]:
    """The bins, cut to the `passed_range`. One that is erased for the most part goes whole."""
    first, last = passed_range(transfer)
    cut = np.clip(edges, first, last + 1)
    kept = np.flatnonzero(2 * np.diff(cut) >= np.diff(edges))
    return cut[kept[0] : kept[-1] + 2].tolist() if len(kept) else []
