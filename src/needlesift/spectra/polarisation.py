"""Spin-2 spectra on a cut sky, with B purified (Smith 2006) so that E cannot leak into it."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ..arrays import Array
from ..sphere import harmonics
from ..sphere.needlets import Needlets
from ..sphere.smooth_window import MASK_ITERATIONS, Accuracy, PurifyingWindow
from ..sphere.windowing import Product, Window
from .coupling import exact_kernel, hole_coupling, kernels, namaster_coupling
from .covariance import PATTERN_NSIDE
from .estimators import last_row, pseudo_by_scale, spread_lmax
from .master import Master

# Below this ℓ, B is so faint beside E that even the ripple of a window's derivatives counts.
_DELICATE_ELL = 20


def _pure_weights(lmax: int) -> tuple[Array, Array]:
    """The weights of the terms with one and two derivatives of the window in pure B."""
    once, twice = harmonics.raising_factors(lmax)
    inverse = np.divide(1, twice, out=np.zeros(lmax + 1), where=twice > 0)
    return 2 * once * inverse, inverse


def pure_factors(lmax: int) -> Array:
    """What turns a scalar field's coupling into that of pure B, once for each B."""
    return np.outer(_pure_weights(lmax)[1], harmonics.raising_factors(lmax)[1])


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
    """MASTER for (E, B) on a smooth window w. E is the ordinary estimate and B the pure one.

    Pure B_ℓm projects Q and U on the B mode of w·Y_ℓm, and not on w times that of Y_ℓm. The
    paper takes B from the full sky instead. Windows that lie `within` the same one can share
    the result of `maps`.
    """

    def __init__(
        self,
        window: Array,
        beam: Array,
        edges: Sequence[int],
        engine: str,
        within: Array | None = None,
        *,
        accuracy: Accuracy = Accuracy.BANDPOWERS,
    ) -> None:
        self.window, self.engine, self.lmax = window, engine, beam.shape[-1] - 1
        if edges[0] < _DELICATE_ELL:
            accuracy = Accuracy.EVERY_RING
        elif engine == "namaster":
            accuracy = Accuracy.PIXELS
        self.smooth = PurifyingWindow(window, self.lmax, accuracy, within)
        self.master = Master(self._coupling(), beam, edges)

    def _namaster_field(self, maps: Array | None, lmax: int) -> Any:
        import pymaster

        return pymaster.NmtField(
            self.window.astype(float),
            None if maps is None else maps.astype(float),
            spin=2,
            purify_b=True,
            lmax=lmax,
            lmax_mask=self.smooth.top,
            n_iter=0,
            n_iter_mask=MASK_ITERATIONS,
        )

    def _coupling(self) -> Array:
        size = self.lmax + 1
        if self.engine == "namaster":
            matrix = namaster_coupling(self._namaster_field(None, self.lmax), self.lmax)
            # NaMaster interleaves EE, EB, BE and BB at each ℓ.
            blocks = matrix.reshape(size, 4, size, 4)[:, ::3, :, ::3]
            return blocks.transpose(1, 0, 3, 2).reshape(2 * size, 2 * size)
        spectrum, matrix = self.smooth.spectrum, np.zeros((2 * size, 2 * size))
        matrix[:size, :size], matrix[:size, size:] = kernels(spectrum, self.lmax, spin=2)
        # Pure B is the scalar field of its second derivatives, windowed and divided again.
        np.square(pure_factors(self.lmax), out=matrix[size:, size:])
        matrix[size:, size:] *= exact_kernel(spectrum, self.lmax)
        return matrix

    def windowed(self, alms: Array, *, exact: bool = False) -> Array:
        """The pseudo-alms of E and of pure B; if `exact`, by a sum over the window's pixels."""

        def transform(product: Product) -> Array:
            return self._purified(product, product.rings.synthesis(alms, self.lmax, 2))

        return self.smooth.guarded(alms, transform, exact=exact)

    def maps(self, alms: Array) -> Array:
        """Q and U on the window's own rings of pixels."""
        return self.smooth.pixels.rings.synthesis(alms, self.lmax, 2)

    def from_maps(self, maps: Array) -> Array:
        """The pseudo-alms of E and of pure B, from what `maps` gave."""
        return self._purified(self.smooth.pixels, maps)

    def _purified(self, product: Product, maps: Array) -> Array:
        if self.engine == "namaster":
            # NaMaster purifies only where the field's lmax is the mask's.
            field = self._namaster_field(self.smooth.pixels.on_the_sphere(maps), self.smooth.top)
            return harmonics.resize(np.array(field.get_alms()), self.lmax)
        derivatives = self.smooth.derivatives(product)  # first, as making them takes memory
        work = maps * product.values
        result = product.rings.analysis(work, self.lmax, 2)
        terms = _slope_terms(derivatives, maps, work)
        (slopes,) = product.rings.analysis(next(terms), self.lmax, 1, mode="DERIV1")
        slopes += product.rings.analysis(next(terms), self.lmax)
        result[1] += harmonics.filtered(slopes, _pure_weights(self.lmax)[1])
        return result

    def pseudo(self, alms: Array) -> Array:
        return harmonics.power(self.windowed(alms))

    def pure_b(self, b: Array) -> Array:
        """The pseudo-alms of a `b` with no E beside it, as far as the window carries them."""
        scalar = harmonics.filtered(b, harmonics.raising_factors(harmonics.lmax_of(b))[1])
        windowed = self.smooth.times_large_scales(scalar, spread_lmax(scalar, self.lmax))
        return harmonics.filtered(windowed, _pure_weights(harmonics.lmax_of(windowed))[1])

    def pseudo_of_large_scales(self, alm: Array) -> Array:
        return last_row(harmonics.power(self.pure_b(alm)), 2, self.lmax)

    def local_weights(self) -> tuple[Iterable[Array], Array]:
        """Where E and B take their noise from: maps m_t and factors f_t(ℓ), (2, t, lmax + 1).

        White noise of variance v gives pseudo-spectra ∝ Σ_t f_t(ℓ)·⟨m_t·v⟩. The maps are the squares
        of the window and of its derivatives, since pure B also takes noise where it slopes and bends.
        """
        maps = chain([self.window**2], self.smooth.squared_derivatives(PATTERN_NSIDE))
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

    def pseudo(self, alms: Array) -> Array:
        pairs = zip(self._inner.windowed(alms), self._masks, strict=True)
        return np.array([pseudo_by_scale(alm, self._needlets, masks) for alm, masks in pairs])

    def pseudo_of_large_scales(self, alm: Array) -> Array:
        pseudo = pseudo_by_scale(self._inner.pure_b(alm), self._needlets, self._masks[-1])
        return last_row(pseudo, 2, self._needlets.lmax)
