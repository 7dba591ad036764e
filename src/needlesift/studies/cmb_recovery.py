"""Figure 4: the CMB as what hard thresholding leaves of one noiseless channel."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ..arrays import Array
from ..config.run import CmbRecovery
from ..emission.cmb import cmb_alm
from ..simulation.cuts import galactic_mask
from ..spectra.coupling import scalar_coupling
from ..spectra.master import Master
from ..sphere import harmonics, masks, pixels
from ..sphere.kept_pixels import HealpixPixels
from ..sphere.needlets import Needlets
from ..thresholding.adaptive import adaptive_removal
from ..thresholding.layers import working_type
from ..thresholding.noise import Noise
from ..thresholding.thresholds import gini_threshold, hard
from .intensity import part

_APODISATION_DEG = 2.0
# The simulations from which the adaptive rule learns what a CMB is like.
_OTHER_CMBS = 4


def gaussian_residual(alm: Array, inside: Array) -> Array:
    """Remove each scale's largest coefficients until those `inside` have a Gaussian's Gini index."""
    needlets = Needlets.standard(harmonics.lmax_of(alm))
    removed = []
    for band in needlets.bands:
        beta = band.analyse(alm)
        removed.append(hard(beta, gini_threshold(beta[pixels.regrade_mask(inside, band.nside)])))
    return alm - needlets.synthesise(removed, iterations=0)


def adaptive_residual(values: Array, others: Sequence[Array], lmax: int) -> Array:
    """The alms of what our adaptive rule takes for noise in a map, given `others` of the CMB alone."""
    own = HealpixPixels(np.ones(values.size, bool), working_type(pixels.nside_of(values)))
    noise = Noise.sampled(own, [partial(np.array, x[None], own.real) for x in others])
    removal = adaptive_removal(values[None].astype(own.real), own, noise, 2.0)
    return harmonics.analysis(removal.maps[0], lmax)


def recover_cmb(
    intensity: Mapping[str, Array], theory: Mapping[str, Array], settings: CmbRecovery, seed: int
) -> dict[str, Array]:
    """Bandpowers of the CMB, and by frequency of the map, its foreground and its residuals.

    The map is masked before the transform; otherwise the plane rings across the sky.
    """
    lmax, nside = 2 * settings.nside, settings.nside
    maps = part(intensity, "cmb_recovery")
    foregrounds = {name: pixels.regrade(values, nside) for name, values in maps.items()}
    mask = galactic_mask(settings.mask, np.sum(list(foregrounds.values()), axis=0))
    window = masks.apodise(mask, _APODISATION_DEG)
    edges = [edge for edge in (2, 10, 20, 40, 60, 90, *range(120, lmax, 30)) if edge < lmax]
    master = Master(scalar_coupling(window, lmax, "ducc0"), np.ones(lmax + 1), edges)

    def bandpowers(alm: Array) -> Array:
        return master.decouple(harmonics.power(alm))[0]

    def masked_cmb(*name: str) -> Array:
        return window * harmonics.synthesis(cmb_alm(theory, "T", lmax, seed, *name), nside)

    truth = masked_cmb("cmb_recovery")
    others = [masked_cmb(f"cmb_recovery/other {index}") for index in range(_OTHER_CMBS)]
    cmb = harmonics.analysis(truth, lmax)
    result = {"edges": np.array(edges), "cmb": bandpowers(cmb)}
    result["fsky"] = np.array(masks.effective_fsky(window))
    result["resolved_ell"] = 2 * np.min(list(part(intensity, "nside").values()), initial=nside)
    for name, values in foregrounds.items():
        masked = (values - np.average(values, weights=window)) * window
        foreground = harmonics.analysis(masked, lmax)
        result[f"{name}/foreground"] = bandpowers(foreground)
        result[f"{name}/map"] = bandpowers(cmb + foreground)
        result[f"{name}/residual"] = bandpowers(gaussian_residual(cmb + foreground, window > 0.99))
        result[f"{name}/adaptive"] = bandpowers(adaptive_residual(truth + masked, others, lmax))
    return result
