"""Bandpowers of unchanging maps under changing weights, with no transform per set of weights."""

import numpy as np

from ..arrays import Array
from ..sphere import harmonics
from ..sphere.needlets import Needlets
from .estimators import FixedWindow

_MAX_BYTES = 300e6


class FixedSky:
    """The spectrum is a quadratic form in the weights, whose matrix is computed here once."""

    def __init__(self, alms: Array, needlets: Needlets, estimator: FixedWindow) -> None:
        self._master = estimator.master
        ell = harmonics.multipoles(needlets.lmax)
        by_ell = np.argsort(ell, kind="stable")
        parts = np.empty((len(needlets.bands), len(alms), len(ell)), complex)
        for rows, band in zip(parts, needlets.bands, strict=True):
            for row, alm in zip(rows, alms, strict=True):
                row[:] = estimator.windowed(harmonics.filtered(alm, band.window**2))[by_ell]
        products = []
        for block in np.split(
            parts.reshape(-1, len(ell)), np.cumsum(np.bincount(ell))[:-1], axis=1
        ):
            zonal = block[:, 0].real  # m = 0 comes first, and counts once
            products.append(2 * (block @ block.conj().T).real - np.outer(zonal, zonal))
        self._products = np.array(products) / harmonics.mode_counts(needlets.lmax)[:, None, None]

    @staticmethod
    def fits_in_memory(alms: Array, needlets: Needlets) -> bool:
        return alms.nbytes * len(needlets.bands) <= _MAX_BYTES

    def bandpowers(self, weights: Array) -> Array:
        """For constant weights of shape (bands, channels)."""
        return self._master.decouple(self._products @ weights.ravel() @ weights.ravel())
