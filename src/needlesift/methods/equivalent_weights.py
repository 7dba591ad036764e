"""The weights by scale that best describe what an unknown method has made of some channels.

A user's method is scored as these weights plus a remainder. The weights' noise follows from the channels'
spectra, as for our own methods, so only the remainder needs Monte Carlo. For many methods it is zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.linalg import LinearOperator, cg

from ..arrays import Array
from ..findings import Finding, warning
from ..linear import RIDGE, scales_of
from ..observations.survey import Survey
from ..sphere import harmonics
from ..sphere.kept_pixels import HealpixPixels

# A remainder below this share of each scale's power is under 0.02σ in a bin of 50,000 modes.
NEGLIGIBLE = 1e-4
# The beam leaves the finest scale 1e-3 of a map's rms, and its weights are wanted to 1e-5.
_TOLERANCE, _MOST_STEPS = 1e-8, 100
# A method may lose this much of the CMB by chance alone, on the few modes of its lowest scale.
_RESPONSE_TOLERANCE = 0.05


def combined(survey: Survey, weights: Array, alms: Array) -> Array:
    """Σ_c Σ_j w_jc·b_j²(ℓ)·a^c_ℓm for each field: `weights` is (fields, bands, channels)."""
    filters = weights.swapaxes(1, 2) @ survey.needlets.squared_windows
    return harmonics.filtered(alms, filters).sum(axis=1)


def remainder_of(survey: Survey, own: HealpixPixels, maps: Array, described: Array) -> Array:
    """The alms of `maps` less those `described` by weights, filled smoothly beyond the `own` pixels.

    Filling only this difference keeps a mask's edge from turning the sky's E into B.
    """
    return own.alms(np.nan_to_num(maps - own.maps(described)), survey.needlets.lmax, 3)


def band_variances(survey: Survey, alms: Array) -> Array:
    """The mean square of each field's needlet coefficients inside the mask, (fields, bands)."""
    pairs = zip(survey.needlets.bands, survey.band_masks, strict=True)
    return np.transpose([np.mean(band.analyse(alms)[:, mask] ** 2, axis=1) for band, mask in pairs])


def _largest_share(survey: Survey, of_remainder: Array, described: Array) -> float:
    total = of_remainder + band_variances(survey, described)
    return float(np.max(of_remainder / np.maximum(total, np.finfo(float).tiny)))


def remainder_share(survey: Survey, remainder: Array, described: Array) -> float:
    """The largest share of any scale's power that lies in the `remainder`."""
    return _largest_share(survey, band_variances(survey, remainder), described)


def _whitening(survey: Survey, alms: Array) -> Array:
    """Combinations of one field's channels and scales that are orthonormal on the whole sky."""
    windows, lmax = survey.needlets.squared_windows, survey.needlets.lmax
    products = harmonics.cross_powers(alms) * harmonics.mode_counts(lmax)[:, None, None]
    gram = np.einsum("jl,kl,lcd->jckd", windows, windows, products / (4 * np.pi), optimize=True)
    gram = gram.reshape(len(windows) * len(alms), -1)
    scale = scales_of(gram)
    variances, axes = np.linalg.eigh(gram / np.outer(scale, scale))
    real = variances > RIDGE
    return axes[:, real] / np.sqrt(variances[real]) / scale[:, None]


def least_squares(
    survey: Survey, alms: Array, maps: Array, own: HealpixPixels
) -> tuple[Array, Array]:
    """The weights, (fields, bands, channels), that best give `maps` from `alms` inside the mask.

    The `alms` are (fields, channels, coefficients): one scalar field for one map, or else the fields of
    the Stokes maps. Also returns the variance of each scale's sum of weights, for a unit error a mode.
    """
    windows, lmax = survey.needlets.squared_windows, survey.needlets.lmax
    shape, counts = (len(alms), len(windows), alms.shape[1]), harmonics.mode_counts(lmax)
    basis = block_diag(*(_whitening(survey, field) for field in alms))

    def projected(values: Array) -> Array:
        summed = own.summed(np.where(survey.mask, values, 0), lmax)
        pairs = zip(summed, alms, strict=True)
        spectra = np.array([[harmonics.cross_power(s, a) for a in field] for s, field in pairs])
        return basis.T @ np.ravel(windows * counts @ spectra.swapaxes(1, 2))

    def normal(solved: Array) -> Array:
        return projected(own.maps(combined(survey, (basis @ solved).reshape(shape), alms)))

    # Conjugate gradients take two transforms a step, where the normal matrix would take two a weight.
    operator = LinearOperator((basis.shape[1],) * 2, normal, dtype=float)
    solved, _ = cg(operator, projected(maps), rtol=_TOLERANCE, maxiter=_MOST_STEPS)
    weights = (basis @ solved).reshape(shape)
    return weights, np.sum(basis.reshape(*shape, -1).sum(axis=2) ** 2, axis=2)


@dataclass(frozen=True, eq=False)
class EquivalentWeights:
    """`weights` is (fields, bands, channels), and `remainder` the alms that they leave unexplained.

    `share` is the largest part of a scale's power that this holds. `response_errors`, (fields, bands),
    is the error that it causes in the sum of a scale's weights.
    """

    weights: Array
    remainder: Array
    share: float
    response_errors: Array

    @classmethod
    def fit(
        cls, survey: Survey, alms: Array, maps: Array, own: HealpixPixels
    ) -> "EquivalentWeights":
        """The weights and remainder of `maps`, known on the `own` pixels, that are made of `alms`."""
        weights, of_sums = least_squares(survey, alms, maps, own)
        described = combined(survey, weights, alms)
        remainder = remainder_of(survey, own, maps, described)
        variances = band_variances(survey, remainder)
        errors = np.sqrt(of_sums * variances / survey.band_modes)
        return cls(weights, remainder, _largest_share(survey, variances, described), errors)

    def check_response(self, survey: Survey, method: str, fields: str) -> Iterator[Finding]:
        """A warning if the weights do not keep the CMB, as with a wrong unit, beam or realisation."""
        needlets, holds_sky = survey.needlets, survey.holds_sky
        for field, weights, errors in zip(fields, self.weights, self.response_errors, strict=True):
            by_ell = np.sum(weights.T @ needlets.squared_windows * holds_sky, axis=0)
            responses = np.array([4 * np.pi * b.variance(by_ell) / b.modes for b in needlets.bands])
            excess = np.abs(responses - 1) - _RESPONSE_TOLERANCE - 5 * errors
            if excess.max() > 0:
                band = needlets.bands[worst := int(np.argmax(excess))]
                yield warning(
                    "own_response",
                    f"{method} keeps {responses[worst]:.2f} times the CMB in {field} at ℓ = {band.lmin} "
                    f"to {band.lmax}, and its spectra are not corrected for that. Check that its map is "
                    "of the same sky, in µK_CMB and at the common beam."
                    + " Use no channel beyond its 'channel_lmax'."
                    * (not holds_sky.all()),
                    method,
                )
