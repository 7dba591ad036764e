"""What a map's two finest layers say of its noise: they hold the least sky."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..sphere import pixels
from .denoisers import NoisyMap
from .noise import Noise
from .thresholds import mad_sigma

# A cell of the sky holds about so many points of the sample, and counts if it holds a third of that.
_POINTS_IN_A_CELL = 150
# The two levels differ by at most 6% in the paper's own cases, and no result is worse than its input
# while they are within this factor: benchmarks/denoising_checks.py.
ALIKE = 1.15


@dataclass(frozen=True)
class FinestLayers:
    """The rms of the finest needlet `scale` and of the `remainder` beyond it, over that of some noise.

    Both come from the MAD, so sparse sky hardly moves them, and white noise gives the same in both.
    `cells` holds the two for each part of the sky, (2, cells), from so many `counts` of coefficients.
    `modes` is the scale's independent modes, and `rows` the remainder's level in I, or in Q and in U.
    """

    scale: float
    remainder: float
    cells: Array
    counts: Array
    modes: float
    rows: Array

    @classmethod
    def of(cls, noisy: NoisyMap, noise: Noise) -> "FinestLayers":
        layers, rms_in = noisy.layers[-2:], noisy.noise_rms(noise)
        directions, levels, sizes = layers[0].directions, [], []
        for layer in layers:
            rows = noisy.coefficients(layer) / rms_in(layer)
            levels.append(np.array([mad_sigma(layer.observed(x)) for x in rows]))
            sizes.append(np.abs(rows[:, layer.sample]).mean(axis=0))
        wanted = len(directions) / _POINTS_IN_A_CELL / noisy.own.fsky
        cell = pixels.grid(max(int(math.sqrt(wanted / 12)), 1)).ang2pix(directions)
        _, cell, counts = np.unique(cell, return_inverse=True, return_counts=True)
        cells = np.array([np.bincount(cell, x) for x in sizes]) / counts * math.sqrt(math.pi / 2)
        used, fields = counts > _POINTS_IN_A_CELL / 3, len(noisy.maps)
        scale, remainder = np.sqrt(np.mean(np.square(levels), axis=1)).tolist()
        modes = fields * layers[0].modes
        return cls(scale, remainder, cells[:, used], fields * counts[used], modes, levels[1])

    def calibrated(self, noisy: NoisyMap, noise: Noise) -> "FinestLayers":
        """The levels over those in draws of the white `noise`, whose rms masks and hits leave inexact."""
        if noisy.own.is_whole and noise.pattern.shape[1] == 1:
            return self
        count = noise.draws_for(noisy.layers[-1])
        drawn = [self.of(noisy.like(noise.draw(index)), noise) for index in range(count)]
        names, weight = ("scale", "remainder", "cells", "rows"), count / (count + 1)
        ratios = {x: getattr(self, x) * count / sum(getattr(y, x) for y in drawn) for x in names}
        return replace(self, **ratios, counts=weight * self.counts, modes=weight * self.modes)

    @property
    def error(self) -> float:
        """The standard error of the logarithm of a level. A MAD's is 1.17/√modes."""
        return 1.17 / math.sqrt(self.modes)

    @property
    def margin(self) -> float:
        """The factor within which two levels count as one."""
        return ALIKE * math.exp(4 * self.error)

    @property
    def are_alike(self) -> bool:
        """Whether the two levels are those of white noise."""
        return max(self.scale, self.remainder) <= min(self.scale, self.remainder) * self.margin

    @property
    def scatter(self) -> float:
        """The scatter of the logarithm of the remainder's level over the sky, sky and chance included."""
        return (
            float(np.std(np.log(self.cells[1] + np.finfo(float).tiny))) if len(self.counts) else 0.0
        )

    @property
    def unevenness(self) -> float:
        """The relative scatter of the remainder's level over the sky, beyond chance.

        Cells with more in the scale than in the remainder hold sky, and are left out.
        """
        scale, remainder = self.cells
        error = 1 / np.sqrt(self.counts)
        white = scale < remainder * (ALIKE + 2 * error)
        if white.sum() < max(len(white) / 3, 4):
            return 0.0
        observed = np.var(remainder[white]) / np.mean(remainder[white]) ** 2
        chance = np.mean(error[white] ** 2) * (1 + 4 * math.sqrt(2 / white.sum()))
        return math.sqrt(max(observed - chance, 0))

    def blind_level(self, *, papers: bool) -> float:
        """The noise level: the `papers` MAD of the finest scale, or else the one with less sky.

        That one is raised by its error, since a level a little too low costs more than one too high.
        """
        if papers and self.are_alike:
            return self.scale
        return min(self.scale, self.remainder) * math.exp(self.error)
