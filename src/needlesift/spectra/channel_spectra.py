"""The channels' measured cross-spectra, with what says how they scatter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..emission.bandpass import Bandpass


def zone_weights(row_bins: Array, shares: Array, bins: Array) -> Array:
    """The weights that join the zones' rows into `bins` of the whole window, (bins, rows).

    `row_bins` names each row's bin, and `shares` is its zone's part of the window.
    """
    weights = (row_bins == bins[:, None]) * shares
    return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class ChannelSpectra:
    """Binned pseudo-spectra, scaled so that a sky of D_ℓ = 1 µK² gives 1. A row is a zone's bin.

    They are not decoupled, which keeps each `total`, (rows, channels, channels), a sample covariance.
    `noise` is exact, or else the mean of so many `draws`. `windows`, (rows, lmax + 1), turns a sky's C_ℓ
    into rows. `usable`, (rows, channels), is false where a beam or a filter has erased a channel.
    `shares` is the zone's part of the whole window's spectrum.

    `mode_overlap` is Cov(Ĉᵢ, Ĉⱼ)/(2·Cᵢ·Cⱼ) for the rows i and j of a cleaned map, so its diagonal is 1
    over a row's own modes. `modes` is only its fair share of those, since rows overlap a little.
    `total` scatters as if it also held `extra_scatter`, which comes from filters that differ
    and from the leakage of E. `leaked` is the mean of that leakage, which `total` holds beside the sky.
    `kind_scatter` holds the `kind_variances` of `scatter.py`, over that diagonal.
    `leaky` marks its `leaky_rows`.
    `of_e` holds the EE spectra in the same rows, where Q and U were measured with one filter.
    `binning`, (rows, lmax + 1), is what took each zone's pseudo-spectra to its rows.
    """

    total: Array
    noise: Array
    modes: Array
    windows: Array
    usable: Array
    zone: Array
    ell_min: Array
    ell_max: Array
    shares: Array
    draws: int
    bandpasses: Sequence[Bandpass]
    mode_overlap: Array
    extra_scatter: Array | float = 0
    kind_scatter: Array | float = 1
    leaky: Array | bool = False
    of_e: "ChannelSpectra | None" = None
    binning: Array | None = None
    leaked: Array | float = 0

    @property
    def signal(self) -> Array:
        """The sky's part of `total`."""
        return self.total - self.noise - self.leaked

    def of_channels(self, kept: Array) -> "ChannelSpectra":
        """The spectra of only the channels that have these indices, in the same bins."""

        def block(values: Array | float, indices: Array) -> Array | float:
            if isinstance(values, np.ndarray) and values.ndim:
                return values[:, indices][:, :, indices]
            return values

        return replace(
            self,
            total=self.total[:, kept][:, :, kept],
            noise=self.noise[:, kept][:, :, kept],
            usable=self.usable[:, kept],
            bandpasses=[self.bandpasses[channel] for channel in kept],
            extra_scatter=block(self.extra_scatter, kept),
            leaked=block(self.leaked, kept),
            kind_scatter=block(self.kind_scatter, np.append([0, 1], kept + 2)),
            of_e=None,
        )

    def without_zones(self) -> "ChannelSpectra":
        """The spectra of the whole window, for a model that gives all zones the same foregrounds."""
        starts, first = np.unique(self.ell_min, return_index=True)
        weights = zone_weights(self.ell_min, self.shares, starts)

        def joined(values: Array | float | bool) -> Array:
            return np.tensordot(weights, values, 1) if np.ndim(values) else np.array(values)

        overlap = weights @ self.mode_overlap @ weights.T
        return ChannelSpectra(
            total=joined(self.total),
            noise=joined(self.noise),
            modes=1 / overlap.sum(axis=1),
            windows=joined(self.windows),
            usable=self.usable[first],
            zone=np.zeros(len(starts), int),
            ell_min=starts,
            ell_max=self.ell_max[first],
            shares=np.ones(len(starts)),
            draws=self.draws,
            bandpasses=self.bandpasses,
            mode_overlap=overlap,
            extra_scatter=joined(self.extra_scatter),
            leaked=joined(self.leaked),
            kind_scatter=joined(self.kind_scatter),
            leaky=joined(self.leaky) > 0,
        )
