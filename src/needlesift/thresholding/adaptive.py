"""A denoiser that uses each coefficient's neighbours, in place and in scale. It is not the paper's.

The estimate is x − Σ_i a_i·T_i(x), where a term T_i takes a share out of one layer. Stein's unbiased
estimate of the squared error is quadratic in the weights a, as in the SURE-LET of Blu and Luisier
(2007): Σ_ik a_i·a_k·⟨T_i, T_k⟩ − 2·Σ_i a_i·E⟨n, T_i⟩, for the noise n.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..process import threads
from ..sphere import harmonics
from ..sphere.kept_pixels import KeptPixels
from .by_multipole import NoisePower, correct_by_multipole
from .divergence import Measured, measure
from .layers import Remainder, Sky, smooth_layers
from .mixing import best_weights
from .noise import Noise
from .removal import Advance, Removal, silent
from .term_products import gram, term_alms
from .terms import Contexts


def _weights(measured: Sequence[Measured], alms: Sequence[Array], contexts: Contexts) -> Array:
    """The terms' fitted weights, (layers, rows, terms). Q and U share those of the remainder."""
    (*scales, last), rows = measured, len(contexts.beta)
    blocks = [*(each for each in scales for _ in range(rows)), last]
    weights = best_weights(
        gram([each.layer for each in scales], alms, contexts),
        np.vstack([*(each.divergence.T for each in scales), last.divergence.sum(axis=1)]),
        np.hstack([*(each.mode_noise for each in scales), last.mode_noise.mean()]),
        np.array([each.layer.modes for each in blocks]),
        np.array([each.draws for each in blocks]),
    )
    return np.vstack([weights, weights[-1:]])[: rows * len(measured)].reshape(
        len(measured), rows, -1
    )


def _followed(measured: Sequence[Measured], weights: Array) -> Array:
    """The share of the noise at each ℓ that the estimate follows, from each layer's mean, (rows, ℓ)."""
    returned = measured[-1].layer.window
    followed = np.zeros((weights.shape[1], len(returned)))
    for each, factors in zip(measured, weights, strict=True):
        whole = each.divergence[0] + np.finfo(float).tiny
        share = np.clip(1 - np.vecdot(factors, each.divergence.T) / whole, 0, 1)
        window = 1 - returned if isinstance(each.layer, Remainder) else each.layer.window**2
        followed[:, : len(window)] += np.outer(share, window)
    return followed


def adaptive_removal(
    maps: Array, own: KeptPixels, noise: Noise, b: float, advance: Advance = silent
) -> Removal:
    """The noise in I, or in Q and U, by needlets of width `b`. Masked pixels are overwritten."""
    with threads.for_small_matrices():  # and so that no sum depends on the number of cores
        layers, alms, measured = smooth_layers(own, b), [], []
        # A layer's work goes as its points. The start and the end each take about as much as the last.
        costs = np.cumsum([layer.lmax**2 for layer in (layers[-1], *layers, layers[-1])])
        advance(0, "drawing the noise")
        draws = noise.draws(layers, unfilled=not own.is_whole)
        power = NoisePower.of(noise, draws)
        steps = measure(Sky(own.alms(maps, layers[-1].lmax), maps), layers, noise, draws)
        for layer, done in zip(layers, costs / costs[-1], strict=False):
            advance(done, f"layer {layer.j}")
            contexts, each = next(steps)
            measured.append(each)
            if not isinstance(layer, Remainder):
                alms.append(term_alms(layer, contexts))
                del contexts
        del steps, draws

        advance(costs[-2] / costs[-1], "fitting the weights")
        weights, total = _weights(measured, alms, contexts), np.zeros_like(alms[-1][:, 0])
        for factors in weights[-2::-1]:
            mixed = np.einsum("rt,rtc->rc", factors.astype(own.real), alms.pop())
            total += harmonics.resize(mixed, layers[-1].lmax)
        removed = own.maps(total) + contexts.removed(weights[-1, 0])
        del contexts, total
        correct_by_multipole(maps, removed, own, power, _followed(measured, weights))
    by_layer = zip(measured, weights, strict=True)
    return Removal(removed, [x.summary(*pair) for x, rows in by_layer for pair in enumerate(rows)])
