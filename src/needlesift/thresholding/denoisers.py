"""The paper's denoiser: one threshold for each layer of a map (Sec. 4.2)."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..sphere import harmonics
from ..sphere.kept_pixels import KeptPixels
from . import thresholds
from .layers import Layer, Remainder, Sky, papers_layers
from .noise import Noise
from .removal import Advance, Removal, silent

# From coefficients and their threshold, the new coefficients.
Rule = Callable[[Array, float | Array], Array]
# From coefficients in units of their noise and their independent modes, a threshold in those units.
Selector = Callable[[Array, float], float]

SELECTORS: dict[str, Selector] = {
    "sure": lambda values, modes: thresholds.sure_threshold(values, 1),
    "universal": lambda values, modes: thresholds.universal_threshold(1, modes),
    "gini": lambda values, modes: thresholds.gini_threshold(values),
    "isotropy": thresholds.isotropy_threshold,
}


class NoisyMap:
    """I, or Q and U, as (rows, pixels), with the transforms that all thresholds share.

    The needlets reach ℓ = 2·nside. What the pixels hold beyond that is one more layer, so a
    threshold of zero returns the map. Masked pixels of `maps` are overwritten.
    """

    def __init__(self, maps: Array, own: KeptPixels, b: float = 2.0) -> None:
        self.maps, self.own, self.layers, self._b = maps, own, papers_layers(own, b), b
        self.sky = Sky(own.alms(maps, 2 * own.nside, 0 if own.grid else 2), maps)
        self._coefficients: dict[Layer, Array] = {}

    def like(self, maps: Array) -> "NoisyMap":
        """Other maps, on the same pixels and needlets."""
        return NoisyMap(maps, self.own, self._b)

    def coefficients(self, layer: Layer) -> Array:
        """β_jk (Eq. 2.2), (rows, points)."""
        if layer not in self._coefficients:
            self._coefficients[layer] = layer.of(self.sky)
        return self._coefficients[layer]

    def noise_rms(self, noise: Noise) -> Callable[[Layer], Array]:
        """A function for the local rms of the `noise` in a layer."""
        draws = noise.draws(self.layers) if noise.samples else []
        return lambda x: noise.rms(x, [x.of(draw) for draw in draws[: noise.draws_for(x)]])

    def thresholded(
        self, rule: Rule, selector: Selector, noise: Noise, advance: Advance = silent
    ) -> Removal:
        """What a `rule` such as Eq. 2.8 or 2.9 takes out, at each layer's threshold from `selector`.

        Where the noise is uneven, the threshold follows its local rms.
        """
        alms, summaries, rms_in = np.zeros_like(self.sky.alms), [], self.noise_rms(noise)
        costs = np.cumsum([0, *(layer.lmax**2 for layer in self.layers)])
        for layer, done in zip(self.layers, costs / costs[-1], strict=False):
            advance(done, f"layer {layer.j}")
            beta, rms = self.coefficients(layer), rms_in(layer)
            # Transforming what is removed keeps errors small beside the noise, however bright the signal.
            removed = np.empty_like(beta)
            for row, (values, local) in enumerate(zip(beta, rms, strict=True)):
                threshold = selector(layer.observed(values / local), layer.modes)
                new = rule(values, threshold * (local if len(local) > 1 else float(local[0])))
                kept = float(np.count_nonzero(seen := layer.observed(new)) / seen.size)
                summaries.append(layer.summary(row, layer.on_sample(rms), threshold, kept))
                np.subtract(values, new, out=removed[row])
            if not isinstance(layer, Remainder):
                back = harmonics.analysis(removed, layer.lmax, iterations=1, real=self.own.real)
                alms += harmonics.resize(harmonics.filtered(back, layer.window), 2 * self.own.nside)
        removed += self.own.maps(alms)
        return Removal(removed, summaries)
