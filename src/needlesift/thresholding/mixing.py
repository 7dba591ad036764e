"""The weights at which the adaptive denoiser's terms have the least estimated error."""

import numpy as np

from ..arrays import Array

# The pull toward the prior weights, in modes of noise. benchmarks/denoising_constants.py varies it.
PULL_MODES = 1.0
# Any of a block of N modes is kept only if that saves the error of so many times ln²N of them. Chance
# saves more the more places there are to look. The same benchmark varies it.
DETECTION = 0.35
# A block's weights add up to one within about the inverse of this.
_STIFFNESS = 1e8


def _fitted(gram: Array, divergence: Array, mode_noise: Array) -> Array:
    """The a that minimise a·G·a − 2·a·d + pull·(a − prior)², for the `gram` G and the `divergence` d.

    The prior is the second term alone, and matters where there are few modes. No weight is negative,
    and a block's add up to one at most, so no coefficient grows or changes its sign.
    """
    from scipy.optimize import nnls

    (blocks, count), size = divergence.shape, divergence.size
    pull = PULL_MODES * np.repeat(mode_noise, count)
    matrix = gram.reshape(size, size) + np.diag(pull)
    target = divergence.ravel() + pull * np.tile(np.eye(count)[1], blocks)
    # As least squares in scaled weights, since a bright layer's products are far above a faint one's.
    scale = np.sqrt(np.diag(matrix))
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    # Sums over pixels differ a little from those over harmonics, which can leave a value below zero.
    roots = np.sqrt(np.maximum(np.abs(values), 1e-12))
    unit = np.sqrt(mode_noise.mean())
    design, wanted = roots[:, None] * vectors.T, vectors.T @ (target / scale / unit) / roots
    # One more weight in each block stands for the share that no term takes.
    stiff = np.sqrt(_STIFFNESS * (np.abs(divergence).max(axis=1) + mode_noise)) / unit
    sums = stiff[:, None] * np.kron(np.eye(blocks), np.ones(count)) * (unit / scale)
    system = np.block([[sums, np.eye(blocks)], [design, np.zeros((size, blocks))]])
    found, _ = nnls(system, np.append(stiff, wanted), maxiter=100 * size)
    return (found[:size] * unit / scale).reshape(blocks, count)


def best_weights(
    gram: Array, divergence: Array, mode_noise: Array, modes: Array, draws: Array
) -> Array:
    """The weights of each block's terms, (blocks, terms). The first term is the whole block.

    `gram` is ⟨T_i, T_k⟩, (blocks, terms, blocks, terms), and `divergence` is E⟨n, T_i⟩ from so many
    `draws`. `mode_noise` is the error that one of a block's `modes` adds. A block in which no sky is
    detected is taken out whole.
    """
    weights = _fitted(gram, divergence, mode_noise)
    slopes = np.einsum("ikjl,jl->ik", gram, weights) - divergence
    steps = np.eye(weights.shape[1])[0] - weights
    losses = 2 * np.vecdot(steps, slopes) + np.einsum("ik,ikil,il->i", steps, gram, steps)
    chance = DETECTION * np.log(modes + 1) ** 2 * (1 + 1 / draws) * mode_noise  # draws scatter too
    return weights + steps * (losses < chance)[:, None]
