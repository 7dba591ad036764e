"""A user's arrays, checked and described as the pipeline's sources."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..arrays import Array
from ..config.base import MAX_NSIDE, validate
from ..config.observation import Detector
from ..emission import units
from ..errors import InputError
from ..formats.beams import checked_beam
from ..formats.healpix_file import blank_bad
from ..observations.sources import Layer, Source
from ..sphere import pixels


@dataclass(frozen=True)
class Channel:
    """One frequency's HEALPix maps: I as (npix,), Q and U as (2, npix), or I, Q, U as (3, npix).

    Give either `maps` or two `splits`, and either `fwhm_arcmin` or `beam` (B_ℓ from ℓ = 0).
    NaN and UNSEEN mark missing pixels. `nest` applies to `hits` too.
    """

    maps: Array | None = None
    _: KW_ONLY
    frequency_ghz: float
    unit: str
    fwhm_arcmin: float | None = None
    beam: Array | None = None
    splits: tuple[Array, Array] | None = None
    depth_t_uk_arcmin: float | None = None
    depth_p_uk_arcmin: float | None = None
    noise_fwhm_arcmin: float = 0
    bandwidth_ghz: float = 0
    hits: Array | None = None
    nest: bool = False
    iau: bool = False


def checked_shape(values: Array, name: str, rows: tuple[int, ...]) -> tuple[int, int]:
    """The number of maps, and their nside."""
    shape = np.shape(values)
    nside = math.isqrt(shape[-1] // 12) if shape else 0
    count = math.prod(shape[:-1])
    if nside < 1 or 12 * nside**2 != shape[-1] or nside & (nside - 1) or count not in rows:
        raise InputError(
            f"{name}: shape {shape} is not that of {' or '.join(map(str, rows))} HEALPix map(s). "
            "Give 12·nside² pixels on the last axis, with nside a power of two."
        )
    if nside > MAX_NSIDE:
        raise InputError(f"{name}: nside {nside} is above the limit of {MAX_NSIDE}. Degrade it.")
    return count, nside


def ring_maps(values: Array, nest: bool) -> Array:
    maps = blank_bad(values).reshape(-1, np.shape(values)[-1])
    return pixels.to_ring(maps) if nest else maps


def layer_of(values: Array | None, name: str, nest: bool = False) -> Layer | None:
    if values is None:
        return None
    checked_shape(values, name, (1,))
    return Layer(name, lambda: np.nan_to_num(ring_maps(values, nest)[0]))


def source_of(channel: Channel, name: str) -> Source:
    if (channel.maps is None) == (channel.splits is None):
        raise InputError(f"{name}: give either 'maps' or 'splits'.")
    if (channel.fwhm_arcmin is None) == (channel.beam is None):
        raise InputError(f"{name}: give either 'fwhm_arcmin' or 'beam'.")
    if channel.fwhm_arcmin is not None and not 0 <= channel.fwhm_arcmin < math.inf:
        raise InputError(f"{name}: 'fwhm_arcmin' is {channel.fwhm_arcmin}. Give 0 or more.")
    sets = list(channel.splits or ()) if channel.maps is None else [channel.maps]
    shapes = {checked_shape(maps, name, (1, 2, 3)) for maps in sets}
    if len(shapes) != 1 or (channel.maps is None and len(sets) != 2):
        raise InputError(f"{name}: 'splits' must be two arrays of one shape.")
    count, nside = shapes.pop()
    held = ("I", "QU", "IQU")[count - 1]
    keys = {key: getattr(channel, key) for key in Detector.model_fields if key != "label"}
    detector = validate(Detector, keys, name)
    factors = np.full((count, 1), units.to_uk_cmb(channel.unit, detector.frequency_ghz, name))
    if channel.iau and count > 1:
        factors[-1] *= -1

    def read(stokes: str) -> list[Array]:
        rows = slice(held.index(stokes), held.index(stokes) + len(stokes))
        return [ring_maps(maps, channel.nest)[rows] * factors[rows] for maps in sets]

    beam = channel.fwhm_arcmin or 0.0 if channel.beam is None else checked_beam(channel.beam, name)
    hits = layer_of(channel.hits, f"{name}.hits", channel.nest)
    return Source(name, detector, nside, held, beam, read, len(sets) == 2, hits=hits)
