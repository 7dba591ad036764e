"""Estimators of a sparse signal in noise: smoothing, James-Stein and thresholding (Sec. 4.2)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..sphere import harmonics
from ..sphere.needlets import Needlets
from ..sphere.pixels import nside_of, regrade_mask
from . import thresholds


@dataclass(frozen=True)
class Denoised:
    """A denoised map, the noise per pixel that was assumed, and the share of coefficients kept."""

    map: Array
    sigma: float
    kept: float

    def __repr__(self) -> str:
        nside = math.isqrt(len(self.map) // 12)
        return f"<Denoised: nside {nside}, noise {self.sigma:.3g} a pixel, {self.kept:.1%} kept>"


def james_stein_factor(variance: float | Array, noise: float, modes: float | Array) -> Array:
    """James and Stein's (1 − (N−2)·σ²/Σd²)₊ (Eq. 4.4), for N `modes` d of mean square `variance`."""
    excess = np.maximum(modes - 2, 0) / modes * noise
    return np.maximum(1 - excess / np.maximum(variance, np.finfo(float).tiny), 0)


class NoisyMap:
    """A map with white noise, whose transforms all denoisers share.

    The needlets reach ℓ = 2·nside. What the pixels hold beyond that is one more layer, so a
    threshold of zero returns the map. Statistics are taken where `mask` is true.
    """

    def __init__(self, values: Array, *, b: float = 2.0, mask: Array | None = None) -> None:
        self.values = values
        self.nside = nside_of(values)
        self.mask = mask
        self.needlets = Needlets.standard(2 * self.nside, b=b)
        self.alm = harmonics.analysis(values, self.needlets.lmax, iterations=2)

    @cached_property
    def layers(self) -> list[Array]:
        """Each scale's coefficients (Eq. 2.2), and last what the pixels hold beyond the needlets."""
        remainder = self.values - harmonics.synthesis(self.alm, self.nside)
        return [*self.needlets.analyse(self.alm), remainder]

    @cached_property
    def modes(self) -> list[float]:
        """The independent modes of each layer."""
        in_bands = [band.modes for band in self.needlets.bands]
        return [*in_bands, self.values.size - sum(in_bands)]

    @cached_property
    def blind_sigma(self) -> float:
        """Noise per pixel, from the MAD of the finest needlet scale."""
        finest = thresholds.mad_sigma(self._observed(self.layers[-2]))
        return finest * math.sqrt(self.values.size / self.modes[-2])

    def _observed(self, layer: Array) -> Array:
        if self.mask is None:
            return layer
        return layer[regrade_mask(self.mask, nside_of(layer), share=1e-9)]

    def _shrink(self, rule: Callable[[Array, float, float], Array], sigma: float) -> Denoised:
        layers = [
            rule(layer, sigma * math.sqrt(modes / self.values.size), modes)
            for layer, modes in zip(self.layers, self.modes, strict=True)
        ]
        # Transforming what is removed keeps errors small beside the noise, however bright the signal.
        removed = (old - new for old, new in zip(self.layers[:-1], layers[:-1], strict=True))
        alm = self.needlets.synthesise(removed, iterations=1)
        values = self.values - harmonics.synthesis(alm, self.nside) - (self.layers[-1] - layers[-1])
        # Each layer counts by its independent modes, however finely it is sampled.
        shares = [np.mean(self._observed(layer) != 0) for layer in layers]
        kept = np.average(shares, weights=self.modes)
        return Denoised(values, sigma, float(kept))

    def thresholded(self, rule: str, selector: str, *, sigma: float | None = None) -> Denoised:
        """The map with each layer thresholded by a hard (Eq. 2.8) or soft (Eq. 2.9) `rule`.

        `selector` names one of `SELECTORS`, and `sigma` is the noise per pixel, if it is known.
        """

        def shrink(layer: Array, noise: float, modes: float) -> Array:
            observed = self._observed(layer)
            level = SELECTORS[selector](observed, noise, modes * observed.size / layer.size)
            return thresholds.RULES[rule](layer, level)

        return self._shrink(shrink, self.blind_sigma if sigma is None else sigma)

    def james_stein_needlet(self) -> Denoised:
        """The map with each layer times (1 − (N−2)·σ²/Σβ²)₊ (Eq. 4.4), for a blind σ."""
        noise = self.blind_sigma**2 / self.values.size
        pairs = zip(self.layers, self.modes, strict=True)
        factors = np.array([james_stein_factor(x @ x / len(x), noise * n, n) for x, n in pairs])
        filtered = self._filter(factors[:-1] @ self.needlets.squared_windows, self.blind_sigma)
        kept = float(np.average(factors > 0, weights=self.modes))
        return Denoised(filtered.map + factors[-1] * self.layers[-1], self.blind_sigma, kept)

    def james_stein_harmonic(self, sigma: float) -> Denoised:
        """The map with each ℓ times (1 − (N−2)·σ²/Σ|a_ℓm|²)₊ (Eq. 4.4), where N = 2ℓ + 1."""
        noise = 4 * math.pi * sigma**2 / self.values.size
        modes = harmonics.mode_counts(self.needlets.lmax)
        return self._filter(james_stein_factor(harmonics.power(self.alm), noise, modes), sigma)

    def james_stein_real(self, sigma: float) -> Denoised:
        """The map times (1 − (N−2)·σ²/Σd²)₊ (Eq. 4.4), for its N pixels d."""
        factor = james_stein_factor(float(np.mean(self.values**2)), sigma**2, self.values.size)
        return Denoised(factor * self.values, sigma, 1.0)

    def smoothed(self, ell: int, sigma: float) -> Denoised:
        """The map through a Gaussian beam of FWHM π/ℓ, the baseline of Table 2."""
        return self._filter(harmonics.gaussian_beam(10800 / ell, self.needlets.lmax), sigma)

    def _filter(self, window: Array, sigma: float) -> Denoised:
        values = harmonics.synthesis(harmonics.filtered(self.alm, window), self.nside)
        return Denoised(values, sigma, 1.0)


# Each takes a layer's coefficients, their noise σ and their independent modes, and returns λ.
SELECTORS: dict[str, Callable[[Array, float, float], float]] = {
    "sure": lambda values, sigma, modes: thresholds.sure_threshold(values, sigma),
    "universal": lambda values, sigma, modes: thresholds.universal_threshold(sigma, modes),
    "gini": lambda values, sigma, modes: thresholds.gini_threshold(values),
    "isotropy": lambda values, sigma, modes: thresholds.isotropy_threshold(values, modes),
}
