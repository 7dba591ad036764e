"""How each term of the adaptive denoiser follows the noise, E⟨n, T_i⟩, which Stein's risk needs.

It is ⟨z, T_i(x + εz) − T_i(x)⟩/ε for draws z of the noise n (Ramani, Blu and Unser 2008). That holds
for any Gaussian noise, and is a sum over coefficients, so it needs no way back.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .layers import Layer, Remainder, Sky
from .noise import Noise
from .removal import LayerSummary
from .terms import Coefficients, Contexts

# ε. The error of the derivative goes as its square, and that of single precision as its inverse.
_NUDGE = 0.02


@dataclass(frozen=True)
class Measured:
    """A layer's `divergence` E⟨n, T_i⟩, (terms, rows), from so many `draws`.

    On the layer's sample, it also has the noise's `rms`, the `sizes` |β|/σ, and the terms' `shares`.
    """

    layer: Layer
    divergence: Array
    draws: int
    rms: Array
    sizes: Array
    shares: Array

    @property
    def mode_noise(self) -> Array:
        """By row, the squared error that one mode adds, where most of the noise lies."""
        variance = np.square(self.rms, dtype=float)
        return np.sum(variance**2, axis=1) / np.sum(variance, axis=1) / self.layer.mode_density

    def summary(self, row: int, weights: Array) -> LayerSummary:
        """A row's share of coefficients that keep over half, and the threshold that keeps as many."""
        kept = float(np.mean(weights @ self.shares[:, row] < 0.5))
        threshold = float(np.quantile(self.sizes[row], 1 - kept)) if kept < 1 else 0.0
        return self.layer.summary(row, self.rms, threshold, kept)


@dataclass(frozen=True)
class _Transformed:
    """A layer of the map, and of the map nudged by each draw z; and the `probes`, z on the way back."""

    plain: Coefficients
    nudged: Sequence[Coefficients]
    probes: Sequence[Array]
    rms: Array

    @classmethod
    def of(cls, layer: Layer, sky: Sky, noise: Noise, draws: Sequence[Sky]) -> "_Transformed":
        beta, probes = layer.of(sky), [layer.of(draw) for draw in draws]
        rms = noise.rms(layer, probes)
        nudged = [Coefficients(layer, beta + _NUDGE * probe, rms) for probe in probes]
        if isinstance(layer, Remainder):  # its way back is the identity
            probes = [draw.maps for draw in draws if draw.maps is not None]
        elif unfilled := [Sky(draw.unfilled) for draw in draws if draw.unfilled is not None]:
            probes = list(map(layer.of, unfilled))  # the error counts on the kept sky alone
        return cls(Coefficients(layer, beta, rms), nudged, probes, layer.on_sample(rms))

    @property
    def near(self) -> list[Array]:
        """The near means as alms: the map's, then that for each draw."""
        return [each.near for each in (self.plain, *self.nudged)]

    def measured(
        self, parents: Sequence[Array], children: Sequence[Array]
    ) -> tuple[Contexts, Measured]:
        """The layer's contexts, and how its terms follow the noise.

        `parents` and `children` are the near means of the layers on either side, if there are any.
        """

        def contexts_of(index: int, own: Coefficients) -> Contexts:
            return Contexts(own, *(near[index] if near else None for near in (parents, children)))

        probes = self.probes[: len(children or self.near) - 1]  # a finer layer may have fewer
        pairs = enumerate(zip(self.nudged, probes, strict=False), start=1)
        change = sum(contexts_of(index, own).products_with(z) for index, (own, z) in pairs)
        contexts, layer = contexts_of(0, self.plain), self.plain.layer
        change -= contexts.products_with(sum(probes[1:], probes[0]))
        sizes, shares = (
            np.abs(contexts.beta[:, layer.sample]) / self.rms,
            contexts.shares(layer.sample),
        )
        divergence = change / (_NUDGE * len(probes))
        return contexts, Measured(layer, divergence, len(probes), self.rms, sizes, shares)


def measure(
    sky: Sky, layers: Sequence[Layer], noise: Noise, draws: list[Sky]
) -> Iterator[tuple[Contexts, Measured]]:
    """Each layer's contexts and divergence, from coarse to fine. It empties `draws` to save memory."""
    parents: list[Array] = []
    waiting = [_Transformed.of(layers[0], sky, noise, draws)]
    for layer in layers[1:]:
        del draws[noise.draws_for(layer) :]
        waiting.append(_Transformed.of(layer, sky, noise, draws))
        if layer is layers[-1]:
            del sky, draws[:]
        near = waiting[0].near
        yield waiting.pop(0).measured(parents, waiting[0].near)
        parents = near
    yield waiting.pop().measured(parents, [])
