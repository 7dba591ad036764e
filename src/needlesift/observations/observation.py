"""What a cleaning method sees. Simulated skies and users' maps both become this."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..sphere import harmonics, rings
from ..sphere.products import masked_covariance
from .needlet_maps import NeedletMaps

# With so many draws, the noise's covariance is known far better than the data's.
_COVARIANCE_DRAWS = 20


@dataclass(frozen=True, eq=False)
class Observation(NeedletMaps):
    """One scalar field (T, E or B, by `name`) in every channel: the data d of Eq. 3.1.

    `alms` is (channels, coefficients). The noise is known through `noise_spectra`,
    (channels, lmax + 1), or through `noise_alms`, or not at all. Those are (draws, channels,
    coefficients): the splits' differences or, if `noise_simulated`, the user's simulations. Each
    draw has the covariance of the noise in `alms`, and is independent of it. `differences` is like
    that, but always from the splits. `gains` holds what the channels have been divided by, if anything.
    `e_only_alms`, (skies, channels, coefficients), is this field of the user's skies of E alone; it is
    zero for a channel without them.
    """

    noise_spectra: Array | None = None
    noise_alms: Array | None = None
    noise_simulated: bool = False
    differences: Array | None = None
    name: str = ""
    gains: Array | None = None
    e_only_alms: Array | None = None

    def divided(self, gains: Array) -> "Observation":
        """A copy with each channel divided by its gain. It takes over this one's needlet maps."""
        kept = {
            key: x for key, x in self.shared.items() if key[0] in ("coefficients", "covariance")
        }
        self.forget_coefficients()
        if (gains == 1).all():
            return replace(self, shared=kept)
        column = gains[:, None]
        for key, values in kept.items():
            if key[0] == "coefficients":
                values /= column.astype(values.dtype)
            else:
                kept[key] = values / np.outer(gains, gains)
        draws = self.noise_alms
        return replace(
            self,
            alms=self.alms / column.astype(self.alms.real.dtype),
            noise_spectra=None if self.noise_spectra is None else self.noise_spectra / column**2,
            noise_alms=None if draws is None else draws[:_COVARIANCE_DRAWS] / column,
            gains=gains,
            shared=kept,
        )

    @cached_property
    def noise_power(self) -> Array | None:
        """Each channel's N_ℓ: as stated, or that of one draw."""
        return (
            self.noise_spectra if self.noise_alms is None else harmonics.power(self.noise_alms[0])
        )

    def noise_modes(self, index: int, channels: Array) -> float:
        """The modes over which a product of these channels' noise averages, in one band.

        They are fewer than the band's where 1/f noise or a deconvolved beam favours one end of it.
        """
        band, share = self.survey.needlets.bands[index], 1.0
        if (spectra := self.noise_power) is not None:
            counts = harmonics.mode_counts(band.lmax)
            for row in spectra[channels, : band.lmax + 1] * band.window**2:
                if row.any():
                    share = min(share, (counts @ row) ** 2 / (counts @ row**2) / band.modes)
        return share * self.survey.band_modes[index]

    def noise_covariance(self, index: int) -> Array | None:
        """The noise's share of `covariance`, if it is known."""
        if (key := ("noise_covariance", index)) not in self.shared:
            self.shared[key] = self.noise_covariance_of(np.eye(len(self.alms)), index)
        return self.shared[key]

    def noise_covariance_of(self, rows: Array, index: int) -> Array | None:
        """One band's noise covariance for `rows` of weights on the channels; None if it is unknown."""
        band = self.survey.needlets.bands[index]
        if self.noise_alms is None:
            spectra = self.noise_spectra
            return None if spectra is None else rows * band.variance(spectra) @ rows.T
        grid, mask = rings.healpix(band.nside), self.survey.band_masks[index]
        chosen = grid.holding(mask) & rings.every(band.nside, self.survey.band_samples[index][0])
        inside, each = grid.pick(mask, chosen), []
        for draw in self.noise_alms[:_COVARIANCE_DRAWS]:
            combined = harmonics.mixed(rows, harmonics.resize(draw, band.lmax))
            each.append(masked_covariance(band.analyse(combined, chosen=chosen), inside))
        return np.mean(each, axis=0)
