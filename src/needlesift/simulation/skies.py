"""From the settings of `sky` to its foregrounds."""

from collections.abc import Mapping
from typing import Any

from .complexity import with_complexity
from .foregrounds import Foregrounds, skip_compilation
from .plain_galaxy import PlainGalaxy


def configured_sky(sky: Mapping[str, Any], nside: int, made_of: Mapping[str, Any]) -> Foregrounds:
    """It is `made_of` the built-in templates, or of PySM's manifest."""
    if sky["source"] == "none":
        return Foregrounds(nside, {})
    if sky["source"] == "pysm":
        skip_compilation(sky["presets"])
        plain = Foregrounds.from_manifest(nside, made_of)
    elif sky["complexity"] == "plain":
        return PlainGalaxy(nside, made_of)
    else:
        skip_compilation([])
        plain = Foregrounds.from_galaxy(nside, made_of)
    return with_complexity(plain, sky["complexity"], sky["seed"])
