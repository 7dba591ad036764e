"""What a method returns: a linear map from the channels to the CMB."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..sphere import harmonics, pixels
from ..sphere.needlets import Needlets


@dataclass(frozen=True, eq=False)
class Solution:
    """Weights and masks per scale, to apply to data, to noise or to foregrounds alike.

    `weights` is (bands, channels), and each row sums to one. `variations` holds, for the bands
    whose weights vary over the sky, the alm of what is added to them; it sums to zero over the
    channels. `masks` is false at each band's dropped coefficients; it is None if the method relies
    on the Galactic mask. `leverage` is the share of each ℓ's amplitude that fitting removed.
    The weights act on channels that have been divided by their `gains`.
    """

    needlets: Needlets
    weights: Array
    leverage: Array
    masks: list[Array] | None = None
    variations: Mapping[int, Array] = field(default_factory=dict)
    gains: Array | None = None

    @property
    def filters(self) -> Array:
        """The constant weights as functions of ℓ, (channels, lmax + 1)."""
        return self.raw_weights.T @ self.needlets.squared_windows

    @property
    def _inverse_gains(self) -> Array:
        return np.ones(self.weights.shape[1]) if self.gains is None else 1 / self.gains

    @property
    def raw_weights(self) -> Array:
        """The constant weights on the channels as they were observed, (bands, channels)."""
        return self.weights * self._inverse_gains

    def apply(self, alms: Array) -> Array:
        """Combine the channels' alms, (channels, coefficients).

        The masks are left to the spectrum estimator: a map with the coefficients dropped would
        lack CMB in places that no pixel mask can mark.
        """
        combined = np.zeros(alms.shape[-1], complex)
        for alm, window in zip(alms, self.filters, strict=True):
            if window.any():
                combined += harmonics.filtered(alm, window)
        for index, variation in self.variations.items():
            band = self.needlets.bands[index]
            # As the variations sum to zero, differences from one channel are all that count.
            active = np.flatnonzero(variation.any(axis=1))
            change = np.zeros(12 * band.nside**2)
            scales = self._inverse_gains
            first = scales[active[0]] * harmonics.resize(alms[active[0]], band.lmax)
            for channel in active[1:]:
                difference = band.analyse(
                    scales[channel] * harmonics.resize(alms[channel], band.lmax) - first
                )
                change += harmonics.synthesis(variation[channel], band.nside) * difference
            combined += band.synthesise(change, self.needlets.lmax)
        return combined

    def squared_filters(self, window: Array) -> Array:
        """What multiplies each channel's noise spectrum, averaged over a window's square."""
        squares = self.filters**2
        if not self.variations:
            return squares
        nside = min(32, pixels.nside_of(window))
        share = pixels.regrade(window**2, nside)
        share = share / share.sum()
        windows = self.needlets.squared_windows[list(self.variations)]
        maps = np.array([harmonics.synthesis(alm, nside) for alm in self.variations.values()])
        maps *= self._inverse_gains[:, None]
        mean = (maps @ share).T @ windows
        products = np.einsum("jcp,kcp->cjk", maps * share, maps)
        spread = np.einsum("cjk,jl,kl->cl", products, windows, windows)
        return squares + 2 * self.filters * mean + spread

    def to_arrays(self, prefix: str) -> dict[str, Array]:
        arrays = {"weights": self.weights, "leverage": self.leverage}
        arrays |= {} if self.gains is None else {"gains": self.gains}
        arrays |= {f"mask{i}": np.packbits(mask) for i, mask in enumerate(self.masks or ())}
        arrays |= {f"variation{i}": alm for i, alm in self.variations.items()}
        return {f"{prefix}/{name}": array for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, needlets: Needlets, arrays: Mapping, prefix: str) -> "Solution":
        def numbered(name: str) -> dict[int, Array]:
            keys = {i: f"{prefix}/{name}{i}" for i in range(len(needlets.bands))}
            return {i: arrays[key] for i, key in keys.items() if key in arrays}

        masks = [np.unpackbits(bits).view(bool) for bits in numbered("mask").values()]
        weights, leverage = arrays[f"{prefix}/weights"], arrays[f"{prefix}/leverage"]
        gains = arrays.get(f"{prefix}/gains")
        return cls(needlets, weights, leverage, masks or None, numbered("variation"), gains)
