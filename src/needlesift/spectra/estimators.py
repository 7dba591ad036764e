"""Spectrum estimators for a scalar field: on one window, or on a mask per needlet scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..sphere import harmonics, pixels
from ..sphere.needlets import Needlets
from .coupling import kernels, window_spectrum
from .master import Master

# From this grid on, a map's way there and back changes its spectrum by about 1e-4.
_FINE_NSIDE = 256


class Estimator(Protocol):
    """Pseudo-spectra of full-sky alms, (fields, coefficients), and the means to decouple them."""

    window: Array
    master: Master

    def pseudo(self, alms: Array) -> Array: ...


class FixedWindow:
    """MASTER on one window, whose `coupling` matrix comes from either engine."""

    def __init__(self, window: Array, coupling: Array, beam: Array, edges: Sequence[int]) -> None:
        self.window = window
        self.master = Master(coupling, beam, edges)
        self._lmax = beam.shape[-1] - 1

    @cached_property
    def window_alm(self) -> Array:
        return harmonics.analysis(self.window, 2 * self._lmax)

    def windowed(self, alms: Array) -> Array:
        """The pseudo-alms."""
        return self.from_maps(harmonics.synthesis(alms, pixels.nside_of(self.window)))

    def from_maps(self, maps: Array) -> Array:
        return harmonics.analysis(maps * self.window, self._lmax)

    def pseudo(self, alms: Array) -> Array:
        return harmonics.power(self.windowed(alms))

    def local_weights(self) -> tuple[list[Array], Array]:
        """Maps m_t and factors f_t(ℓ), (fields, t, lmax + 1).

        White noise of variance v over the sky gives pseudo-spectra ∝ Σ_t f_t(ℓ)·⟨m_t·v⟩.
        """
        return [self.window**2], np.ones((1, 1, self._lmax + 1))


class ScaleWindows:
    """A window with holes that differ between needlet scales, for `masked` to choose among."""

    def __init__(self, window: Array, needlets: Needlets) -> None:
        self.window = window
        self.needlets = needlets
        self._windows = [pixels.regrade(window, band.nside) for band in needlets.bands]
        self._whole: dict[int, Array] = {}

    def _coupling(self, index: int, mask: Array) -> Array:
        whole = bool(mask.all())
        if whole and index in self._whole:
            return self._whole[index]
        band = self.needlets.bands[index]
        spectrum = window_spectrum(self._windows[index] * mask, band.lmax)
        matrix = kernels(spectrum, band.lmax)[0] * band.window**2
        if whole:
            self._whole[index] = matrix
        return matrix

    def masked(self, masks: Sequence[Array], beam: Array, edges: Sequence[int]) -> "MaskPerScale":
        """The estimator whose coupling is Σ_j M_j·diag(b_j²), binned and inverted once."""
        coupling = np.zeros((self.needlets.lmax + 1,) * 2)
        for index, mask in enumerate(masks):
            matrix = self._coupling(index, mask)
            coupling[: len(matrix), : len(matrix)] += matrix
        windows = [window * mask for window, mask in zip(self._windows, masks, strict=True)]
        return MaskPerScale(self.window, Master(coupling, beam, edges), self.needlets, windows)


def pseudo_by_scale(alms: Array, needlets: Needlets, windows: Sequence[Array]) -> Array:
    """The sum over scales of the pseudo-spectra of windowed needlet coefficients."""
    total = np.zeros((*alms.shape[:-1], needlets.lmax + 1))
    for band, window in zip(needlets.bands, windows, strict=True):
        if band.nside >= _FINE_NSIDE and (window == 1).all():
            masked = harmonics.filtered(alms, band.window)
        else:
            masked = harmonics.analysis(band.analyse(alms) * window, band.lmax)
        total[..., : band.lmax + 1] += harmonics.power(masked)
    return total


@dataclass
class MaskPerScale:
    window: Array
    master: Master
    needlets: Needlets
    band_windows: Sequence[Array]

    def pseudo(self, alms: Array) -> Array:
        return pseudo_by_scale(alms, self.needlets, self.band_windows)


def total_bandpowers(estimator: Estimator, alms: Array) -> Array:
    """Bandpowers of all that the alms hold, signal and noise alike."""
    return estimator.master.decouple(estimator.pseudo(alms))
