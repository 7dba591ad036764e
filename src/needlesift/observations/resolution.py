"""The common beam and filter that all channels are brought to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..sphere.car import CarGrid
from ..sphere.pixel_window import pixel_window
from .response import Response

# A channel is not deconvolved by more than this, which would amplify its errors alike.
_MAX_DECONVOLUTION = 100


def highest_ell(nside: int, grid: CarGrid | None) -> int:
    """The last that a map's pixels can hold."""
    return min(3 * nside - 1, grid.nyquist_ell) if grid else 3 * nside - 1


def beam_ratio(own: Array, common: Array) -> Array:
    """The filter from a channel's beam to the common one: 0 from where its beam is too weak."""
    usable = np.logical_and.accumulate((own > 0) & (own * _MAX_DECONVOLUTION >= common))
    return np.divide(common, own, out=np.zeros(len(common)), where=usable)


def common_transfers(responses: Sequence[Response], fields: str, lmax: int) -> Array:
    """The strongest of the channels' filters at each ℓ, so that none has to be undone."""
    return np.min([response.transfers(fields, lmax) for response in responses], axis=0)


@dataclass(frozen=True, eq=False)
class Resolution:
    """The output's `beams` and `transfers`, (fields, lmax + 1).

    With `pixel_window`, `beams` holds the output's, and each channel's own is taken out: that of
    HEALPix here, and that of CAR, which is not round, in its transform. A map is
    trusted up to 2·nside, or to 3·nside if it reaches the `stated_lmax` that a user asked for.
    """

    fields: str
    beams: Array
    transfers: Array
    pixel_window: bool = False
    stated_lmax: bool = False

    @property
    def lmax(self) -> int:
        return self.beams.shape[1] - 1

    @property
    def windows(self) -> dict[str, Array]:
        """By field, all that multiplies the sky's a_ℓm in the output."""
        return dict(zip(self.fields, self.beams * self.transfers, strict=True))

    def ratios(self, response: Response, nside: int, grid: CarGrid | None = None) -> Array:
        """What takes a channel's map to the output, (fields, lmax + 1); 0 beyond its reach."""
        lmax, highest = self.lmax, highest_ell(nside, grid)
        own = response.beams(self.fields, lmax)
        if self.pixel_window and not grid:
            own = own * pixel_window(nside, lmax)
        if not (self.stated_lmax and lmax <= highest):
            own = own * (np.arange(lmax + 1) <= min(2 * nside, highest))
        ratios = np.array([beam_ratio(*pair) for pair in zip(own, self.beams, strict=True)])
        ratios *= self.transfers / response.transfers(self.fields, lmax) / response.detector.gain
        return ratios * ratios.all(axis=0)


def reach_of(ratios: Array) -> Array:
    """The highest usable ℓ, from ratios of shape (..., fields, lmax + 1)."""
    return np.count_nonzero(ratios[..., 0, :], axis=-1) - 1
