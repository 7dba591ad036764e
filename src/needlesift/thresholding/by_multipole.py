"""The adaptive denoiser's last step: a correction by ℓ, for skies whose spectrum ends within a scale.

A scale spans three octaves, and treats them alike. Behind a beam or a band limit, some of them hold
bright sky and others none. So in each narrow bin of ℓ, the estimate x̂ becomes u·x̂ + w·R, where R is
what was removed. With u = w, that is Wiener's filter.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..sphere import harmonics
from ..sphere.kept_pixels import KeptPixels
from .layers import Sky
from .noise import Noise

# A bin is at least this share of its ℓ wide, and holds so many modes.
_WIDTH, _LEAST_MODES = 0.04, 100
# A bin is changed only if that saves this share of its noise, and as much as so many modes hold. Less
# can come from a noise level that is a few per cent off, or from chance.
# benchmarks/denoising_constants.py varies both.
LEAST_SHARE, LEAST_MODES_SAVED = 0.01, 30.0
# u and w are nearly independent, so fitting them in turn converges at once.
_SWEEPS = 4


def _bins(lmax: int) -> Array:
    """The first multipole of each."""
    starts = [0]
    while (end := max((1 + _WIDTH) * starts[-1], math.sqrt(starts[-1] ** 2 + _LEAST_MODES))) < lmax:
        starts.append(math.ceil(end))
    return np.array(starts[:-1] or starts)


def _changes(products: Array, followed: Array, modes: Array | float) -> tuple[Array, Array]:
    """1 − u and w, at the least of Stein's risk with both between 0 and 1.

    `products` are ⟨x̂, x̂⟩, ⟨x̂, R⟩, ⟨R, R⟩ and ⟨n, n⟩ for the noise n.
    """
    kept, both, removed, noise = products + np.finfo(float).tiny
    # The error x̂ − sky is n − R. These are its products with x̂, and with −R.
    with_kept, with_removed = followed * noise - both, removed - (1 - followed) * noise
    back = np.zeros_like(kept)
    for _ in range(_SWEEPS):
        less = np.clip(with_kept + back * both, 0, kept) / kept
        back = np.clip(with_removed + less * both, 0, removed) / removed
    saved = less * (2 * with_kept - less * kept + 2 * back * both) + back * (
        2 * with_removed - back * removed
    )
    worth = saved > noise * (LEAST_SHARE + LEAST_MODES_SAVED / modes)
    return less * worth, back * worth


@dataclass(frozen=True)
class NoisePower:
    """The mean `spectra` of draws of the noise up to ℓ = 2·nside, (rows, ℓ), and its ∫n² `beyond` that.

    Chance in the map and in the draws leaves a `share` of the modes at each ℓ to count.
    """

    spectra: Array
    beyond: Array
    share: Array

    @classmethod
    def of(cls, noise: Noise, draws: Sequence[Sky]) -> "NoisePower":
        own, first, lmax = noise.own, draws[0], 2 * noise.own.nside
        assert first.maps is not None
        count = sum(np.arange(lmax + 1) <= harmonics.lmax_of(each.alms) for each in draws)
        total = sum(harmonics.power(harmonics.resize(each.alms, lmax)) for each in draws)
        high = first.maps - own.maps(harmonics.resize(first.alms, lmax))
        share = noise.evenness * own.fsky * np.divide(count, count + 1)
        return cls(np.divide(total, count), own.integral(high, high), share)


def correct_by_multipole(
    maps: Array, removed: Array, own: KeptPixels, noise: NoisePower, followed: Array
) -> None:
    """Change what is `removed` from the `maps`, (rows, pixels). Beyond ℓ = 2·nside there is one bin.

    `followed` is E⟨n, x̂⟩/E⟨n, n⟩ for the noise n, by row and ℓ. Its last value holds beyond.
    """
    lmax, starts, estimate = 2 * own.nside, _bins(2 * own.nside), maps - removed
    counts = harmonics.mode_counts(followed.shape[1] - 1)
    kept, taken = own.alms(estimate, lmax, 0 if own.grid else 3), own.alms(removed, lmax)

    def binned(spectra: Array) -> Array:
        return np.add.reduceat(counts[: lmax + 1] * spectra[..., : lmax + 1], starts, axis=-1)

    pairs = (kept, kept), (kept, taken), (taken, taken)
    spectra = np.array(
        [*(list(map(harmonics.cross_power, *pair)) for pair in pairs), noise.spectra]
    )
    changes = _changes(
        binned(spectra), binned(followed) / binned(np.ones(lmax + 1)), binned(noise.share)
    )
    less, back = np.repeat(changes, np.diff(starts, append=lmax + 1), axis=-1)

    # What lies beyond lmax is made in pixels, since a difference of sums would lose it.
    estimate -= own.maps(kept)
    high = removed - own.maps(taken)
    pairs = (estimate, estimate), (estimate, high), (high, high)
    products = np.array([*(own.integral(*pair) for pair in pairs), noise.beyond])
    modes, last = 4 * math.pi / own.areas.max() - (lmax + 1) ** 2, followed[:, -1:]
    mean = np.mean(last + (followed - last)[:, lmax + 1 :] @ counts[lmax + 1 :, None] / modes)
    less_beyond, back_beyond = _changes(products, mean, noise.share[-1] * modes)
    removed += float(less_beyond) * estimate - float(back_beyond) * high
    if less.any() or back.any():
        removed += own.maps(harmonics.filtered(kept, less) - harmonics.filtered(taken, back))
