"""Fields times a smooth window. Callers state a band limit and an accuracy, and the grid is chosen here.

Where fewer rings than HEALPix's serve, every product is checked for aliases, and made again on the
window's own pixels if it may have any that matter.
"""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ..arrays import Array
from . import fewer_rings, harmonics, rings
from .pixels import nside_of
from .windowing import Product, Window

# Leaving out this share of a window's power moves the estimate of a residual by under 0.01σ.
_FAINT = 2e-5
# As in NaMaster, so that both purify with the same derivatives.
MASK_ITERATIONS = 3


class Accuracy(Enum):
    """How closely a product must follow the sum over HEALPix's pixels."""

    BANDPOWERS = auto()  # to 0.02σ in any bandpower
    PIXELS = auto()  # exactly, over the rings that the window reaches
    EVERY_RING = auto()  # and over the others too, where only its derivatives ripple


class SmoothWindow:
    """A window's `values`, for scalar fields up to `lmax`. `spectrum` is its own C_ℓ, up to 2·lmax.

    Windows that are said to lie `within` the same one have the same `pixels.rings`, and so can share
    their fields' maps.
    """

    def __init__(
        self, values: Array, lmax: int, accuracy: Accuracy, within: Array | None = None
    ) -> None:
        self.values, self.lmax = values, lmax
        outline = np.ones(len(values), bool) if accuracy is Accuracy.EVERY_RING else within
        self.pixels = Window(values, outline, lmax=lmax)
        self._fewer = self._on_fewer_rings() if accuracy is Accuracy.BANDPOWERS else self.pixels
        self._squares = float(np.mean(values**2)), float(values.max() ** 2)
        self._coarse: dict[int, Product] = {}

    @cached_property
    def alm(self) -> Array:
        """The window's coefficients, as far as they couple multipoles up to `lmax`."""
        return self.pixels.alm(2 * self.lmax)

    @cached_property
    def spectrum(self) -> Array:
        return harmonics.power(self.alm)

    def free(self) -> None:
        """Drop the large arrays that are made again on their next use."""
        self.__dict__.pop("alm", None)

    def _on_fewer_rings(self) -> Product:
        grid = fewer_rings.rings_for(self.pixels, self.spectrum, self.lmax)
        return fewer_rings.moved(
            self.pixels, grid, self.lmax, None if self.pixels.whole else self.alm
        )

    def guarded(
        self, alms: Array, transform: Callable[[Product], Array], *, exact: bool = False
    ) -> Array:
        """The pseudo-alms that `transform` makes of `alms`, (fields, coefficients), on the chosen grid.

        The last field must be the faintest, as B is beside E. With `exact`, the pixels are summed.
        """
        mean, peak = self._squares
        # No window leaves more power than its peak does, so a steep field is known beforehand.
        if (
            not exact
            and self._fewer is not self.pixels
            and fewer_rings.is_safe(alms, peak * harmonics.power(alms[-1]), mean)
        ):
            found = transform(self._fewer)
            if fewer_rings.is_safe(alms, harmonics.power(found[-1]), mean):
                return found
        return transform(self.pixels)

    def times(self, alms: Array, *, spin: int = 0, exact: bool = False) -> Array:
        """The pseudo-alms up to `lmax` of `alms`, (fields, coefficients)."""
        return self.guarded(alms, lambda own: own.times(alms, self.lmax, spin=spin), exact=exact)

    def _low_alm(self, lmax: int) -> Array:
        """The window's coefficients up to `lmax`, less a faint end that holds next to no power."""
        alm = self.pixels.alm(lmax)
        power = np.cumsum(harmonics.power(alm) * harmonics.mode_counts(lmax))
        return harmonics.resize(alm, int(np.argmax(power > (1 - _FAINT) * power[-1])))

    def times_large_scales(self, alm: Array, lmax: int) -> Array:
        """The pseudo-alms up to `lmax` of one scalar field that ends early, on a grid as coarse."""
        own = harmonics.lmax_of(alm)
        if own not in self._coarse:
            coarser = len(self.pixels.rings.theta) > own + lmax / 2
            self._coarse[own] = (
                fewer_rings.low_pass_product(self._low_alm(own + lmax), own, lmax)
                if coarser
                else self.pixels
            )
        return self._coarse[own].times(alm, lmax)


class PolarisedWindow(SmoothWindow):
    """A smooth window for Q and U too. It leaks E into B as a sum over pixels does."""

    def _on_fewer_rings(self) -> Product:
        return fewer_rings.for_polarisation(self.pixels, self.lmax)


class PurifyingWindow(SmoothWindow):
    """A smooth window with its first and second derivatives, which pure B needs.

    Its `alm` end at `top`, since derivatives amplify the aliases that lie beyond 2·nside.
    """

    def __init__(
        self, values: Array, lmax: int, accuracy: Accuracy, within: Array | None = None
    ) -> None:
        self.top = max(2 * nside_of(values), lmax)
        self._derivatives: dict[Product, list[Array]] = {}
        super().__init__(values, lmax, accuracy, values if within is None else within)

    @cached_property
    def alm(self) -> Array:
        return harmonics.analysis(self.values, self.top, iterations=MASK_ITERATIONS)

    def free(self) -> None:
        self._derivatives.clear()

    def _on_fewer_rings(self) -> Product:
        # They must resolve all of the window's derivatives, however early the fields end.
        grid = fewer_rings.rings_for(self.pixels, self.spectrum, self.top)
        if grid is None:
            return self.pixels
        grid = fewer_rings.with_poles_of(self.pixels, grid, self.top)
        return Product(grid, grid.synthesis(self.alm, self.top))

    def _low_alm(self, lmax: int) -> Array:
        return harmonics.resize(self.alm, min(lmax, self.top))

    def _derivatives_on(self, grid: rings.Rings) -> Iterator[Array]:
        for spin, factor in enumerate(harmonics.raising_factors(self.top), start=1):
            # With a curl of 0: ducc0's mode for gradients alone is slower, by half at nside 1024.
            alms = np.zeros((2, len(self.alm)), self.alm.dtype)
            alms[0] = harmonics.filtered(self.alm, -factor)
            yield grid.synthesis(alms, self.top, spin)

    def derivatives(self, product: Product) -> list[Array]:
        """The window's spin-1 and spin-2 derivatives on a `product`'s rings, each (2, pixels)."""
        if product not in self._derivatives:
            self._derivatives[product] = list(self._derivatives_on(product.rings))
        return self._derivatives[product]

    def squared_derivatives(self, nside: int) -> Iterator[Array]:
        """The squares of the first and second derivative, as HEALPix maps no finer than `nside`."""
        if self.pixels.nside > nside:
            return (np.einsum("sp,sp->p", d, d) for d in self._derivatives_on(rings.healpix(nside)))
        on_pixels = self._fewer is self.pixels
        found = (
            self.derivatives(self.pixels) if on_pixels else self._derivatives_on(self.pixels.rings)
        )
        return (self.pixels.on_the_sphere(np.einsum("sp,sp->p", d, d)) for d in found)
