"""How well the channels' gains, angles and bands must be known.

The fit absorbs much of an error by turning its foreground modes, which no linear response shows. So
the expected spectra are distorted and fitted again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..seeds import generator
from ..spectra.spectrum import Estimate

# The change of r that is tolerated, in units of its error.
SIGMAS = 0.3
# So many patterns of errors give a tolerance within a factor of two; see benchmarks/forecast.py.
_PATTERNS = 8
_MOST_TRIALS, _NEAR_ENOUGH = 6, 1.2


@dataclass(frozen=True)
class Fault:
    """The search starts at an rms of `usual`, and gives up at `most`."""

    unit: str
    usual: float
    most: float

    def mixing(self, errors: Array) -> tuple[Array, Array]:
        """The factors on each channel's sky, and on its derivative."""
        if self.unit != "deg":
            return np.ones(len(errors)), errors
        turn = 2 * np.radians(errors)
        return np.cos(turn), np.degrees(np.sin(turn)) / 2


FAULTS = {
    "gain": Fault("fraction", 0.005, 0.1),
    "angle": Fault("deg", 0.1, 5),
    "band": Fault("fraction", 0.002, 0.05),
}


def distortion(fault: Fault, products: Array, errors: Array) -> Array:
    """What `errors` add to the spectra. `products` are those of the skies and their derivatives."""
    mixing, n = np.hstack([np.diag(each) for each in fault.mixing(errors)]), len(errors)
    return mixing @ products @ mixing.T - products[:, :n, :n]


def _patterns(channels: int) -> Array:
    """Gaussian draws of unit rms, made as uncorrelated as so few can be, (patterns, channels)."""
    left, _, right = np.linalg.svd(
        generator("tolerances").standard_normal((_PATTERNS, channels)), full_matrices=False
    )
    return left @ right * math.sqrt(max(_PATTERNS, channels))


def tolerance(fault: Fault, products: Array, refit: Callable[[Array | float], Estimate]) -> float:
    """The rms of independent errors that moves r by `SIGMAS`; inf if even the `most` does not.

    `refit` gives r for spectra with something added. A fit that widens its error instead of shifting
    scatters by that much more, so the added variance counts as a move too.
    """
    plain, patterns = refit(0), _patterns(products.shape[-1] // 2)

    def excess(rms: float) -> float:
        """ln of the move over the tolerated one."""
        fits = [refit(distortion(fault, products, rms * pattern)) for pattern in patterns]
        shift = np.mean([(each.value - plain.value) ** 2 for each in fits])
        wider = np.mean([each.error**2 for each in fits]) - plain.error**2
        return math.log(max(math.sqrt(shift + max(wider, 0)) / (SIGMAS * plain.error), 0.01))

    # The move grows as a power of the rms, between the first and the second.
    rms, over, power = fault.usual, excess(fault.usual), 1.5
    for _ in range(_MOST_TRIALS):
        if rms == fault.most and over < 0:
            return math.inf
        following = min(rms * math.exp(np.clip(-over / power, -2, 2)), fault.most)
        if abs(over) < math.log(_NEAR_ENOUGH):
            break
        before, over = over, excess(following)
        rms, power = (
            following,
            float(np.clip((over - before) / math.log(following / rms), 0.7, 2.5)),
        )
    return following
