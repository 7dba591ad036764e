"""How the variance of noise varies over the sky, as far as maps of noise alone can tell."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..sphere import harmonics, pixels
from ..sphere.kept_pixels import KeptPixels
from ..sphere.needlets import Needlets

# A scale of the pattern counts once it has this much more power than chance gives the finest.
_ABOVE_CHANCE = 1.5


def rms_by_row(maps: Array, kept: Array) -> Array:
    """Over the kept pixels, (rows, 1)."""
    return np.sqrt([[np.mean(np.square(row[kept], dtype=float))] for row in maps])


def _reach(own: KeptPixels, maps: Array) -> int:
    """The multipole up to which the squared steps between pixels scatter like white noise."""
    lmax = 2 * own.nside
    steps = harmonics.power(own.alms(maps, lmax)).sum(axis=0) * harmonics.dl_factor(lmax)
    counts = harmonics.mode_counts(lmax)
    modes = (counts @ steps) ** 2 / (counts @ steps**2)
    return min(max(round(math.sqrt(modes) / 2), 8), own.nside)


def _significant(values: Array, lmax: int) -> Array:
    """The alms of a map, each scale shrunk as by James and Stein (Eq. 4.4) against the finest."""
    alm = harmonics.analysis(values - values.mean(), lmax)
    squares = Needlets.standard(lmax, merge_below_ell=4).squared_windows
    weights = squares * harmonics.mode_counts(lmax)
    power = weights @ harmonics.power(alm) / weights.sum(axis=1) + np.finfo(float).tiny
    return harmonics.filtered(alm, np.maximum(1 - _ABOVE_CHANCE * power[-1] / power, 0) @ squares)


def level_and_pattern(
    own: KeptPixels, samples: Sequence[Callable[[], Array]]
) -> tuple[Array, Array]:
    """The samples' rms, (rows, 1); and their smooth variance over its mean, (1, pixels).

    The pattern is that of the steps between pixels, which hold the most independent modes. Their
    logarithm scatters alike in deep and shallow sky, so even noise comes out even.
    """
    squares: Array = np.zeros((1, len(own.kept)), own.real)
    levels, lmax = [], 0
    for read in samples:
        levels.append(rms_by_row(maps := read(), own.kept))
        maps /= levels[0]
        lmax = lmax or _reach(own, maps)
        squares[0, :-1] += np.sum(np.diff(maps) ** 2, axis=0)
    # At the end of a run of kept pixels, the step before stands in.
    squares = np.where(np.append(own.kept[1:], False), squares, np.roll(squares, 1))
    cells = pixels.regrade(own.healpix.fill(own.binned(squares))[0], own.nside // 2)
    alm = _significant(np.log(cells + 1e-12 * cells.mean()), lmax)
    pattern = np.where(own.kept, np.exp(own.maps(alm[None])), 0)
    pattern = np.where(own.kept, pattern * (np.count_nonzero(own.kept) / pattern.sum()), 1)
    return np.sqrt(np.mean(np.square(levels), axis=0)), pattern.astype(own.real)
