"""The data of the fit, whatever made them: every pair of channels' BB bandpowers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..arrays import Array
from ..emission.bandpass import Bandpass
from ..emission.power_law import power_law
from ..spectra.channel_spectra import zone_weights

# A `least_signal` that binds only where the model's total power is about to go negative. So the
# likelihood is the published one wherever it is not negligible.
ALMOST_NO_POWER = -0.9


@cache
def pair_indices(channels: int) -> tuple[Array, Array]:
    """The channels a ≤ b of each pair, in the order of every array that runs over pairs."""
    first, second = np.triu_indices(channels)
    return first, second


def as_pairs(matrices: Array) -> Array:
    """The distinct pairs, (..., pairs), of symmetric matrices, (..., channels, channels)."""
    first, second = pair_indices(matrices.shape[-1])
    return matrices[..., first, second]


def as_matrices(pairs: Array) -> Array:
    """Symmetric matrices, (..., channels, channels), from their distinct pairs."""
    channels = int(np.sqrt(2 * pairs.shape[-1]))
    (first, second), place = pair_indices(channels), np.empty((channels, channels), int)
    place[first, second] = place[second, first] = np.arange(len(first))
    return pairs[..., place]


@dataclass(frozen=True)
class Bandpowers:
    """A row is one bin in ℓ of one `zone` of the sky; published bandpowers have a single zone.

    `signal` and its `errors` are (rows, channels, channels), and free of noise bias. `windows` turns
    a sky's C_ℓ in µK_CMB² into them. It is (rows, pairs, lmax + 1), with 1 for pairs if all share
    one. `usable`, (rows, channels), is false where a channel is missing. `bin` numbers each row's
    bin from 0 upward in ℓ, and `shares` is the row's part of the whole sky's bandpower in that bin.
    """

    labels: Sequence[str]
    bandpasses: Sequence[Bandpass]
    signal: Array
    errors: Array
    windows: Array
    usable: Array
    bin: Array
    zone: Array
    shares: Array

    @cached_property
    def multipoles(self) -> Array:
        """The ℓ of the windows' last axis, with 2 in place of 0 and 1 so that logarithms are finite."""
        return np.maximum(np.arange(self.windows.shape[-1]), 2)

    @cached_property
    def flat(self) -> Array:
        """The C_ℓ of D_ℓ = 1 µK²."""
        return self.power_law(0.0)

    def power_law(self, slope: Array | float) -> Array:
        """The C_ℓ of D_ℓ = (ℓ/80)^slope µK² from ℓ = 2 up, (..., lmax + 1)."""
        size = self.windows.shape[-1]
        return power_law(slope, size - 1) * (np.arange(size) >= 2)

    def through_windows(self, c_ell: Array) -> Array:
        """The bandpowers of n spectra C_ℓ. They broadcast to (n, rows, channels, channels)."""
        size = self.windows.shape[-1]
        binned = (self.windows.reshape(-1, size) @ c_ell[:, :size].T).T
        return as_matrices(binned.reshape(len(c_ell), *self.windows.shape[:2]))

    @cached_property
    def mean_windows(self) -> Array:
        """The pairs' mean window, each scaled so that a flat D_ℓ of 1 gives 1, (rows, lmax + 1)."""
        return np.mean(self.windows / (self.windows @ self.flat)[..., None], axis=1)

    @cached_property
    def ell(self) -> Array:
        """Each row's mean ℓ."""
        return self.mean_windows @ (self.flat * self.multipoles)

    @cached_property
    def to_bins(self) -> Array:
        """The weights that join the zones' rows into bins of the whole sky, (bins, rows)."""
        return zone_weights(self.bin, self.shares, np.unique(self.bin))


class Weighting(ABC):
    """A likelihood's quadratic form near one model `signal`.

    For a nearby model S, −2 ln L = |`residual` − `whiten`(S − `signal`)|². Whitened arrays fall into
    groups that are independent: each row is one, or else all rows together are.
    """

    signal: Array
    residual: Array

    @abstractmethod
    def whiten(self, local: Array, common: Array) -> Array:
        """Changes of the model as columns, (groups, data, columns).

        Both are (rows, n, channels, channels). One of `local` gives a column for each row, which acts
        on that row alone. One of `common` acts on all rows at once. The local columns come first.
        """

    @abstractmethod
    def variances(self, cmb: Array) -> Array:
        """The variances of the `residual` on good data, if this part of the `signal` is CMB."""

    def whiten_one(self, change: Array) -> Array:
        """One `change` of the model, (rows, channels, channels), whitened like the `residual`."""
        return self.whiten(change[:, None][:, :0], change[:, None])[..., 0]


class BandpowerLikelihood(ABC):
    """`name` says which likelihood it is, in words. `count` is the bandpowers that a χ² can test.

    Where groups of data correlate, the variance of the sum of their χ² is `spread` times that of a χ².
    """

    data: Bandpowers
    name: str
    count: int
    spread: float = 1

    @abstractmethod
    def weighting(self, signal: Array, least_signal: float) -> Weighting:
        """Near a model, raised where need be so that no mode is below `least_signal` times its noise."""

    @abstractmethod
    def deviance(
        self, near: Weighting, signal: Array, changes: Array | None = None
    ) -> tuple[float, Array]:
        """−2 ln L of any `signal`, and its slopes along `changes`, (rows, n, channels, channels).

        What the likelihood must learn from the data, such as their noise, it takes from `near`.
        """

    @abstractmethod
    def of_rows(self, kept: Array) -> "BandpowerLikelihood":
        """This likelihood with no weight on the rows that are not `kept`. All shapes stay."""
