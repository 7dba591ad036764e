"""One map as layers that add up to it: its needlet scales, and what its pixels hold beyond them.

A map here is I as one row, or Q and U as two. Its scales are then those of T, or of E and B.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..arrays import Array
from ..seeds import generator
from ..sphere import harmonics, pixels, rings
from ..sphere.kept_pixels import KeptPixels
from ..sphere.needlets import Needlets
from .removal import LayerSummary

# On so many pixels an rms is good to 0.3%.
_SAMPLE = 2**17
# A smooth window falls over this factor in ℓ, and the last from 2·nside to 3·nside, so that the
# remainder holds little sky. benchmarks/denoising_constants.py varies both.
SPAN, LAST_SPAN = 4.0, 1.5
# A local mean needs more points than the coarsest scales' own few modes would ask for.
_LEAST_DEGREE = 48


@dataclass(frozen=True, eq=False)
class Sky:
    """The alms of a filled map, and the map itself unless only its scales are wanted.

    `unfilled` are the alms with zeros in the mask, if those are wanted.
    """

    alms: Array
    maps: Array | None = None
    unfilled: Array | None = None


def working_type(nside: int) -> type:
    """Single precision from nside 256. Its errors are 1e-7 of the map, and so far below the noise."""
    return np.float32 if nside >= 256 else np.float64


def sample_of(own: KeptPixels) -> Array:
    """Kept pixels for statistics, in order: all of them, or a seeded sample."""
    chosen = np.flatnonzero(own.kept)
    if len(chosen) <= _SAMPLE:
        return chosen
    return chosen[np.sort(generator("layers").integers(len(chosen), size=_SAMPLE))]


@dataclass(frozen=True, eq=False)
class Layer(ABC):
    """Layer `j` of maps on the pixels `own`. `directions` are those of their sample, (n, 2)."""

    j: int
    window: Array
    own: KeptPixels
    directions: Array
    polarised_fields: ClassVar[str] = "EB"

    @property
    def lmax(self) -> int:
        return len(self.window) - 1

    @property
    @abstractmethod
    def ell_range(self) -> tuple[int, int]: ...

    @property
    @abstractmethod
    def middle_ell(self) -> float:
        """The rms multipole of white noise in it."""

    @property
    @abstractmethod
    def areas(self) -> Array:
        """Of the points of its grid, in steradians: one for all, or one for each."""

    @property
    @abstractmethod
    def mode_density(self) -> float:
        """Independent modes in a steradian."""

    @property
    @abstractmethod
    def sample(self) -> Array:
        """The points of its grid in the sample's directions."""

    @abstractmethod
    def of(self, sky: Sky) -> Array:
        """The coefficients β, (rows, points)."""

    @abstractmethod
    def observed(self, values: Array) -> Array:
        """Those of a row's values that lie on the kept sky."""

    @abstractmethod
    def to_alms(self, values: Array, lmax: int) -> Array:
        """Each row as a scalar field, by a plain sum over the grid."""

    @abstractmethod
    def to_values(self, alms: Array) -> Array:
        """Scalar fields on the grid."""

    def summary(self, row: int, rms: Array, threshold_sigma: float, kept: float) -> LayerSummary:
        """The account of a `row`, for noise whose `rms` on the sample is (rows, points or 1)."""
        field = "T" if len(rms) == 1 else self.polarised_fields[row]
        noise = math.sqrt(np.mean(np.square(rms[row], dtype=float)))
        return LayerSummary(
            field, self.j, *self.ell_range, noise, threshold_sigma, kept, self.modes
        )

    def on_sample(self, values: Array) -> Array:
        """Values, (rows, points or 1), at the points of the sample."""
        return values if values.shape[1] == 1 else values[:, self.sample]

    @property
    def modes(self) -> float:
        """The independent modes of a row on the kept sky."""
        return 4 * math.pi * self.own.fsky * self.mode_density


@dataclass(frozen=True, eq=False)
class Scale(Layer):
    """A needlet scale (Eq. 2.2) with the `window` b(ℓ/B^j), on the rings of `grid`."""

    grid: rings.Rings

    @property
    def ell_range(self) -> tuple[int, int]:
        return int(np.flatnonzero(self.window)[0]), self.lmax

    @cached_property
    def middle_ell(self) -> float:
        counts = harmonics.mode_counts(self.lmax)
        return math.sqrt(np.average(counts**2 / 4, weights=counts * self.window**2))

    @property
    def areas(self) -> Array:
        return np.repeat(self.grid.areas.astype(self.grid.real), self.grid.counts)

    @cached_property
    def mode_density(self) -> float:
        return float(harmonics.mode_counts(self.lmax) @ self.window**2) / (4 * math.pi)

    @cached_property
    def sample(self) -> Array:
        return self.grid.nearest(self.directions)

    def of(self, sky: Sky) -> Array:
        return self.to_values(harmonics.filtered(sky.alms, self.window))

    def observed(self, values: Array) -> Array:
        """On a HEALPix grid, the values whose pixel holds any kept sky."""
        kept = self.own.healpix.kept
        if kept.all():
            return values
        return values[pixels.regrade_mask(kept, pixels.nside_of(values), share=1e-9)]

    def to_alms(self, values: Array, lmax: int) -> Array:
        return self.grid.analysis(values, lmax)

    def to_values(self, alms: Array) -> Array:
        return self.grid.synthesis(alms, harmonics.lmax_of(alms))


@dataclass(frozen=True, eq=False)
class Remainder(Layer):
    """What the way back from the scales does not return, in pixels. `window` is their Σ_j b_j²."""

    polarised_fields = "QU"

    @property
    def ell_range(self) -> tuple[int, int]:
        return int(np.count_nonzero(self.window > 1 - 1e-9)), self.own.nyquist_ell

    @property
    def middle_ell(self) -> float:
        return float(self.own.nyquist_ell)

    @property
    def areas(self) -> Array:
        return self.own.areas

    def returned(self, power: int) -> float:
        """Σ(2ℓ+1)·F^`power`/4π, where F is the share of each multipole that the scales return."""
        return float(harmonics.mode_counts(self.lmax) @ self.window**power) / (4 * math.pi)

    @cached_property
    def mode_density(self) -> float:
        return 1 / self.areas.max() - 2 * self.returned(1) + self.returned(2)

    @cached_property
    def sample(self) -> Array:
        return self.own.at(self.directions)

    def of(self, sky: Sky) -> Array:
        assert sky.maps is not None
        beyond = self.own.maps(harmonics.filtered(sky.alms, self.window))
        np.subtract(sky.maps, beyond, out=beyond)
        np.copyto(beyond, 0, where=~self.own.kept)
        return beyond

    def observed(self, values: Array) -> Array:
        return values if self.own.kept.all() else values[self.own.kept]

    def to_alms(self, values: Array, lmax: int) -> Array:
        return np.concatenate([self.own.summed(row[None], lmax) for row in values])

    def to_values(self, alms: Array) -> Array:
        maps = [self.own.maps(row[None]) for row in alms]
        return maps[0] if len(maps) == 1 else np.concatenate(maps)


def papers_layers(own: KeptPixels, b: float) -> list[Layer]:
    """The needlets of Eq. 2.1 up to ℓ = 2·nside, each on a HEALPix grid, and the remainder."""
    needlets, directions = Needlets.standard(2 * own.nside, b=b), own.directions(sample_of(own))
    layers: list[Layer] = [
        Scale(band.j, band.window, own, directions, rings.healpix(band.nside, own.real))
        for band in needlets.bands
    ]
    return [*layers, Remainder(layers[-1].j + 1, np.ones(needlets.lmax + 1), own, directions)]


def _falling(x: Array, span: float) -> Array:
    """1 up to x = 1/`span` and 0 from 1 on. Between, it falls as a cosine in log x."""
    return (1 - np.cos(math.pi * np.log(np.clip(x, 1 / span, 1)) / math.log(span))) / 2


def smooth_layers(own: KeptPixels, b: float) -> list[Layer]:
    """Needlets with gentler edges than the paper's, up to the pixels' limit, and the remainder.

    Scale j ends at ℓ = B^(j+1), as in Eq. 2.1. A gentle window has a compact needlet, so a feature
    takes few coefficients, and one that is cut would ring over the sky. Each scale lies on the fewest
    Gauss-Legendre rings from which the way back is exact.
    """
    lmax, directions = min(own.nyquist_ell, 3 * own.nside - 1), own.directions(sample_of(own))
    ell, last = np.arange(lmax + 1), Needlets.standard(2 * own.nside, b=b).bands[-1].j
    returned, covered = _falling(ell / (lmax + 1), LAST_SPAN), np.zeros(lmax + 1)
    layers: list[Layer] = []
    for j in range(last + 1):
        reached = np.minimum(_falling(ell / b ** (j + 1), max(b, SPAN)) + (j == last), returned)
        window, covered = np.trim_zeros(np.sqrt(np.maximum(reached - covered, 0)), "b"), reached
        if len(window):
            grid = rings.gauss_legendre(max(2 * (len(window) - 1), _LEAST_DEGREE), own.real)
            layers.append(Scale(j, window, own, directions, grid))
    return [*layers, Remainder(last + 1, returned, own, directions)]
