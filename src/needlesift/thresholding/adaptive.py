"""A denoiser that uses each coefficient's neighbours, in place and in scale. It is not the paper's.

The estimate is x − Σ_i a_i·T_i(x), where a term T_i takes a share out of one layer. Stein's unbiased
estimate of the squared error is quadratic in the weights a, as in the SURE-LET of Blu and Luisier
(2007): Σ_ik a_i·a_k·⟨T_i, T_k⟩ − 2·Σ_i a_i·E⟨n, T_i⟩. The last part is ⟨z, T_i(x + εz) − T_i(x)⟩/ε
for draws z of the noise n (Ramani, Blu and Unser 2008).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Array
from ..process import threads
from ..sphere import harmonics
from ..sphere.kept_pixels import KeptPixels
from . import terms
from .layers import Layer, Remainder, Sky, smooth_layers
from .mixing import best_weights
from .noise import Noise
from .removal import Advance, LayerSummary, Removal, silent
from .terms import Coefficients, Contexts

# ε. The error of the derivative goes as its square, and that of single precision as its inverse.
_NUDGE = 0.02


@dataclass(frozen=True)
class _Measured:
    """A layer's E⟨n, T_i⟩, (terms, rows); and on its sample the noise's `rms`, |β|/σ and the `shares`."""

    layer: Layer
    divergence: Array
    rms: Array
    sizes: Array
    shares: Array

    @property
    def mode_noise(self) -> Array:
        """By row, the squared error that one mode adds, where most of the noise lies."""
        variance = np.square(self.rms, dtype=float)
        return np.sum(variance**2, axis=1) / np.sum(variance, axis=1) / self.layer.mode_density

    def summary(self, row: int, weights: Array) -> LayerSummary:
        """A coefficient counts as kept if over half of it is. The threshold would keep as many."""
        kept = float(np.mean(weights @ self.shares[:, row] < 0.5))
        threshold = float(np.quantile(self.sizes[row], 1 - kept))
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
        return cls(Coefficients(layer, beta, rms), nudged, probes, layer.on_sample(rms))

    @property
    def near(self) -> list[Array]:
        """The near means as alms: the map's, then that for each draw."""
        return [each.near for each in (self.plain, *self.nudged)]

    def measured(
        self, parents: Sequence[Array], children: Sequence[Array]
    ) -> tuple[Contexts, _Measured]:
        """`parents` and `children` are the `near` of the layers on either side, if there are any."""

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
        return contexts, _Measured(layer, change / (_NUDGE * len(probes)), self.rms, sizes, shares)


def _measure(
    sky: Sky, layers: Sequence[Layer], noise: Noise
) -> Iterator[tuple[Contexts, _Measured]]:
    """Each layer in turn, from coarse to fine. Two are held at once."""
    draws = noise.draws(layers)
    parents: list[Array] = []
    current = _Transformed.of(layers[0], sky, noise, draws)
    for layer in layers[1:]:
        del draws[noise.draws_for(layer) :]
        child = _Transformed.of(layer, sky, noise, draws)
        near = current.near
        yield current.measured(parents, child.near)
        parents, current = near, child
    yield current.measured(parents, [])


def _term_alms(layer: Layer, contexts: Contexts) -> Array:
    """Each term of a scale on its way back, (rows, terms, coefficients)."""
    alms = np.empty(
        (len(contexts.beta), len(terms.TERMS), harmonics.alm_size(layer.lmax)),
        np.result_type(layer.own.real, np.complex64),
    )
    for index, alone in enumerate(np.eye(len(terms.TERMS))):
        summed = layer.to_alms(contexts.removed(alone), layer.lmax)
        alms[:, index] = harmonics.filtered(summed, layer.window)
    return alms


def _gram(scales: Sequence[Layer], alms: Sequence[Array], last: Contexts) -> Array:
    """⟨T_i, T_k⟩, (blocks, terms, blocks, terms). A block is a row of a scale, or the remainder."""
    rows, count, own = len(last.beta), len(terms.TERMS), scales[0].own
    gram = np.zeros((rows * len(scales) + 1, count) * 2)
    for i, k in combinations_with_replacement(range(len(scales)), 2):
        # E is orthogonal to B, and distant scales share no multipole.
        for row in range(rows) if scales[k].ell_range[0] <= scales[i].lmax else ():
            first, second = rows * i + row, rows * k + row
            gram[first, :, second] = harmonics.inner_products(alms[i][row], alms[k][row])
            gram[second, :, first] = gram[first, :, second].T
    for index, alone in enumerate(np.eye(count)):
        summed = own.summed(last.removed(alone), scales[-1].lmax)
        products = [
            harmonics.inner_products(each[row], summed[row, None])[:, 0]
            for each in alms
            for row in range(rows)
        ]
        gram[:-1, :, -1, index] = gram[-1, index, :-1] = products
    gram[-1, :, -1] = last.gram()
    return gram


def adaptive_removal(
    maps: Array, own: KeptPixels, noise: Noise, b: float, advance: Advance = silent
) -> Removal:
    """The noise in I, or in Q and U, by needlets of width `b`. Masked pixels are overwritten."""
    with threads.for_small_matrices():  # and so that no sum depends on the number of cores
        layers = smooth_layers(own, b)
        # A layer's work goes as its points; the draws and the end take about as much as the finest.
        costs = np.cumsum([layer.lmax**2 for layer in (layers[-1], *layers, layers[-1])])
        advance(0, "drawing the noise")
        sky = Sky(own.alms(maps, layers[-1].lmax), maps)
        alms, measured, steps = [], [], _measure(sky, layers, noise)
        for layer, done in zip(layers, costs / costs[-1], strict=False):
            advance(done, f"layer {layer.j}")
            contexts, each = next(steps)
            measured.append(each)
            if not isinstance(layer, Remainder):
                alms.append(_term_alms(layer, contexts))
                del contexts
        del sky, steps
        advance(costs[-2] / costs[-1], "fitting the weights")
        *of_scales, last = measured
        weights = best_weights(
            _gram(layers[:-1], alms, contexts),
            np.vstack([*(x.divergence.T for x in of_scales), last.divergence.sum(axis=1)]),
            np.hstack([*(x.mode_noise for x in of_scales), last.mode_noise.mean()]),
            np.append(np.repeat([x.modes for x in layers[:-1]], len(maps)), layers[-1].modes),
        )
        by_scale = weights[:-1].reshape(len(alms), len(maps), -1)
        total = np.zeros_like(alms[-1][:, 0])
        for factors in by_scale[::-1]:
            mixed = np.einsum("rt,rtc->rc", factors.astype(own.real), alms.pop())
            total += harmonics.resize(mixed, layers[-1].lmax)
        removed = own.maps(total)
        removed += contexts.removed(weights[-1])
        by_layer = zip(measured, [*by_scale, [weights[-1]] * len(maps)], strict=True)
        summaries = [x.summary(*pair) for x, factors in by_layer for pair in enumerate(factors)]
    return Removal(removed, summaries)
