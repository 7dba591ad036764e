"""Component separation on arrays."""

from collections.abc import Callable, Sequence
from typing import Any

from ..arrays import Array
from ..config.base import validate
from ..config.observation import Analysis
from ..errors import InputError
from ..observations.layers import Layer
from ..observations.plan import make_plan
from ..observations.prepare import prepare, quiet
from .channel import Channel, layer_of, sources_of
from .cleaned import Cleaned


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
    return value.tolist() if hasattr(value, "tolist") else value


def clean(
    channels: Sequence[Channel],
    *,
    method: str = "ilc_masked",
    mask: Array | None = None,
    mask_premultiplied: bool | None = None,
    mask_nest: bool = False,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Cleaned:
    """Separate the CMB from two or more channels in one coordinate frame.

    `mask` is a RING map of any nside, 1 where the sky is kept. `options` are the analysis keys of
    an observation file, such as `target_ghz`, `templates`, `lmax` or `cleaning`. `progress` is
    called with a line of text at each step.
    """
    settings = validate(
        Analysis,
        {key: _plain(key, value) for key, value in options.items()},
        "Invalid options of clean()",
    )
    sources = sources_of(channels)
    layer = layer_of(mask, "mask", mask_nest)
    if layer:
        layer = Layer(layer.name, layer.read, premultiplied=mask_premultiplied)
    report = progress or quiet
    return Cleaned(prepare(make_plan(sources, layer, settings, [method]), report), method, report)
