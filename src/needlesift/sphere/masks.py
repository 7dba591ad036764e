"""Footprints, Galactic cuts and apodised windows. A mask is true where the sky is kept."""

import math

import numpy as np

from ..arrays import Array
from ..process import threads
from . import harmonics, pixels

_STRAY_ZEROS = 12
_COARSE_NSIDE = 64
# Rows are the equatorial (ICRS) axes in Galactic coordinates, from the Hipparcos catalogue.
_GALACTIC_TO_EQUATORIAL = np.array(
    [
        [-0.0548755604, +0.4941094279, -0.8676661490],
        [-0.8734370902, -0.4448296300, -0.1980763734],
        [-0.4838350155, +0.7469822445, +0.4559837762],
    ]
)


def footprint(nside: int, dec_deg: tuple[float, float], ra_deg: tuple[float, float]) -> Array:
    """A range of declination and right ascension, on a Galactic grid. RA may wrap past 360°."""
    x, y, z = _GALACTIC_TO_EQUATORIAL @ pixels.vectors(nside).T
    dec = np.degrees(np.arcsin(np.clip(z, -1, 1)))
    width = (ra_deg[1] - ra_deg[0]) % 360 or 360
    east = (np.degrees(np.arctan2(y, x)) - ra_deg[0]) % 360
    return (dec >= dec_deg[0]) & (dec <= dec_deg[1]) & (east <= width)


def galactic_cut(amplitude: Array, fsky: float, *, fwhm_deg: float = 5.0) -> Array:
    """Keep the faintest `fsky` of the smoothed amplitude; on an empty sky, the high latitudes."""
    if amplitude.any():
        level = harmonics.smooth(amplitude, 60 * fwhm_deg)
    else:
        level = -np.abs(pixels.vectors(pixels.nside_of(amplitude))[:, 2])
    return level <= np.quantile(level, fsky)


def edge_distance(mask: Array, limit: float) -> Array:
    """Radians from each pixel to the nearest masked one, or `limit` if that is less."""
    from scipy.spatial import KDTree

    distance = np.where(mask, limit, 0.0)
    if mask.all() or not mask.any():
        return distance
    nside = pixels.nside_of(mask)
    base = pixels.grid(nside)
    # Without compact nodes the tree is much faster on points that lie along curves.
    tree = KDTree(base.pix2vec(pixels.edge(mask)), balanced_tree=False, compact_nodes=False)
    close = mask
    if nside > 4 * _COARSE_NSIDE:
        reach = limit + 3 / _COARSE_NSIDE  # a cell is about 1/nside across
        cells = edge_distance(pixels.regrade_mask(mask, _COARSE_NSIDE, share=1.0), reach) < reach
        close = mask & pixels.regrade(cells, nside)
    kept = np.flatnonzero(close)
    for chunk in np.array_split(kept, 1 + len(kept) // 2**20):
        chord, _ = tree.query(
            base.pix2vec(chunk), distance_upper_bound=limit, workers=threads.count()
        )
        distance[chunk] = np.minimum(2 * np.arcsin(np.minimum(chord / 2, 1)), limit)
    return distance


def apodise(mask: Array, width_deg: float, *, margin_deg: float = 0.0) -> Array:
    """A window that is 0 within `margin_deg` of the mask, then rises to 1 over `width_deg`.

    The taper x − sin(2πx)/2π has two continuous derivatives, as purification needs.
    """
    if width_deg == 0:
        return mask.astype(float)
    width, margin = math.radians(width_deg), math.radians(margin_deg)
    x = np.maximum(edge_distance(mask, width + margin) - margin, 0) / width
    rising = (x > 0) & (x < 1)
    x[rising] -= np.sin(2 * math.pi * x[rising]) / (2 * math.pi)
    return x


def effective_fsky(window: Array) -> float:
    """⟨W²⟩²/⟨W⁴⟩, the share of the modes that a window leaves (Hivon et al. 2002)."""
    squares = np.square(window)
    fourth = np.mean(squares**2)
    return float(np.mean(squares) ** 2 / fourth) if fourth else 0.0


def zeros_are_a_mask(zero: Array, *, noisy: bool) -> bool:
    """Whether the pixels that are exactly zero were set so by a mask.

    A `noisy` map has no more than a stray zero of its own. Any other map may hold counts, with
    scattered zeros, or a few sources on an empty sky, so there only whole regions count.
    """
    if noisy:
        return bool(np.count_nonzero(zero) > _STRAY_ZEROS)
    if not 0.01 < zero.mean() < 0.99:
        return False
    in_regions = pixels.regrade_mask(zero, pixels.nside_of(zero) // 2, share=1.0)
    return bool(in_regions.mean() > 0.5 * zero.mean())
