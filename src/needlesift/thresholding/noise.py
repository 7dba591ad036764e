"""The noise of a map as it is stated, and from that its rms in each layer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..seeds import generator
from ..sphere import harmonics
from ..sphere.kept_pixels import KeptPixels
from .layers import Layer, Remainder, Sky
from .noise_pattern import level_and_pattern, rms_by_row

# Draws of the noise hold so many modes in all up to a layer's last multipole, unless that takes more
# than the most. Half as many again gain about 1% at most in benchmarks/denoising_constants.py.
WANTED_MODES, MOST_DRAWS = 500_000, 8
# A layer counts as holding at least this share of the noise's rms, the rounding of single precision.
_LEAST_RMS = 1e-7


@dataclass(frozen=True, eq=False)
class Noise:
    """Noise whose variance in a pixel is `level`² times `pattern`.

    `level` is (rows, 1). `pattern` is (rows or 1, pixels or 1), with a mean of 1 on the kept pixels.
    The noise is white unless there are `samples`, each of which returns a new map of noise alone.
    """

    own: KeptPixels
    level: Array
    pattern: Array
    samples: Sequence[Callable[[], Array]] = ()

    @classmethod
    def white(cls, own: KeptPixels, rms: Array) -> "Noise":
        """Uncorrelated noise of this `rms`, (rows, pixels or 1)."""
        if rms.shape[1] == 1:
            return cls(own, rms, np.ones((1, 1), own.real))
        level = rms_by_row(rms, own.kept)
        return cls(own, level, np.where(own.kept, np.square(rms / level), 1).astype(own.real))

    @classmethod
    def sampled(cls, own: KeptPixels, samples: Sequence[Callable[[], Array]]) -> "Noise":
        """Any Gaussian noise, of which the `samples` are draws."""
        samples = samples[:MOST_DRAWS]
        return cls(own, *level_and_pattern(own, samples), samples)

    def times(self, factor: float) -> "Noise":
        """White noise of the same pattern, with its rms multiplied."""
        return replace(self, level=factor * self.level)

    @cached_property
    def evenness(self) -> float:
        """⟨v⟩²/⟨v²⟩ of the local noise power v on the kept sky: the share of its modes that count."""
        if self.pattern.shape[1] == 1:
            return 1.0
        own, power = self.own, self.pattern[:1] * (self.own.areas / self.own.areas.max())
        mean = own.integral(power, np.broadcast_to(1.0, power.shape))
        return float(mean**2 / own.integral(power, power)) / (4 * math.pi * own.fsky)

    def in_pixels(self, chosen: Array) -> Array:
        """The rms in these pixels, of all rows together."""
        pattern = np.take(self.pattern, chosen, axis=1, mode="clip")
        return np.sqrt(np.sum(self.level**2 * pattern, axis=0))

    def draws_for(self, layer: Layer) -> int:
        """How many draws a layer takes. No finer layer takes more."""
        modes = (layer.ell_range[1] + 1) ** 2 * self.own.fsky * len(self.level)
        return min(math.ceil(WANTED_MODES / modes), len(self.samples) or MOST_DRAWS)

    def draw(self, index: int) -> Array:
        """A map of the noise, (rows, pixels), which is the same on every call."""
        if self.samples:
            return self.samples[index]()
        shape = len(self.level), len(self.own.kept)
        maps = generator("denoise", index).standard_normal(shape, np.float32)
        return maps * (self.level.astype(self.own.real) * np.sqrt(self.pattern))

    def draws(self, layers: Sequence[Layer], *, unfilled: bool = False) -> list[Sky]:
        """Draws of the noise, each with no more detail than the `layers` that take it need."""
        skies = []
        for index in range(max(map(self.draws_for, layers))):
            taking = [layer for layer in layers if self.draws_for(layer) > index]
            maps, lmax = self.draw(index), max(layer.lmax for layer in taking)
            cut = self.own.summed(maps * self.own.kept, lmax) if unfilled else None
            alms = self.own.alms(maps, lmax)
            skies.append(Sky(alms, maps if isinstance(taking[-1], Remainder) else None, cut))
        return skies

    @cached_property
    def _density(self) -> Array:
        """The alms of the pattern times the pixels' area, which is the local noise power."""
        own = self.own
        power = (self.pattern * own.areas).mean(axis=0, keepdims=True)
        return harmonics.analysis(own.healpix.fill(own.binned(power)), own.nside)

    def _local_power(self, layer: Layer) -> Array:
        """The noise power, averaged over about the width of the layer's needlets."""
        if self.pattern.shape[1] == 1 and len(self.own.areas) == 1:
            return self.own.areas[None]
        first, last = layer.ell_range
        kernel = harmonics.positive_kernel(
            min(4 * (last - first) // 3 + 2, self.own.nside, last + 1)
        )
        least = float(np.min(self.pattern.min(axis=0) * self.own.areas.astype(self.own.real)))
        power = layer.to_values(harmonics.filtered(self._density, kernel))
        return np.maximum(power, least, out=power)

    def _white_rms(self, layer: Layer) -> Array:
        """The rms of a layer's coefficients, if the noise were white."""
        power, real = self._local_power(layer), self.own.real
        if isinstance(layer, Remainder):
            # A pixel's own noise, less what the scales return of it, plus that of its neighbours.
            share: Array = np.maximum(1 - 2 * layer.returned(1) * layer.areas, -1).astype(real)
            variance = self.pattern * share
            variance = variance + (layer.returned(2) * power).astype(real, copy=False)
            del power
            np.maximum(variance, 0.1 * self.pattern, out=variance)
            return self.level.astype(real) * np.sqrt(variance, out=variance)
        # E and B each hold the mean of the noise of Q and U.
        level: Array = np.full(self.level.shape, math.sqrt(np.mean(self.level**2)), real)
        return level * np.sqrt(layer.mode_density * power).astype(real)

    def rms(self, layer: Layer, probes: Sequence[Array] = ()) -> Array:
        """The local rms of the noise in a layer, (rows, points or 1).

        With `samples`, its level is that of the `probes`, which are the layer of each draw.
        """
        rms = self._white_rms(layer)
        if not self.samples:
            return rms
        local = layer.on_sample(rms)
        ratios = [np.mean((z[:, layer.sample] / local) ** 2, axis=1, dtype=float) for z in probes]
        return rms * np.sqrt(np.mean(ratios, axis=0) + _LEAST_RMS**2)[:, None].astype(rms.dtype)
