"""Harder versions of a sky of one modified black body and one power law, such as PySM's d1 s1."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from .foregrounds import Foregrounds
from .galaxy import unit_field

_SLOPE = -2.6
_ROUGH_SYNCHROTRON_BETA = 0.15
# The rms by which each of two clouds departs from their mean: in β, in kelvin, and in tan 2ψ.
_LAYER_BETA, _LAYER_KELVIN, _LAYER_TWIST = 0.06, 1.5, 0.5
_CURVATURE, _CURVATURE_PIVOT_GHZ = -0.052, 23
_AME_POLARISATION = 0.02


@dataclass(frozen=True)
class _Derived:
    """A model whose emission is a function of the frequency, as a quantity."""

    get_emission: Callable[[Any], Any]


def _model(sky: Foregrounds, name: str) -> Any:
    """A copy of a component, without the one-component Sky that a preset comes in."""
    model = sky.models[name]
    return copy.copy(getattr(model, "components", [model])[0])


def _rough(sky: Foregrounds, field: Callable[[str], Array]) -> dict[str, Any]:
    dust, synchrotron = _model(sky, "dust"), _model(sky, "synchrotron")
    dust.mbb_index = 2 * dust.mbb_index - dust.mbb_index.mean()
    synchrotron.pl_index = synchrotron.pl_index + _ROUGH_SYNCHROTRON_BETA * field("rough_beta")
    return {"dust": dust, "synchrotron": synchrotron}


def _layered(sky: Foregrounds, field: Callable[[str], Array]) -> dict[str, Any]:
    dust, synchrotron, clouds = _model(sky, "dust"), _model(sky, "synchrotron"), []
    beta, kelvin, twist = (field(f"layer_{name}") for name in ("beta", "kelvin", "twist"))
    for sign in (1, -1):
        # At the reference frequency the two clouds sum to the plain dust.
        cloud, turn = copy.copy(dust), sign * _LAYER_TWIST * twist
        cloud.I_ref = dust.I_ref / 2
        cloud.Q_ref = (dust.Q_ref - turn * dust.U_ref) / 2
        cloud.U_ref = (dust.U_ref + turn * dust.Q_ref) / 2
        cloud.mbb_index = dust.mbb_index + sign * _LAYER_BETA * beta
        warmer = sign * _LAYER_KELVIN * kelvin * dust.mbb_temperature.unit
        cloud.mbb_temperature = dust.mbb_temperature + warmer
        clouds.append(cloud)

    def curved(frequency: Any) -> Any:
        log = np.log(frequency.to_value("GHz") / _CURVATURE_PIVOT_GHZ)
        return synchrotron.get_emission(frequency) * np.exp(_CURVATURE * log**2)

    models = {
        "dust": _Derived(lambda f: clouds[0].get_emission(f) + clouds[1].get_emission(f)),
        "synchrotron": _Derived(curved),
    }
    if "ame" in sky.models:
        ame, angle = sky.models["ame"], np.arctan2(dust.U_ref.value, dust.Q_ref.value)
        stokes = np.array([1 + 0 * angle, np.cos(angle), np.sin(angle)])
        stokes[1:] *= _AME_POLARISATION
        models["ame"] = _Derived(lambda f: np.atleast_2d(ame.get_emission(f))[0] * stokes)
    return models


def with_complexity(sky: Foregrounds, complexity: str, seed: int) -> Foregrounds:
    """The sky made `rough` or `layered`, as in docs/method/simulations.md; `plain` leaves it."""
    if complexity == "plain":
        return sky
    change = {"rough": _rough, "layered": _layered}[complexity]
    changed = copy.copy(sky)
    changed.models = {**sky.models, **change(sky, lambda n: unit_field(sky.nside, seed, n, _SLOPE))}
    return changed
