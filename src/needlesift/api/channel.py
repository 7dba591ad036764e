"""A user's arrays, checked and described as the pipeline's sources."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.base import MAX_SPLITS, validate
from ..config.channel import Detector
from ..emission import units
from ..emission.bandpass import Bandpass
from ..errors import InputError
from ..formats.bandpasses import checked_bandpass
from ..formats.beams import checked_beam, checked_transfer
from ..observations.layers import Layer
from ..observations.response import Response
from ..observations.sources import Reader, Reading, Source
from .user_arrays import Layout, layer_of, stokes_of


@dataclass(frozen=True)
class Channel:
    """One frequency's maps, and how they were observed. The arrays are never changed.

    Parameters
    ----------
    maps
        I as (npix,), Q and U as (2, npix), or I, Q and U as (3, npix) on HEALPix; or a pixell
        enmap in CAR with 1, 2 or 3 such planes. NaN and UNSEEN mark missing pixels. Give either this
        or `splits`.
    frequency_ghz
        The band's centre. `target_ghz` and `templates` name a channel by it.
    unit
        That of the maps, such as "uK_CMB", "K_RJ" or "MJy/sr", as text or an Astropy unit. Maps
        that are quantities need none. Frequencies, widths and depths may be quantities too.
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
    e_simulations
        Q and U of two or more skies with ΛCDM's E and no B, through this channel's beam and filters,
        in the unit of `maps`. Every channel that has any takes the same skies in the same order. The
        BB that leaks from them is taken off, and its scatter enters the errors.
    depth_t_uk_arcmin, depth_p_uk_arcmin
        White noise of I, and of Q and U, in µK_CMB·arcmin whatever `unit` is.
    knee_ell, knee_slope
        1/f noise: the white level is multiplied by 1 + (ℓ/knee_ell)^knee_slope.
    noise_fwhm_arcmin
        The smoothing that the noise has been through, if the maps were smoothed.
    gain, gain_uncertainty
        What the maps are known to be multiplied by, and the σ within which that is fitted. The
        default σ is `cleaning.gain_uncertainty`; 0 fixes the gain.
    angle_deg, angle_uncertainty_deg
        A known polarisation angle α, for Q + iU times exp(2iα) in HEALPix's convention, and the σ
        within which it is fitted. The default σ is `cleaning.angle_uncertainty_deg`; 0 fixes it.
    hits
        Hit counts, (npix,) at any nside or an enmap. The noise's variance goes as their inverse.
    label
        The channel's name in messages and figures.
    nest
        Whether the maps, and `hits`, are in NESTED order.
    iau
        Whether U has the IAU's sign, the opposite of HEALPix's.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> from needlesift import Channel
    >>> first, second = np.random.default_rng(0).normal(size=(2, 2, 12288)) * u.uK
    >>> channel = Channel(splits=[first, second], frequency_ghz=150, fwhm_arcmin=0.5 * u.deg)
    >>> channel.splits[0].shape  # Q and U at nside 32
    (2, 12288)
    """

    maps: Array | None = None
    _: KW_ONLY
    frequency_ghz: float
    unit: Any = None
    fwhm_arcmin: float | None = None
    beam: Array | None = None
    transfer: Array | None = None
    bandwidth_ghz: float = 0
    bandpass: Array | None = None
    splits: Sequence[Array] | None = None
    noise_simulations: Sequence[Array] | None = None
    e_simulations: Sequence[Array] | None = None
    depth_t_uk_arcmin: float | None = None
    depth_p_uk_arcmin: float | None = None
    knee_ell: float = 0
    knee_slope: float = -2.0
    noise_fwhm_arcmin: float = 0
    gain: float = 1
    gain_uncertainty: float | None = None
    angle_deg: float = 0
    angle_uncertainty_deg: float | None = None
    hits: Array | None = None
    label: str | None = None
    nest: bool = False
    iau: bool = False


def _plain(channel: Channel, key: str, name: str) -> Any:
    """A field's value, with a quantity converted to the unit in the field's name."""
    value = getattr(channel, key)
    if not hasattr(value, "unit"):
        return value.item() if isinstance(value, np.generic) else value
    import astropy.units as u

    try:
        if key.endswith("uk_arcmin"):
            (kelvin,) = (base for base in value.unit.bases if not base.is_equivalent(u.arcmin))
            factor = units.to_uk_cmb(
                str(kelvin), Bandpass.top_hat(_plain(channel, "frequency_ghz", name)), name
            )
            return float(value.to_value(kelvin * u.arcmin)) * factor
        return float(
            value.to_value(
                {"ghz": u.GHz, "arcmin": u.arcmin, "deg": u.deg}.get(key.split("_")[-1], "")
            )
        )
    except (ValueError, TypeError):
        raise InputError(f"{name}: '{key}' cannot be in {value.unit}. Check its unit.") from None


def _units(channel: Channel, maps: Any) -> list[str]:
    """The stated unit and the maps' own."""
    rows = maps if isinstance(maps, list | tuple) else [maps]
    given = (channel.unit, *(getattr(row, "unit", None) for row in rows[:3]))
    return sorted({str(unit) for unit in given if unit is not None}) or [""]


def _reading(channel: Channel, maps: Any, stokes: str, band: Bandpass, name: str) -> Reading:
    given = _units(channel, maps)
    factors = [units.to_uk_cmb(unit, band, name) for unit in given]
    if not all(math.isclose(factor, factors[0], rel_tol=1e-6) for factor in factors):
        raise InputError(f"{name}: it is given in both {' and '.join(given)}. State one unit.")
    columns = {letter: f"row {row}" for row, letter in enumerate(stokes)}
    return Reading(
        columns, dict.fromkeys(stokes, given[0]), dict.fromkeys(stokes, factors[0]), channel.iau
    )


def _response(channel: Channel, name: str) -> Response:
    if (channel.fwhm_arcmin is None) == (channel.beam is None):
        raise InputError(f"{name}: give either 'fwhm_arcmin' or 'beam'.")
    fwhm = _plain(channel, "fwhm_arcmin", name)
    if fwhm is not None and not (isinstance(fwhm, int | float) and 0 <= fwhm < math.inf):
        raise InputError(f"{name}: 'fwhm_arcmin' is {fwhm!r}. Give a number, 0 or more.")
    detector = validate(
        Detector, {k: _plain(channel, k, name) for k in Detector.model_fields}, name
    )
    bandpass = Bandpass.top_hat(detector.frequency_ghz, detector.bandwidth_ghz)
    if channel.bandpass is not None:
        if detector.bandwidth_ghz:
            raise InputError(f"{name}: give either 'bandwidth_ghz' or 'bandpass'.")
        table = list(channel.bandpass)
        table[:1] = [row.to_value("GHz") if hasattr(row, "unit") else row for row in table[:1]]
        bandpass = checked_bandpass(table, detector.frequency_ghz, name)
    beam = (
        (fwhm or 0.0, None) if channel.beam is None else checked_beam(_by_ell(channel.beam), name)
    )
    transfer = (
        None if channel.transfer is None else checked_transfer(_by_ell(channel.transfer), name)
    )
    return Response.with_filters(detector, bandpass, *beam, transfer)


def _by_ell(window: Array) -> Array:
    """Rows for the fields, also from healpy's columns of T, E, B and TE."""
    window = np.asarray(window, float)
    return window.T[:3] if window.ndim == 2 and window.shape[1] <= 4 < len(window) else window


def _source(channel: Channel, name: str, hits: Layer | None) -> Source:
    if (channel.maps is None) == (channel.splits is None):
        raise InputError(f"{name}: give either 'maps' or 'splits'.")
    parts: list[Any] = [channel.maps] if channel.splits is None else list(channel.splits)
    simulations = [] if channel.noise_simulations is None else list(channel.noise_simulations)
    if channel.splits is not None and not 2 <= len(parts) <= MAX_SPLITS:
        raise InputError(f"{name}: 'splits' holds {len(parts)} maps. Give 2 to {MAX_SPLITS}.")
    of_e = [] if channel.e_simulations is None else list(channel.e_simulations)
    for key, given in (("noise_simulations", simulations), ("e_simulations", of_e)):
        if len(given) == 1:
            raise InputError(f"{name}: '{key}' holds one map. Give two or more.")
    layout, *others = {Layout.of(maps, name, (1, 2, 3)) for maps in (*parts, *simulations)}
    if others:
        raise InputError(
            f"{name}: its 'splits' and 'noise_simulations' must all have one shape and grid."
        )
    e_layouts = [Layout.of(maps, f"{name}.e_simulations", (2, 3)) for maps in of_e]
    if any(replace(each, count=layout.count) != layout for each in e_layouts):
        raise InputError(
            f"{name}: its 'e_simulations' are not on the grid of its maps. Convert them."
        )
    response = _response(channel, name).for_unit(_units(channel, parts[0])[0])

    def reading_of(maps: Array, own: Layout = layout) -> Reading:
        return _reading(channel, maps, stokes_of(own.count), response.bandpass, name)

    def reader(maps: Array, own: Layout = layout) -> Reader:
        reading, held = reading_of(maps, own), stokes_of(own.count)

        def read(stokes: str) -> Array:
            rows = slice(held.index(stokes), held.index(stokes) + len(stokes))
            values = own.maps(maps, channel.nest)[rows]
            values *= reading.multipliers(stokes)
            return values

        return read

    readers, noise = ([reader(maps) for maps in each] for each in (parts, simulations))
    return Source(
        name,
        response,
        layout.nside,
        stokes_of(layout.count),
        readers,
        layout.frame,
        hits,
        noise,
        layout.grid,
        list(map(reading_of, parts)),
        list(map(reader, of_e, e_layouts)),
        len(of_e),
    )


def sources_of(channels: Sequence[Channel]) -> list[Source]:
    channels = list(channels) if isinstance(channels, Iterable) else [channels]
    if not all(isinstance(channel, Channel) for channel in channels):
        raise InputError("channels: give a list of needlesift.Channel, one for each frequency.")
    sources = []
    # Channels that are given one array of hits share one layer, as they would share one file.
    layers: dict[tuple[int, bool], Layer | None] = {}
    for index, channel in enumerate(channels):
        name = f"channels[{index}]"
        key = (id(channel.hits), channel.nest)
        if key not in layers:
            layers[key] = layer_of(channel.hits, f"{name}.hits", channel.nest)
        sources.append(_source(channel, name, layers[key]))
    return sources
