"""Spin-2 spectra on a cut sky, with B purified (Smith 2006) so that E cannot leak into it."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from ..arrays import Array
from ..sphere import fewer_rings, harmonics, pixels, rings
from ..sphere.needlets import Needlets
from ..sphere.rings import Rings
from ..sphere.windowing import Product, Window
from .coupling import exact_kernel, hole_coupling, kernels, namaster_coupling
from .covariance import PATTERN_NSIDE
from .estimators import LargeScales, Outline, last_row, pseudo_by_scale
from .master import Master

_MASK_ITERATIONS = 3
# Below this ℓ, B is so faint beside E that even the ripple of a window's derivatives counts. For bins
# that reach there, every ring of pixels is summed.
_DELICATE_ELL = 20


def _raising(lmax: int) -> tuple[Array, Array]:
    """The factors by which one and two spin-raising derivatives multiply a_ℓm."""
    ell = np.arange(lmax + 1.0)
    once = np.sqrt(ell * (ell + 1))
    return once, once * np.sqrt(np.maximum((ell + 2) * (ell - 1), 0))


def _pure_weights(lmax: int) -> tuple[Array, Array]:
    """The weights of the terms with one and two derivatives of the window in pure B."""
    once, twice = _raising(lmax)
    inverse = np.divide(1, twice, out=np.zeros(lmax + 1), where=twice > 0)
    return 2 * once * inverse, inverse


def pure_factors(lmax: int) -> Array:
    """What turns a scalar field's coupling into that of pure B, once for each B."""
    return np.outer(_pure_weights(lmax)[1], _raising(lmax)[1])


def _cross(pair: Array, x: Array, y: Array, *, out: Array) -> Array:
    """pair[0]·x − pair[1]·y."""
    np.multiply(pair[0], x, out=out)
    out -= pair[1] * y
    return out


def _slope_terms(derivatives: Sequence[Array], maps: Array, work: Array) -> Iterator[Array]:
    """What a window's first and second `derivatives` add to pure B, in the memory of `work`."""
    (q, u), (first, second) = maps, derivatives
    # The curl of a vector is the gradient of its quarter turn.
    _cross(first, u, q, out=work[0])
    np.einsum("sp,sp->p", first, maps, out=work[1])
    work[0] *= 2
    work[1] *= -2
    yield work
    yield _cross(second[::-1], q, u, out=work[0])


class PurifiedWindow:
    """MASTER for (E, B) on a smooth window. E is the ordinary estimate and B the pure one.

    Windows that lie `within` the same outline, made for 2·nside, can share the result of `maps`.
    """

    def __init__(
        self,
        window: Array,
        beam: Array,
        edges: Sequence[int],
        engine: str,
        within: Outline | None = None,
    ) -> None:
        self.window, self.engine = window, engine
        self.lmax, self.nside = beam.shape[-1] - 1, pixels.nside_of(window)
        # Derivatives amplify the aliases that a transform beyond 2·nside would have.
        self._mask_lmax = max(2 * self.nside, self.lmax)
        self.master = Master(self._coupling(), beam, edges)
        delicate, outline = edges[0] < _DELICATE_ELL, within.window if within else window
        self._pixelised = Window(window, np.ones(len(window), bool) if delicate else outline)
        self._product: Product = self._pixelised
        if not delicate and engine != "namaster":
            self._product = self._on_fewer_rings(within)
        self._large_scales = LargeScales(self._product, self.lmax)

    @property
    def _rings(self) -> Rings:
        return self._product.rings

    def _on_fewer_rings(self, within: Outline | None) -> Product:
        """They must resolve all of the window's derivatives, however early the fields end."""
        own, top = self._pixelised, self._mask_lmax
        spectrum = harmonics.power(self.window_alm)
        grid = within.rings if within else fewer_rings.rings_for(own, spectrum, top)
        if grid is None:
            return own
        grid = fewer_rings.with_poles_of(own, grid, top)
        return Product(grid, grid.synthesis(self.window_alm, top))

    @property
    def exact(self) -> "PurifiedWindow":
        return self if self._product is self._pixelised else self._on_pixels

    @cached_property
    def _on_pixels(self) -> "PurifiedWindow":
        other = copy(self)
        other._product = self._pixelised
        other.free()
        return other

    @cached_property
    def window_alm(self) -> Array:
        return harmonics.analysis(self.window, self._mask_lmax, iterations=_MASK_ITERATIONS)

    def _alm_up_to(self, lmax: int) -> Array:
        return harmonics.resize(self.window_alm, min(lmax, self._mask_lmax))

    def _derivatives_on(self, grid: Rings) -> Iterator[Array]:
        """The spin-1 and spin-2 derivatives of the window, each (2, pixels)."""
        for spin, factor in enumerate(_raising(self._mask_lmax), start=1):
            # With a curl of 0: ducc0's mode for gradients alone is slower, by half at nside 1024.
            alms = np.zeros((2, len(self.window_alm)), self.window_alm.dtype)
            alms[0] = harmonics.filtered(self.window_alm, -factor)
            yield grid.synthesis(alms, self._mask_lmax, spin)

    @cached_property
    def _derivatives(self) -> list[Array]:
        return list(self._derivatives_on(self._rings))

    def free(self) -> None:
        """Drop the maps that are made again on their next use."""
        for name in ("_derivatives", "_on_pixels"):
            self.__dict__.pop(name, None)

    def _namaster_field(self, maps: Array | None, lmax: int) -> Any:
        import pymaster

        return pymaster.NmtField(
            self.window.astype(float),
            None if maps is None else maps.astype(float),
            spin=2,
            purify_b=True,
            lmax=lmax,
            lmax_mask=self._mask_lmax,
            n_iter=0,
            n_iter_mask=_MASK_ITERATIONS,
        )

    def _coupling(self) -> Array:
        size = self.lmax + 1
        if self.engine == "namaster":
            matrix = namaster_coupling(self._namaster_field(None, self.lmax), self.lmax)
            # NaMaster interleaves EE, EB, BE and BB at each ℓ.
            blocks = matrix.reshape(size, 4, size, 4)[:, ::3, :, ::3]
            return blocks.transpose(1, 0, 3, 2).reshape(2 * size, 2 * size)
        spectrum, matrix = harmonics.power(self.window_alm), np.zeros((2 * size, 2 * size))
        matrix[:size, :size], matrix[:size, size:] = kernels(spectrum, self.lmax, spin=2)
        # Pure B is the scalar field of its second derivatives, windowed and divided again.
        np.square(pure_factors(self.lmax), out=matrix[size:, size:])
        matrix[size:, size:] *= exact_kernel(spectrum, self.lmax)
        return matrix

    def windowed(self, alms: Array) -> Array:
        """The pseudo-alms of E and of pure B."""
        return self.from_maps(self.maps(alms))

    def maps(self, alms: Array) -> Array:
        """Q and U, on the rings that the window reaches."""
        return self._rings.synthesis(alms, self.lmax, 2)

    def from_maps(self, maps: Array) -> Array:
        if self.engine == "namaster":
            # NaMaster purifies only where the field's lmax is the mask's.
            field = self._namaster_field(self._pixelised.on_the_sphere(maps), self._mask_lmax)
            return harmonics.resize(np.array(field.get_alms()), self.lmax)
        derivatives = self._derivatives  # first, since making them takes memory of its own
        work = maps * self._product.values
        result = self._rings.analysis(work, self.lmax, 2)
        terms = _slope_terms(derivatives, maps, work)
        (slopes,) = self._rings.analysis(next(terms), self.lmax, 1, mode="DERIV1")
        slopes += self._rings.analysis(next(terms), self.lmax)
        result[1] += harmonics.filtered(slopes, _pure_weights(self.lmax)[1])
        return result

    def pseudo(self, alms: Array) -> Array:
        return harmonics.power(self.windowed(alms))

    def pure_b(self, b: Array) -> Array:
        """The pseudo-alms of a `b` with no E beside it, as far as the window carries them."""
        scalar = harmonics.filtered(b, _raising(harmonics.lmax_of(b))[1])
        windowed = self._large_scales.times(self._alm_up_to, scalar)
        return harmonics.filtered(windowed, _pure_weights(harmonics.lmax_of(windowed))[1])

    def pseudo_of_large_scales(self, alm: Array) -> Array:
        return last_row(harmonics.power(self.pure_b(alm)), 2, self.lmax)

    def local_weights(self) -> tuple[Iterable[Array], Array]:
        """As for a `FixedWindow`. Pure B also takes noise where the window slopes and bends."""
        fine = self.nside > PATTERN_NSIDE  # only their means and large scales count
        own = rings.healpix(PATTERN_NSIDE) if fine else self._pixelised.rings
        derivatives = self._derivatives if own is self._rings else self._derivatives_on(own)
        squares = (np.einsum("sp,sp->p", d, d) for d in derivatives)
        maps = chain(
            [self.window**2], squares if fine else map(self._pixelised.on_the_sphere, squares)
        )
        factors = np.zeros((2, 3, self.lmax + 1))
        factors[:, 0] = 1
        factors[1, 1:] = np.square(_pure_weights(self.lmax))
        return maps, factors


class PurifiedPerScale:
    """Masks per scale, for E and for B, applied after purification, so that they leak no E.

    The coupling is the window's followed by the holes'. That treats the holes as spread evenly
    under the window, and is exact where there are none.
    """

    def __init__(
        self,
        inner: PurifiedWindow,
        needlets: Needlets,
        masks: Sequence[Sequence[Array]],
        beam: Array,
        edges: Sequence[int],
    ) -> None:
        self.window, self._inner, self._needlets = inner.window, inner, needlets
        self._masks = [list(map(Window, own)) for own in masks]
        halves = np.split(inner.master.coupling, 2)
        coupling = [
            hole_coupling(needlets, own, self.window**2) @ half
            for own, half in zip(masks, halves, strict=True)
        ]
        self.master = Master(np.vstack(coupling), beam, edges)

    @property
    def exact(self) -> "PurifiedPerScale":
        if self._inner.exact is self._inner:
            return self
        other = copy(self)
        other._inner = self._inner.exact
        return other

    def pseudo(self, alms: Array) -> Array:
        pairs = zip(self._inner.windowed(alms), self._masks, strict=True)
        return np.array([pseudo_by_scale(alm, self._needlets, masks) for alm, masks in pairs])

    def pseudo_of_large_scales(self, alm: Array) -> Array:
        pseudo = pseudo_by_scale(self._inner.pure_b(alm), self._needlets, self._masks[-1])
        return last_row(pseudo, 2, self._needlets.lmax)
