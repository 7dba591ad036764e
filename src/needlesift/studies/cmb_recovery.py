"""Figure 4: the CMB as what hard thresholding leaves of one noiseless channel."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..config.run import CmbRecovery
from ..emission.cmb import cmb_alm
from ..simulation.cuts import galactic_mask
from ..spectra.coupling import scalar_coupling
from ..spectra.master import Master
from ..sphere import harmonics, masks, pixels
from ..sphere.needlets import Needlets
from ..thresholding.thresholds import gini_threshold, hard
from .intensity import part

_APODISATION_DEG = 2.0


def gaussian_residual(alm: Array, inside: Array) -> Array:
    """Remove each scale's largest coefficients until those `inside` have a Gaussian's Gini index."""
    needlets = Needlets.standard(harmonics.lmax_of(alm))
    removed = []
    for band in needlets.bands:
        beta = band.analyse(alm)
        removed.append(hard(beta, gini_threshold(beta[pixels.regrade_mask(inside, band.nside)])))
    return alm - needlets.synthesise(removed, iterations=0)


def recover_cmb(
    intensity: Mapping[str, Array], theory: Mapping[str, Array], settings: CmbRecovery, seed: int
) -> dict[str, Array]:
    """Bandpowers of the CMB, and by frequency of the map, its foreground and its residual.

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

    truth = harmonics.synthesis(cmb_alm(theory, "T", lmax, seed, "cmb_recovery"), nside)
    cmb = harmonics.analysis(truth * window, lmax)
    result = {"edges": np.array(edges), "cmb": bandpowers(cmb)}
    for name, values in foregrounds.items():
        foreground = harmonics.analysis(
            (values - np.average(values, weights=window)) * window, lmax
        )
        result[f"{name}/foreground"] = bandpowers(foreground)
        result[f"{name}/map"] = bandpowers(cmb + foreground)
        result[f"{name}/residual"] = bandpowers(gaussian_residual(cmb + foreground, window > 0.99))
    return result
