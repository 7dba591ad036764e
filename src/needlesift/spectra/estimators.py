"""MASTER estimators for a scalar field: on one window, or on a mask per needlet scale (Sec. 3.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..sphere import harmonics, pixels
from ..sphere.needlets import Needlets
from ..sphere.smooth_window import Accuracy, SmoothWindow
from ..sphere.windowing import Window
from .coupling import kernels
from .master import Master

# A window carries power this far in ℓ.
MARGIN_ELL = 50


class Estimator(Protocol):
    """Pseudo-spectra under a `window`, and the `master` that decouples them."""

    window: Array
    master: Master

    def pseudo(self, alms: Array) -> Array:
        """The pseudo-spectra, (fields, lmax + 1), of full-sky `alms`, (fields, coefficients)."""

    def pseudo_of_large_scales(self, alm: Array) -> Array:
        """The pseudo-spectra if all is zero but the last field, whose `alm` end early. It is cheap."""


def spread_lmax(alm: Array, lmax: int) -> int:
    """How far in ℓ a window carries the power of `alm` that fade toward their end; at most `lmax`."""
    return min(harmonics.lmax_of(alm) + MARGIN_ELL // 2, lmax)


def last_row(pseudo: Array, fields: int, lmax: int) -> Array:
    """One field's pseudo-spectrum, after zeros for the other `fields`, and with zeros up to `lmax`."""
    return np.pad(pseudo[None], ((fields - 1, 0), (0, lmax + 1 - len(pseudo))))


class FixedWindow:
    """MASTER on one window w: the pseudo-spectrum is that of the map w·f.

    The `coupling` matrix comes from either engine, or else is found here. Windows that lie `within`
    the same one can share the result of `maps`.
    """

    def __init__(
        self,
        window: Array,
        coupling: Array | None,
        beam: Array,
        edges: Sequence[int],
        within: Array | None = None,
        *,
        accuracy: Accuracy = Accuracy.BANDPOWERS,
    ) -> None:
        self.window, self._lmax = window, beam.shape[-1] - 1
        self.smooth = SmoothWindow(window, self._lmax, accuracy, within)
        coupling = kernels(self.smooth.spectrum, self._lmax)[0] if coupling is None else coupling
        self.master = Master(coupling, beam, edges)
        self.smooth.free()

    def windowed(self, alms: Array, *, exact: bool = False) -> Array:
        """The pseudo-alms of `alms`, (1, coefficients); if `exact`, by a sum over the window's pixels."""
        return self.smooth.times(alms, exact=exact)

    def maps(self, alms: Array) -> Array:
        """The fields on the window's own rings of pixels."""
        return self.smooth.pixels.rings.synthesis(alms, self._lmax)

    def from_maps(self, maps: Array) -> Array:
        """The pseudo-alms of what `maps` gave, for a window that lies `within` another."""
        return self.smooth.pixels.rings.analysis(maps * self.smooth.pixels.values, self._lmax)

    def pseudo(self, alms: Array) -> Array:
        return harmonics.power(self.windowed(alms))

    def pseudo_of_large_scales(self, alm: Array) -> Array:
        windowed = self.smooth.times_large_scales(alm, spread_lmax(alm, self._lmax))
        return last_row(harmonics.power(windowed), 1, self._lmax)

    def local_weights(self) -> tuple[list[Array], Array]:
        """Where the estimator takes its noise from: maps m_t and factors f_t(ℓ), (fields, t, lmax + 1).

        White noise of variance v over the sky gives pseudo-spectra ∝ Σ_t f_t(ℓ)·⟨m_t·v⟩.
        """
        return [self.window**2], np.ones((1, 1, self._lmax + 1))


class ScaleWindows:
    """A window with holes that differ between needlet scales, for `masked` to choose among."""

    def __init__(self, window: Array, needlets: Needlets) -> None:
        self.window = window
        self.needlets = needlets
        self._windows = [pixels.regrade(window, band.nside) for band in needlets.bands]
        self._whole: dict[int, tuple[Window, Array]] = {}

    def _scale(self, index: int, mask: Array) -> tuple[Window, Array]:
        """A scale's window with its holes, and its part of the coupling."""
        whole = bool(mask.all())
        if whole and index in self._whole:
            return self._whole[index]
        band, window = self.needlets.bands[index], Window(self._windows[index] * mask)
        spectrum = harmonics.power(window.alm(2 * band.lmax))
        found = window, kernels(spectrum, band.lmax)[0] * band.window**2
        if whole:
            self._whole[index] = found
        return found

    def masked(self, masks: Sequence[Array], beam: Array, edges: Sequence[int]) -> "MaskPerScale":
        """The estimator whose coupling is Σ_j M_j·diag(b_j²), binned and inverted once."""
        coupling, windows = np.zeros((self.needlets.lmax + 1,) * 2), []
        for index, mask in enumerate(masks):
            window, matrix = self._scale(index, mask)
            coupling[: len(matrix), : len(matrix)] += matrix
            windows.append(window)
        return MaskPerScale(self.window, Master(coupling, beam, edges), self.needlets, windows)


def pseudo_by_scale(alms: Array, needlets: Needlets, windows: Sequence[Window]) -> Array:
    """C̃_ℓ = Σ_j C_ℓ[w_j·β_j]: the pseudo-spectra of the coefficients β_j (Eq. 2.2) under `windows` w_j.

    The sum ends where the `alms` do.
    """
    lmax = harmonics.lmax_of(alms)
    total = np.zeros((*alms.shape[:-1], lmax + 1))
    for band, window in zip(needlets.bands, windows, strict=True):
        if (passed := band.window[: lmax + 1]).any():
            masked = window.times(harmonics.filtered(alms, passed))
            total[..., : len(passed)] += harmonics.power(masked)
    return total


@dataclass
class MaskPerScale:
    """MASTER for the thresholded ILC (Sec. 3.2): each scale's coefficients have a window of their own."""

    window: Array
    master: Master
    needlets: Needlets
    band_windows: Sequence[Window]

    def pseudo(self, alms: Array) -> Array:
        return pseudo_by_scale(alms, self.needlets, self.band_windows)

    def pseudo_of_large_scales(self, alm: Array) -> Array:
        lmax = self.needlets.lmax
        return last_row(self.pseudo(harmonics.resize(alm, spread_lmax(alm, lmax))), 1, lmax)


def total_bandpowers(estimator: Estimator, alms: Array) -> Array:
    """Bandpowers of all that the alms hold, signal and noise alike."""
    return estimator.master.decouple(estimator.pseudo(alms))
