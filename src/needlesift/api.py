"""The public functions, on arrays. docs/python.md is their manual."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from . import harmonics, pixels
from .arrays import Array
from .config.base import MAX_NSIDE, validate
from .config.observation import Analysis, Detector
from .denoisers import SELECTORS, Denoised, NoisyMap
from .errors import InputError, suggest
from .gini import gini_by_scale
from .inpainting import Filler
from .maps import units
from .maps.beams import checked_beam
from .maps.cleaned import Cleaned
from .maps.healpix_file import blank_bad
from .maps.plan import make_plan
from .maps.prepare import prepare
from .maps.sources import Layer, Source, checked_mask
from .needlets import Needlets
from .thresholds import RULES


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


def _checked_shape(values: Array, name: str, rows: tuple[int, ...]) -> tuple[int, int]:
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


def _ring_maps(values: Array, nest: bool) -> Array:
    maps = blank_bad(values).reshape(-1, np.shape(values)[-1])
    return pixels.to_ring(maps) if nest else maps


def _layer(values: Array | None, name: str, nest: bool = False) -> Layer | None:
    if values is None:
        return None
    _checked_shape(values, name, (1,))
    return Layer(name, lambda: np.nan_to_num(_ring_maps(values, nest)[0]))


def _source(channel: Channel, name: str) -> Source:
    if (channel.maps is None) == (channel.splits is None):
        raise InputError(f"{name}: give either 'maps' or 'splits'.")
    if (channel.fwhm_arcmin is None) == (channel.beam is None):
        raise InputError(f"{name}: give either 'fwhm_arcmin' or 'beam'.")
    if channel.fwhm_arcmin is not None and not 0 <= channel.fwhm_arcmin < math.inf:
        raise InputError(f"{name}: 'fwhm_arcmin' is {channel.fwhm_arcmin}. Give 0 or more.")
    sets = list(channel.splits or ()) if channel.maps is None else [channel.maps]
    shapes = {_checked_shape(maps, name, (1, 2, 3)) for maps in sets}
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
        return [_ring_maps(maps, channel.nest)[rows] * factors[rows] for maps in sets]

    beam = channel.fwhm_arcmin or 0.0 if channel.beam is None else checked_beam(channel.beam, name)
    hits = _layer(channel.hits, f"{name}.hits", channel.nest)
    return Source(name, detector, nside, held, beam, read, len(sets) == 2, hits=hits)


def clean(
    channels: Sequence[Channel],
    *,
    method: str = "ilc_masked",
    mask: Array | None = None,
    mask_premultiplied: bool | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Cleaned:
    """Separate the CMB from two or more channels in one coordinate frame.

    `mask` is a RING map of any nside, 1 where the sky is kept. `options` are the analysis keys of
    an observation file, such as `target_ghz`, `templates`, `lmax` or `cleaning`. `progress` is
    called with a line of text at each step.
    """
    settings = validate(Analysis, options, "Invalid options of clean()")
    sources = [_source(channel, f"channels[{i}]") for i, channel in enumerate(channels)]
    layer = _layer(mask, "mask")
    if layer:
        layer = Layer(layer.name, layer.read, premultiplied=mask_premultiplied)
    report = progress or (lambda text: None)
    return Cleaned(prepare(make_plan(sources, layer, settings, [method]), report), method, report)


def _looks_multiplied_by_a_mask(values: Array) -> bool:
    """Zeros in whole regions: neither scattered, as in counts, nor all but a few sources."""
    zero = values == 0
    in_regions = pixels.regrade_mask(zero, pixels.nside_of(zero) // 2, share=1.0)
    return bool(0.01 < zero.mean() < 0.99 and in_regions.mean() > 0.5 * zero.mean())


def _map_and_mask(values: Array, mask: Array | None) -> tuple[Array, Array]:
    """One RING map, and where it has data that the mask keeps."""
    _, nside = _checked_shape(values, "map", (1,))
    if nside < 4:
        raise InputError(f"map: nside {nside} holds too few modes. Give nside 4 or more.")
    values = _ring_maps(values, False)[0]
    kept = ~np.isnan(values)
    if layer := _layer(mask, "mask"):
        kept &= pixels.regrade_mask(checked_mask(layer.read(), "mask") >= 0.5, nside, share=1.0)
    elif _looks_multiplied_by_a_mask(values):
        warnings.warn(
            f"{np.mean(values == 0):.0%} of the map is exactly zero and counts as masked. To keep "
            "those pixels, pass a mask that is 1 there.",
            stacklevel=3,
        )
        kept &= values != 0
    if np.count_nonzero(kept) < 16 or not values[kept].any():
        raise InputError(
            "map: it is zero, blank or masked almost everywhere. Check it and the mask."
        )
    return values, kept


def denoise(
    values: Array,
    *,
    rule: str = "soft",
    selector: str | None = None,
    sigma: float | None = None,
    mask: Array | None = None,
    needlet_b: float = 2.0,
) -> Denoised:
    """Threshold the needlet coefficients of one RING map with white noise. The unit is kept.

    `selector` is sure (the default for soft), universal (for hard), gini or isotropy. `sigma` is
    the noise per pixel, by default from the finest scale. Missing pixels come back as NaN.
    """
    selector = selector or ("sure" if rule == "soft" else "universal")
    for key, value, choices in (("rule", rule, RULES), ("selector", selector, SELECTORS)):
        if value not in choices:
            raise InputError(f"{key}: '{value}' is not known. {suggest(value, choices)}")
    if (rule, selector) == ("hard", "sure"):
        raise InputError("selector: SURE holds for soft thresholds alone. Choose universal.")
    if sigma is not None and not 0 <= sigma < math.inf:
        raise InputError(f"sigma: {sigma} is no noise level. Give the rms per pixel, 0 or more.")
    values, kept = _map_and_mask(values, mask)
    # The mean is no sparse signal, and thresholding would shrink it.
    mean = values[kept].mean()
    noisy = NoisyMap(Filler(kept)(values - mean), b=needlet_b, mask=None if kept.all() else kept)
    result = noisy.thresholded(rule, selector, sigma=sigma)
    return Denoised(np.where(kept, result.map + mean, np.nan), result.sigma, result.kept)


def sparsity(
    values: Array, *, mask: Array | None = None, needlet_b: float = 2.0
) -> dict[int, float]:
    """The Gini index of the squared needlet coefficients of one RING map, by scale j.

    A Gaussian field has 2/π, and a single point nearly 1. Only scales that lie wholly between
    ℓ = 2 and 2·nside are given. Masked pixels are filled smoothly and left out of the index.
    """
    values, kept = _map_and_mask(values, mask)
    lmax = 2 * pixels.nside_of(values)
    bands = Needlets.standard(lmax, b=needlet_b).bands
    bands = tuple(b for b in bands if b.lmin >= 2 and needlet_b ** (b.j + 1) <= lmax * (1 + 1e-9))
    alm = harmonics.analysis(Filler(kept)(values - values[kept].mean()), lmax, iterations=1)
    indices = gini_by_scale(alm, bands, mask=None if kept.all() else kept)
    return {band.j: index for band, index in zip(bands, indices, strict=True)}
