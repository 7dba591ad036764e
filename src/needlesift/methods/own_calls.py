"""What a user's method is given, and the checks on what it returns."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.functions import returning_line
from ..formats.map_file import blank_bad
from ..observations.observation import Observation
from ..sphere import harmonics

# So many draws give a spectrum to 12% at ℓ = 10, and more would only cost transforms.
_DRAWS_FOR_SPECTRA = 8


@dataclass(frozen=True, eq=False)
class MethodData:
    """One field of one sky, as a user's method gets it. Nothing in it tells of the true CMB.

    Attributes
    ----------
    maps
        (channels, pixels): the field as scalar RING maps, in µK_CMB and at one beam.
    mask
        True where the sky is kept.
    field
        "T", "E" or "B".
    frequencies_ghz
        Each channel's frequency.
    beam
        B_ℓ of all maps, for ℓ = 0 to `lmax`.
    noise_spectra
        (channels, lmax + 1): the noise's C_ℓ in `maps`, in µK². None if nothing states it.
    channel_lmax
        The last ℓ of each map. It is below `lmax` where a channel's own beam has erased the sky.
    """

    maps: Array
    mask: Array
    field: str
    frequencies_ghz: Array
    beam: Array
    noise_spectra: Array | None
    channel_lmax: Array

    @property
    def lmax(self) -> int:
        return len(self.beam) - 1

    @classmethod
    def of(cls, channels: Observation) -> "MethodData":
        survey, noise = channels.survey, channels.noise_spectra
        if channels.noise_alms is not None:
            draws = channels.noise_alms[:_DRAWS_FOR_SPECTRA]
            noise = np.mean([harmonics.power(survey.mask_window.times(x)) for x in draws], axis=0)
            noise *= survey.holds_sky / survey.mask.mean()
        return cls(
            harmonics.synthesis(channels.alms, survey.nside).astype(float, copy=False),
            survey.mask,
            channels.name,
            np.array(survey.frequencies_ghz, float),
            survey.beams[channels.name],
            noise,
            np.minimum(survey.reach, survey.needlets.lmax),
        )

    def with_maps(self, maps: Array) -> "MethodData":
        """These data with other `maps`. All arrays are copies, which a function may overwrite."""
        return deepcopy(replace(self, maps=maps))


@dataclass(frozen=True, eq=False)
class MapFunction:
    """A user's `function` as one from the channels' maps to one map, which must be whole in the `mask`.

    `argument` makes what the function takes from those maps.
    """

    function: Callable[[Any], Any]
    argument: Callable[[Array], Any]
    mask: Array

    def error(self, maps: Array, text: str) -> InputError:
        """An error at the line where the function returns for these `maps`."""
        return InputError(f"{returning_line(self.function, self.argument(maps))}: {text}")

    def checked(self, result: Any, maps: Array) -> Array:
        """What the function has returned for `maps`, with NaN where it is blank."""
        is_real = isinstance(result, np.ndarray) and result.dtype.kind in "iuf"
        if not is_real or result.shape != self.mask.shape:
            what = type(result).__name__ if result is not None else "None"
            if isinstance(result, np.ndarray):
                what = f"{result.dtype} of shape {result.shape}"
            raise self.error(
                maps, f"it returns {what}. Return one real map of shape {self.mask.shape}."
            )
        values = blank_bad(result)
        if count := np.count_nonzero(np.isnan(values) & self.mask):
            raise self.error(
                maps,
                f"it returns NaN, inf or UNSEEN at {count} pixels inside the mask. Give each a value.",
            )
        return values

    def __call__(self, maps: Array) -> Array:
        return self.checked(self.function(self.argument(maps)), maps)
