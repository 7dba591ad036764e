"""How much of the channels' variance is CMB, and the sky on which it stands out most."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..linear import RIDGE
from ..sphere import harmonics, pixels
from ..sphere.products import masked_covariance
from ..thresholding.thresholds import median
from .observation import Observation

# Below this share of the quietest channel the CMB is too faint beside foregrounds to calibrate on.
CMB_RULES = 0.8
# Five times the default uncertainty of a gain.
_MISMATCH = 0.05
# The sky is ranked in cells of about 7°.
_CELL_NSIDE = 8


def common_variance(covariance: Array, mismatch: float) -> float:
    """An upper limit on the CMB's variance: that of an ILC which cannot exploit a `mismatch`."""
    variances = covariance.diagonal()
    floor = max(mismatch**2, RIDGE) * variances.min()
    if not floor > 0:
        return 0.0
    loaded = covariance + np.diag(floor + RIDGE * variances)
    return float(1 / np.linalg.solve(loaded, np.ones(len(loaded))).sum())


def cmb_share(covariance: Array, mismatch: float) -> float:
    """About how much of the quietest channel is CMB."""
    quietest = np.diag(covariance).min()
    return common_variance(covariance, mismatch) / quietest if quietest > 0 else 0.0


@lru_cache(maxsize=8)
def _cells(coarse: int, nside: int, stride: int) -> Array:
    """The cell of each pixel on every so many rings."""
    return harmonics.on_rings(
        pixels.regrade(np.arange(12 * coarse**2, dtype=np.int16), nside), stride
    )


def calibration_covariance(observation: Observation, index: int, *, rough: bool = False) -> Array:
    """A band's covariance; over the fainter half of the sky, if foregrounds rule the whole."""
    survey, covariance = observation.survey, observation.covariance(index)
    used = np.flatnonzero(survey.usable[index])
    if cmb_share(covariance[np.ix_(used, used)], _MISMATCH) >= CMB_RULES:
        return covariance
    stride = survey.rough_stride(index) if rough else survey.band_samples[index][0]
    key = ("calibration_covariance", index, stride)
    if key not in observation.shared:
        bands = survey.needlets.bands
        cells = _cells(min(_CELL_NSIDE, bands[0].nside), bands[index].nside, stride).astype(np.intp)
        inside = harmonics.on_rings(survey.band_masks[index], stride)
        beta = observation.sample(index, stride)
        by_variance = used[np.argsort(np.diag(covariance)[used])]
        squares = (beta[by_variance[-1]] - beta[by_variance[0]]) ** 2 * inside
        cover = np.bincount(cells, inside)
        power = np.bincount(cells, squares) / np.maximum(cover, 1)
        faint = power <= median(power[cover > 0])
        observation.shared[key] = masked_covariance(beta, inside & faint.take(cells, mode="clip"))
    return observation.shared[key]
