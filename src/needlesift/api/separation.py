"""Component separation on arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..analysis.channel_fit import ChannelFit
from ..analysis.sequence import read_maps
from ..arrays import Array
from ..config.base import validate
from ..config.methods import DEFAULT_METHOD
from ..config.observation import Analysis
from ..errors import InputError
from ..observations.plan import Plan, make_plan
from ..observations.prepare import quiet
from .channel import Channel, sources_of
from .cleaned import Cleaned
from .foreground_maps import ForegroundMaps
from .user_arrays import layer_of


def _plain(key: str, value: Any) -> Any:
    """An option without NumPy's types, and a quantity in the unit of its key."""
    unit = {"ghz": "GHz", "arcmin": "arcmin", "deg": "deg", "templates": "GHz"}.get(
        key.split("_")[-1]
    )
    if hasattr(value, "unit"):
        if unit is None or not value.unit.is_equivalent(unit):
            raise InputError(f"{key}: this option cannot be in {value.unit}. Check its unit.")
        value = value.to_value(unit)
    if isinstance(value, list | tuple):
        return [_plain(key, entry) for entry in value]
    if isinstance(value, dict):
        return {name: _plain(name, entry) for name, entry in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


def _planned(
    channels: Sequence[Channel],
    mask: Array | None,
    mask_premultiplied: bool | None,
    mask_nest: bool,
    options: Mapping[str, Any],
    methods: Sequence[str],
) -> Plan:
    plain = {key: _plain(key, value) for key, value in options.items()}
    settings = validate(Analysis, plain, "Invalid options")
    sources, layer = sources_of(channels), layer_of(mask, "mask", mask_nest)
    if layer:
        layer = replace(layer, premultiplied=mask_premultiplied)
    return make_plan(sources, layer, settings, methods)


def clean(
    channels: Sequence[Channel],
    *,
    method: str | Callable[..., Any] = DEFAULT_METHOD,
    mask: Array | None = None,
    mask_premultiplied: bool | None = None,
    mask_nest: bool = False,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Cleaned:
    """Separate the CMB, or another component, from two or more channels in one coordinate frame.

    Parameters
    ----------
    channels
        One `Channel` for each frequency.
    method
        The cleaning method, such as "ilc_masked", "ilc_local" or "template_debiased"; or a function of
        your own, as docs/own-methods.md describes it. Give that its options with `functools.partial`.
    mask
        A map of any nside or an enmap, 1 where the sky is kept. Pixels below 0.5 are never used.
    mask_premultiplied
        For a mask with values between 0 and 1: whether the maps have been multiplied by it.
    mask_nest
        Whether the mask is in NESTED order.
    progress
        A function that is called with a line of text at each step, such as `print`.
    **options
        The keys of an observation file that name no file, as docs/configuration.md lists them: for
        example `pixel_window=True`, `lmax=300`, `component="tsz"`, `cross_spectra=True`,
        `fit_r={}` or `cleaning={"deproject": ["cmb"]}`. `unit`, `label` and `methods` are not among them.

    Returns
    -------
    Cleaned
        With `maps`, `spectra`, `r` and more. Read its `notes` for warnings.

    Examples
    --------
    >>> import healpy as hp
    >>> import numpy as np
    >>> from needlesift import Channel, clean
    >>> np.random.seed(0)
    >>> cmb = hp.synfast(np.r_[0, 0, 6000 / np.arange(2.5, 65) ** 2], 32)
    >>> dust = 300 * np.exp(-30 * hp.pix2vec(32, np.arange(cmb.size))[2] ** 2)
    >>> maps = cmb + np.outer([1, 9], dust) + np.random.normal(size=(2, cmb.size))
    >>> channels = [
    ...     Channel(each, frequency_ghz=ghz, unit="uK_CMB", fwhm_arcmin=0)
    ...     for each, ghz in zip(maps, [100, 217])
    ... ]
    >>> result = clean(channels, pixel_window=False)
    >>> result.weights["T"][0].round(1)  # those that cancel the dust are 9/8 and −1/8
    array([ 1.1, -0.1])
    >>> result.spectra["TT"]
    <Spectrum: 5 bins of D_ℓ, ℓ = 2 to 49, including noise>
    """
    names, progress = [] if callable(method) else [method], progress or quiet
    plan = _planned(channels, mask, mask_premultiplied, mask_nest, options, names)
    return Cleaned(ChannelFit(*read_maps(plan, names, progress)), method, progress)


def foregrounds(
    channels: Sequence[Channel],
    *,
    mask: Array | None = None,
    mask_premultiplied: bool | None = None,
    mask_nest: bool = False,
    **options: Any,
) -> ForegroundMaps:
    """Each channel's foregrounds, by the generalised needlet ILC.

    Parameters
    ----------
    channels, mask, mask_premultiplied, mask_nest, **options
        As for `clean`. State the channels' noise if you can; else it is estimated from the maps.

    Returns
    -------
    ForegroundMaps
        The `maps`, the same `thresholded`, and the number of `components` at each scale and place.

    Examples
    --------
    >>> import healpy as hp
    >>> import numpy as np
    >>> from needlesift import Channel, foregrounds
    >>> np.random.seed(0)
    >>> cmb = hp.synfast(np.r_[0, 0, 6000 / np.arange(2.5, 65) ** 2], 32)
    >>> dust = 300 * np.exp(-30 * hp.pix2vec(32, np.arange(cmb.size))[2] ** 2)
    >>> maps = cmb + np.outer([1, 9], dust) + np.random.normal(size=(2, cmb.size))
    >>> channels = [
    ...     Channel(each, frequency_ghz=ghz, unit="uK_CMB", fwhm_arcmin=0)
    ...     for each, ghz in zip(maps, [100, 217])
    ... ]
    >>> found = foregrounds(channels, pixel_window=False)
    >>> print(f"{found.maps[1].std() / dust.std():.0f} times the dust of the first channel")
    9 times the dust of the first channel
    """
    plan = _planned(channels, mask, mask_premultiplied, mask_nest, options, [])
    return ForegroundMaps(*read_maps(plan))
