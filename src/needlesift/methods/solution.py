"""What a method returns: a linear map from the channels to the CMB."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Array
from ..formats.records import Record
from ..sphere import harmonics, pixels
from ..sphere.needlets import Needlets
from ..sphere.quadrature import sum_of_products


class Variation(NamedTuple):
    """What is added to a band's weights: Σ_k amplitude_k(p)·`directions`[k], over the sky p.

    `directions` is (k, channels), and holds none of what is kept. `alms` are the amplitudes'.
    """

    directions: Array
    alms: Array


@dataclass(frozen=True, eq=False)
class Remainder:
    """What a user's method does beyond its equivalent weights.

    `of_data` is its cleaned map less theirs. `of` gives the same for other channels' alms, if the method
    is linear. The noise has a further power Σ factor·C_ℓ[alm], over the pairs in `noise`, which is None
    if that is unknown. Drawing it has added the share `noise_variance` to the noise's own covariance.
    """

    of_data: Array
    of: Callable[[Array], Array] | None
    noise: Sequence[tuple[float, Array]] | None
    noise_variance: float = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"of": None}  # the user's function may be a closure


@dataclass(frozen=True, eq=False)
class Solution(Record):
    """Weights w_jc per scale j and channel c, to apply to data, to noise or to foregrounds alike.

    The cleaned map is Eq. 2.4 of the coefficients Σ_c w_jc·β^c_jk, that is Σ_c Σ_j w_jc·b_j²(ℓ)·a^c_ℓm.

    `weights` is (bands, channels), and acts on channels that have been divided by their `gains`;
    for the CMB each row sums to one. `variations` is for the bands whose weights vary over the sky.
    `masks` is false at each band's dropped coefficients; it is None if the method relies on the
    Galactic mask. `leverage` is the share of each ℓ's amplitude that fitting removed. A user's method
    may have a `remainder`, which is never stored.
    """

    needlets: Needlets
    weights: Array
    leverage: Array
    masks: list[Array] | None = None
    variations: Mapping[int, Variation] = field(default_factory=dict)
    gains: Array | None = None
    remainder: Remainder | None = None

    @cached_property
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
        """Combine the channels' alms, (channels, coefficients), as far in ℓ as they go.

        The masks are left to the spectrum estimator: a map with the coefficients dropped would
        lack CMB in places that no pixel mask can mark.
        """
        lmax, combined = harmonics.lmax_of(alms), np.zeros_like(alms[0])
        for alm, window in zip(alms, self.filters[:, : lmax + 1], strict=True):
            if window.any():
                combined += harmonics.filtered(alm, window)
        for index, (directions, amplitudes) in self.variations.items():
            window = self.needlets.bands[index].window[: lmax + 1]
            if window.any():
                top, nside = len(window) - 1, self.needlets.bands[index].nside
                free = harmonics.mixed(
                    directions * self._inverse_gains, harmonics.resize(alms, top)
                )
                pairs = zip((harmonics.filtered(x, window) for x in free), amplitudes, strict=True)
                change = sum_of_products(pairs, top, harmonics.lmax_of(amplitudes), nside)
                combined += harmonics.resize(harmonics.filtered(change, window), lmax)
        return combined

    def cleaned(self, alms: Array) -> Array:
        """The cleaned map, from the `alms` of the data that were fitted."""
        return self.apply(alms) + self.remainder.of_data if self.remainder else self.apply(alms)

    @property
    def is_linear(self) -> bool:
        return self.remainder is None or self.remainder.of is not None

    def passed(self, alms: Array) -> Array:
        """What a method that `is_linear` makes of other channels' alms, such as the foregrounds'."""
        if self.remainder is None:
            return self.apply(alms)
        assert self.remainder.of is not None
        return self.apply(alms) + self.remainder.of(alms * self._inverse_gains[:, None])

    def squared_filters(self, window: Array) -> Array:
        """What multiplies each channel's noise spectrum, averaged over a window's square."""
        squares = self.filters**2
        if not self.variations:
            return squares
        nside = min(32, pixels.nside_of(window))
        share = pixels.regrade(window**2, nside)
        share = share / share.sum()
        windows = self.needlets.squared_windows[list(self.variations)]
        maps = np.array(
            [d.T @ harmonics.synthesis(alms, nside) for d, alms in self.variations.values()]
        )
        maps *= self._inverse_gains[:, None]
        mean = (maps @ share).T @ windows
        products = np.einsum("jcp,kcp->cjk", maps * share, maps)
        spread = np.einsum("cjk,jl,kl->cl", products, windows, windows)
        return squares + 2 * self.filters * mean + spread

    def to_arrays(self, prefix: str) -> dict[str, Array]:
        """Under the names that solution.npz has released, with the masks packed into bits."""
        arrays = {"weights": self.weights, "leverage": self.leverage}
        arrays |= {} if self.gains is None else {"gains": self.gains}
        arrays |= {f"mask{i}": np.packbits(mask) for i, mask in enumerate(self.masks or ())}
        for i, variation in self.variations.items():
            arrays |= {f"directions{i}": variation.directions, f"amplitudes{i}": variation.alms}
        return {f"{prefix}/{name}": array for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], prefix: str, **shared: Any) -> Self:
        """The solution that `to_arrays` has stored, for the `needlets` that are passed."""
        needlets = shared["needlets"]

        def numbered(name: str) -> dict[int, Array]:
            keys = {i: f"{prefix}/{name}{i}" for i in range(len(needlets.bands))}
            return {i: arrays[key] for i, key in keys.items() if key in arrays}

        masks = [np.unpackbits(bits).view(bool) for bits in numbered("mask").values()]
        weights, leverage = arrays[f"{prefix}/weights"], arrays[f"{prefix}/leverage"]
        amplitudes = numbered("amplitudes")
        variations = {i: Variation(d, amplitudes[i]) for i, d in numbered("directions").items()}
        gains = arrays.get(f"{prefix}/gains")
        return cls(needlets, weights, leverage, masks or None, variations, gains)
