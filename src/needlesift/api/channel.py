"""A user's arrays, checked and described as the pipeline's sources."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..config.base import MAX_NSIDE, MAX_SPLITS, validate
from ..config.channel import Detector
from ..emission import units
from ..emission.bandpass import Bandpass
from ..errors import InputError
from ..formats.bandpasses import checked_bandpass
from ..formats.beams import checked_beam, checked_transfer
from ..formats.healpix_file import blank_bad
from ..observations.layers import Layer
from ..observations.response import Response
from ..observations.sources import Source
from ..sphere import pixels


@dataclass(frozen=True)
class Channel:
    """One frequency's HEALPix maps, and how they were observed.

    Parameters
    ----------
    maps
        I as (npix,), Q and U as (2, npix), or I, Q and U as (3, npix). NaN and UNSEEN mark missing
        pixels. Give either this or `splits`.
    frequency_ghz
        The band's centre. `target_ghz` and `templates` name a channel by it.
    unit
        That of the maps, such as "uK_CMB", "K_RJ" or "MJy/sr".
    fwhm_arcmin, beam
        Give one: the width of a Gaussian beam, or B_ℓ from ℓ = 0. `beam` is one row, or three for
        T, E and B.
    transfer
        A filter's factor on the a_ℓm of sky and noise, shaped like `beam`. For a transfer function
        of the power, give its square root.
    bandwidth_ghz, bandpass
        The full width of a top-hat band; or frequencies in GHz and transmissions, as (2, n).
    splits
        Two or more maps of equal depth with independent noise. Spectra are then cross-spectra.
    noise_simulations
        Two or more maps of noise alone, like that in `maps` or in the mean of `splits`. They give
        the noise and its covariance.
    depth_t_uk_arcmin, depth_p_uk_arcmin
        White noise of I, and of Q and U, in µK_CMB·arcmin whatever `unit` is.
    knee_ell, knee_slope
        1/f noise: the white level is multiplied by 1 + (ℓ/knee_ell)^knee_slope.
    noise_fwhm_arcmin
        The smoothing that the noise has been through, if the maps were smoothed.
    hits
        Hit counts, (npix,) at any nside. The noise's variance goes as their inverse.
    label
        The channel's name in messages and figures.
    nest
        Whether the maps, and `hits`, are in NESTED order.
    iau
        Whether U has the IAU's sign, the opposite of HEALPix's.
    """

    maps: Array | None = None
    _: KW_ONLY
    frequency_ghz: float
    unit: str
    fwhm_arcmin: float | None = None
    beam: Array | None = None
    transfer: Array | None = None
    bandwidth_ghz: float = 0
    bandpass: Array | None = None
    splits: Sequence[Array] | None = None
    noise_simulations: Sequence[Array] | None = None
    depth_t_uk_arcmin: float | None = None
    depth_p_uk_arcmin: float | None = None
    knee_ell: float = 0
    knee_slope: float = -2.0
    noise_fwhm_arcmin: float = 0
    hits: Array | None = None
    label: str | None = None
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


def _response(channel: Channel, name: str) -> Response:
    if (channel.fwhm_arcmin is None) == (channel.beam is None):
        raise InputError(f"{name}: give either 'fwhm_arcmin' or 'beam'.")
    if channel.fwhm_arcmin is not None and not 0 <= channel.fwhm_arcmin < math.inf:
        raise InputError(f"{name}: 'fwhm_arcmin' is {channel.fwhm_arcmin}. Give 0 or more.")
    detector = validate(
        Detector, {key: getattr(channel, key) for key in Detector.model_fields}, name
    )
    bandpass = Bandpass.top_hat(detector.frequency_ghz, detector.bandwidth_ghz)
    if channel.bandpass is not None:
        if detector.bandwidth_ghz:
            raise InputError(f"{name}: give either 'bandwidth_ghz' or 'bandpass'.")
        bandpass = checked_bandpass(channel.bandpass, detector.frequency_ghz, name)
    return Response(
        detector,
        bandpass,
        channel.fwhm_arcmin or 0.0 if channel.beam is None else checked_beam(channel.beam, name),
        None if channel.transfer is None else checked_transfer(channel.transfer, name),
    )


def _source(channel: Channel, name: str, hits: Layer | None) -> Source:
    if (channel.maps is None) == (channel.splits is None):
        raise InputError(f"{name}: give either 'maps' or 'splits'.")
    parts = list(channel.splits) if channel.splits is not None else [np.asanyarray(channel.maps)]
    simulations = [] if channel.noise_simulations is None else list(channel.noise_simulations)
    if channel.splits is not None and not 2 <= len(parts) <= MAX_SPLITS:
        raise InputError(f"{name}: 'splits' holds {len(parts)} maps. Give 2 to {MAX_SPLITS}.")
    if len(simulations) == 1:
        raise InputError(f"{name}: 'noise_simulations' holds one map. Give two or more.")
    shapes = {checked_shape(maps, name, (1, 2, 3)) for maps in (*parts, *simulations)}
    if len(shapes) != 1:
        raise InputError(f"{name}: its 'splits' and 'noise_simulations' must all have one shape.")
    count, nside = shapes.pop()
    held, response = ("I", "QU", "IQU")[count - 1], _response(channel, name)
    frequency = response.detector.frequency_ghz
    factors = np.full((count, 1), units.to_uk_cmb(channel.unit, frequency, name))
    if channel.iau and count > 1:
        factors[-1] *= -1

    def read(maps: Array, stokes: str) -> Array:
        rows = slice(held.index(stokes), held.index(stokes) + len(stokes))
        return ring_maps(maps, channel.nest)[rows] * factors[rows]

    readers, noise = ([partial(read, maps) for maps in each] for each in (parts, simulations))
    return Source(name, response, nside, held, readers, hits=hits, noise_simulations=noise)


def sources_of(channels: Sequence[Channel]) -> list[Source]:
    sources = []
    # Channels that are given one array of hits share one layer, as they would share one file.
    layers: dict[tuple[int, bool], Layer | None] = {}
    for index, channel in enumerate(channels):
        name = f"channels[{index}]" + (f" ({channel.label})" if channel.label else "")
        key = (id(channel.hits), channel.nest)
        if key not in layers:
            layers[key] = layer_of(channel.hits, f"{name}.hits", channel.nest)
        sources.append(_source(channel, name, layers[key]))
    return sources
