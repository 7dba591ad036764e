"""Spectrum estimators for a scalar field: on one window, or on a mask per needlet scale."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..sphere import fewer_rings, harmonics, pixels
from ..sphere.needlets import Needlets
from ..sphere.rings import Rings
from ..sphere.windowing import Product, Window
from .coupling import kernels
from .master import Master

# A window carries power this far in ℓ.
MARGIN_ELL = 50
# Leaving out this share of a window's power moves the estimate of a residual by under 0.01σ.
_FAINT = 2e-5


class Estimator(Protocol):
    """Pseudo-spectra of full-sky alms, (fields, coefficients), and the means to decouple them."""

    window: Array
    master: Master

    @property
    def exact(self) -> "Estimator":
        """The same without the aliases of fewer rings; itself if it has none."""

    def pseudo(self, alms: Array) -> Array: ...

    def pseudo_of_large_scales(self, alm: Array) -> Array:
        """The same if all is zero but the last field, whose `alm` end early. It costs far less."""


def beyond(alm: Array, lmax: int) -> int:
    """How far a window carries the power of `alm` that fade toward their end."""
    return min(harmonics.lmax_of(alm) + MARGIN_ELL // 2, lmax)


def _without_faint_end(alm: Array) -> Array:
    power = harmonics.power(alm) * harmonics.mode_counts(harmonics.lmax_of(alm))
    return harmonics.resize(alm, int(np.argmax(np.cumsum(power) > (1 - _FAINT) * power.sum())))


def last_row(pseudo: Array, fields: int, lmax: int) -> Array:
    """One field's pseudo-spectrum, after zeros for the other `fields`, and with zeros up to `lmax`."""
    return np.pad(pseudo[None], ((fields - 1, 0), (0, lmax + 1 - len(pseudo))))


@dataclass(frozen=True)
class Outline:
    """A wide window, and any fewer `rings` for it. Windows within it share their fields' maps."""

    window: Array
    rings: Rings | None

    @classmethod
    def of(cls, window: Array, lmax: int) -> "Outline":
        product = Window(window, window)
        spectrum = harmonics.power(product.alm(2 * lmax))
        return cls(window, fewer_rings.rings_for(product, spectrum, lmax))


class LargeScales:
    """A window's product with scalar fields that end early, on the fewest rings that are at hand."""

    def __init__(self, product: Product, lmax: int) -> None:
        self._product, self._lmax = product, lmax
        self._found: dict[int, Product] = {}

    def times(self, window_alm: Callable[[int], Array], alm: Array) -> Array:
        """The pseudo-alms, as far as the window carries them. `window_alm` gives its own up to an ℓ."""
        lmax, top = harmonics.lmax_of(alm), beyond(alm, self._lmax)
        if lmax not in self._found:
            found = self._product
            if len(found.rings.theta) > lmax + top / 2:
                found = fewer_rings.low_pass_product(window_alm(lmax + top), lmax, top)
            self._found[lmax] = found
        return self._found[lmax].times(alm, top)


class FixedWindow:
    """MASTER on one window, whose `coupling` matrix comes from either engine, or else is found here.

    Windows that lie `within` the same outline can share the result of `maps`. A smooth one works on fewer
    rings, unless it is to be `exact`.
    """

    def __init__(
        self,
        window: Array,
        coupling: Array | None,
        beam: Array,
        edges: Sequence[int],
        within: Outline | None = None,
        *,
        exact: bool = False,
    ) -> None:
        self.window = window
        self._lmax = lmax = beam.shape[-1] - 1
        self._pixelised = pixelised = Window(window, within.window if within else None, lmax=lmax)
        alm = pixelised.alm(2 * lmax)
        spectrum = harmonics.power(alm)
        coupling = kernels(spectrum, lmax)[0] if coupling is None else coupling
        self.master = Master(coupling, beam, edges)
        self._product: Product = pixelised
        if not exact:
            grid = within.rings if within else fewer_rings.rings_for(pixelised, spectrum, lmax)
            self._product = fewer_rings.moved(
                pixelised, grid, lmax, None if pixelised.whole else alm
            )
        self._large_scales = LargeScales(self._product, lmax)

    @cached_property
    def window_alm(self) -> Array:
        """Made again when it is asked for, since it is four times as large as a field's."""
        return self._pixelised.alm(2 * self._lmax)

    @property
    def exact(self) -> "FixedWindow":
        if self._product is self._pixelised:
            return self
        other = copy(self)
        other._product = self._pixelised
        return other

    def _bright_part(self, lmax: int) -> Array:
        return _without_faint_end(self._pixelised.alm(lmax))

    def windowed(self, alms: Array) -> Array:
        """The pseudo-alms."""
        return self._product.times(alms, self._lmax)

    def maps(self, alms: Array) -> Array:
        return self._product.rings.synthesis(alms, self._lmax)

    def from_maps(self, maps: Array) -> Array:
        """The pseudo-alms, for a window that lies `within` another."""
        return self._product.rings.analysis(maps * self._product.values, self._lmax)

    def pseudo(self, alms: Array) -> Array:
        return harmonics.power(self.windowed(alms))

    def pseudo_of_large_scales(self, alm: Array) -> Array:
        windowed = self._large_scales.times(self._bright_part, alm)
        return last_row(harmonics.power(windowed), 1, self._lmax)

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
    """The sum over scales of the pseudo-spectra of windowed needlet coefficients.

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
    window: Array
    master: Master
    needlets: Needlets
    band_windows: Sequence[Window]

    @property
    def exact(self) -> "MaskPerScale":
        return self

    def pseudo(self, alms: Array) -> Array:
        return pseudo_by_scale(alms, self.needlets, self.band_windows)

    def pseudo_of_large_scales(self, alm: Array) -> Array:
        lmax = self.needlets.lmax
        return last_row(self.pseudo(harmonics.resize(alm, beyond(alm, lmax))), 1, lmax)


def total_bandpowers(estimator: Estimator, alms: Array) -> Array:
    """Bandpowers of all that the alms hold, signal and noise alike."""
    return estimator.master.decouple(estimator.pseudo(alms))
