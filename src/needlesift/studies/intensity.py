"""The foreground intensity maps that the studies start from."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..simulation.foregrounds import Foregrounds
from ..simulation.template_limit import template_nside


def intensity_maps(
    sky: Foregrounds,
    *,
    sparsity: float | None,
    denoising: float | None,
    cmb_recovery: Sequence[float] | None,
) -> dict[str, Array]:
    """Maps in µK_CMB at each study's frequencies, by "study/name", and "nside/component"."""
    maps = {f"nside/{name}": np.array(template_nside(sky, [name], "I")) for name in sky.models}
    for name in sky.models if sparsity else ():
        maps[f"sparsity/{name}"] = sky.maps(sparsity or 0, component=name)[0].copy()
    if denoising:
        maps["denoising/dust"] = sky.maps(denoising, component="dust")[0].copy()
    for frequency in cmb_recovery or ():
        maps[f"cmb_recovery/{frequency:g}"] = sky.maps(frequency)[0].copy()
    return maps


def part(maps: Mapping[str, Array], study: str) -> dict[str, Array]:
    """One study's entries of `intensity_maps`, by name."""
    prefix = f"{study}/"
    return {key.removeprefix(prefix): maps[key] for key in maps if key.startswith(prefix)}
