"""The noise in pseudo-spectra, for cleaned maps and for single channels alike."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Array
from ..observations.observation import Observation
from .master import Master
from .uneven import Unevenness


def noise_draws(seen: Iterable[Observation]) -> list[tuple[Array, ...]]:
    """Each draw of the noise, as every field's (channels, coefficients); none if it is only stated."""
    return list(zip(*(one.noise_alms for one in seen if one.noise_alms is not None), strict=True))


def stated_noise(master: Master, uneven: Unevenness, group: int, spectra: Array) -> Array:
    """The mean pseudo-spectra of noise with these `spectra`, (..., fields, lmax + 1).

    The noise varies over the sky as that of a `group` of `uneven` does.
    """
    flat = spectra.reshape(*spectra.shape[:-2], -1)
    return uneven.factors(group) * np.reshape(flat @ master.coupling.T, spectra.shape)
