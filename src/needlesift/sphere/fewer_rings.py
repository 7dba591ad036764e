"""A window's product on Gauss-Legendre rings.

HEALPix has twice the rings that a field needs. The product with a smooth window needs few more than that.
"""

import math

import numpy as np

from ..arrays import Array
from . import harmonics, rings
from .needlets import low_pass
from .rings import Rings
from .windowing import LEAST_NSIDE, Product, Window

# The share of a window's power that may alias, and the least ℓ from which it does. That reaches only the
# highest multipoles, and moves them by under 0.02σ in benchmarks/default_run.py.
_ALIASED, _LEAST_ELL = 3e-4, 100
# A window's alms fade from lmax to this many times that. Their ripple is gone within so many π/lmax.
_FADED, _RIPPLE_REACH = 1.5, 4
# The error of a sum over HEALPix's pixels lies within so many 1/lmax radians of the poles.
_POLAR_CAP = 54
# A field's power, over that in its highest twelfth of ℓ under the window. Aliases pass 0.02σ by 2000.
_MOST_CONTRAST = 500


def rings_for(window: Window, spectrum: Array, lmax: int) -> Rings | None:
    """Rings that serve a window of this `spectrum`, for fields up to `lmax`; None if it is too rough."""
    power = np.cumsum(spectrum * harmonics.mode_counts(len(spectrum) - 1))
    reach = max(int(np.argmax(power >= (1 - _ALIASED) * power[-1])), _LEAST_ELL)
    if window.nside < LEAST_NSIDE or not reach <= lmax <= 2 * window.nside:
        return None
    grid = rings.gauss_legendre(2 * lmax + reach, window.rings.real)
    return grid[grid.near(window.rings, _RIPPLE_REACH * math.pi / lmax)]


def moved(window: Window, grid: Rings | None, lmax: int, alm: Array | None = None) -> Product:
    """The window on a `grid` from `rings_for`, if any. Pass the `alm` of its `values` if it is known."""
    if grid is None:
        return window
    top = int(_FADED * lmax)
    alm = window.rings.analysis(window.values, top) if alm is None else alm
    faded = harmonics.filtered(alm, low_pass(np.arange(top + 1) / top, _FADED))
    return Product(grid, grid.synthesis(faded, top), window.whole)


def is_safe(alms: Array, pseudo: Array, mean_square: float) -> bool:
    """Whether the aliases of these fields are lost in a `pseudo`-spectrum under a window.

    They are not if the spectrum is steep, or if the sky is far brighter outside the window.
    """
    highest = (pseudo * harmonics.mode_counts(len(pseudo) - 1))[-(len(pseudo) // 12) :].sum()
    return bool(2 * np.vdot(alms, alms).real * mean_square <= _MOST_CONTRAST * highest)


def _polar_share(of: Rings, lmax: int) -> Array:
    """1 at the poles, falling smoothly to 0 at the edge of their caps."""
    return low_pass(np.minimum(of.theta, math.pi - of.theta) * lmax / _POLAR_CAP, 8.0)


def with_poles_of(window: Window, grid: Rings, lmax: int) -> Rings:
    """A `grid` that gives way to the window's own rings near the poles.

    There a sum over pixels leaks E into B. Without that, BB would differ from NaMaster's by 0.05σ.
    """
    own = window.rings.weighted(_polar_share(window.rings, lmax))
    return grid.weighted(1 - _polar_share(grid, lmax)) + own


def for_polarisation(window: Window, lmax: int) -> Product:
    """The window on fewer rings if it can be, but with its polar caps left on their own."""
    own, values = window.rings, window.values
    grid = rings_for(window, harmonics.power(own.analysis(values, 2 * lmax)), lmax)
    if grid is None:
        return window
    share = _polar_share(own, lmax)
    by_pixel = np.repeat(share, own.counts)
    rest = moved(window, grid, lmax, own.analysis(values * (1 - by_pixel), int(_FADED * lmax)))
    both = np.append(rest.values, values[by_pixel > 0])
    return Product(grid + own.weighted(share), both, window.whole)


def low_pass_product(window_alm: Array, lmax_in: int, lmax_out: int) -> Product:
    """A window for scalar fields that end at `lmax_in`, whose pseudo-alms are wanted to `lmax_out`.

    It works on the coarsest grid that gives them exactly, however rough the window is.
    """
    top = min(harmonics.lmax_of(window_alm), lmax_in + lmax_out)
    grid = rings.gauss_legendre(lmax_in + lmax_out + top)
    return Product(grid, grid.synthesis(harmonics.resize(window_alm, top), top))
