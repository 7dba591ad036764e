"""Bandpowers of unchanging maps under changing weights, with no transform per set of weights."""

import numpy as np

from ..arrays import Array
from ..sphere import harmonics
from ..sphere.needlets import Needlets
from .estimators import FixedWindow

_MAX_BYTES = 300e6


class FixedSky:
    """Maps whose pseudo-spectrum is wᵀ·A_ℓ·w for weights w. The matrices A_ℓ are computed once."""

    def __init__(self, alms: Array, needlets: Needlets, estimator: FixedWindow) -> None:
        self._master = estimator.master
        parts = [
            estimator.windowed(harmonics.filtered(alm[None], band.window**2), exact=True)[0]
            for band in needlets.bands
            for alm in alms
        ]
        self._products = harmonics.cross_powers(np.array(parts))

    @staticmethod
    def fits_in_memory(alms: Array, needlets: Needlets) -> bool:
        return alms.nbytes * len(needlets.bands) <= _MAX_BYTES

    def bandpowers(self, weights: Array) -> Array:
        """The bandpowers of the maps' sum with constant `weights`, (bands, channels)."""
        return self._master.decouple(self._products @ weights.ravel() @ weights.ravel())
