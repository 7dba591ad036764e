"""The public needlet transform of one map, and the sparsity of its scales."""

import math
import numbers
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding
from ..sphere import pixels
from ..sphere.kept_pixels import KeptPixels
from ..sphere.needlets import Band, Needlets
from ..thresholding.gini import gini_by_scale
from . import one_map
from .user_arrays import Pixelised

# The peak memory, in copies of the map.
_COPIES = 8


def _alms(given: Pixelised, own: KeptPixels, lmax: int, iterations: int | None) -> Array:
    """T, E and B of the filled maps. I's mean is set aside, since a sum over pixels spreads it."""
    maps = given.maps.copy()
    mean = np.mean(maps[0], where=own.kept) * (len(maps) != 2)
    maps[0] -= mean
    alms = own.fitted_alms(maps, lmax) if iterations is None else own.alms(maps, lmax, iterations)
    alms[0, 0] += mean * math.sqrt(4 * math.pi)
    return alms


class NeedletTransform:
    """A map's needlet scales (Eq. 2.2), and the way back from them (Eq. 2.4).

    Attributes
    ----------
    scales
        By j, the coefficients β_j as a RING map in the input's unit, on the coarsest grid that holds
        them. For I that is one map; else a row for each of T, E and B.
    windows
        By j, b(ℓ/B^j) for ℓ = 0 to `lmax`. Their squares sum to one.
    masks
        By j, the pixels of that scale of which at least half lies on the kept sky.
    lmax
        The last multipole of the scales.
    findings, notes
        What was noticed in the input, as records and as sentences.
    """

    def __init__(
        self, given: Pixelised, own: KeptPixels, needlets: Needlets, findings: list[Finding]
    ) -> None:
        self._given, self._own, self._needlets = given, own, needlets
        self._form = one_map.Form(given.layout, given.wcs)
        self._alms = _alms(given, own, needlets.lmax, None)
        self.lmax, self.findings, self.notes = needlets.lmax, findings, list(map(str, findings))
        alms = self._alms[0] if len(self._alms) == 1 else self._alms
        self.scales = {
            band.j: band.analyse(alms).astype(float, copy=False) for band in needlets.bands
        }
        self.windows = {b.j: np.pad(b.window, (0, self.lmax - b.lmax)) for b in needlets.bands}

    @cached_property
    def masks(self) -> dict[int, Array]:
        kept = self._own.healpix.kept
        return {band.j: pixels.regrade_mask(kept, band.nside) for band in self._needlets.bands}

    @property
    def remainder(self) -> Array:
        """What the map holds beyond `lmax`, shaped like it. That is the input less `inverse()`."""
        return self._shaped(self._given.maps - self._own.maps(self._alms))

    def _shaped(self, maps: Array) -> Array:
        return self._form(np.where(self._own.kept, maps.astype(float, copy=False), np.nan))

    def _checked(self, band: Band, scale: Any) -> Array:
        shape = (*[len(self._alms)] * (len(self._alms) > 1), 12 * band.nside**2)
        values = np.asarray(scale)
        if values.shape != shape or values.dtype.kind not in "biuf":
            raise InputError(
                f"scales[{band.j}]: it holds {values.dtype} of shape {values.shape}. Give real numbers "
                f"of the scale's own shape, {shape}."
            )
        if not np.isfinite(values).all():
            raise InputError(
                f"scales[{band.j}]: it holds NaN or inf. The way back needs every coefficient, also "
                "under the mask; set those that you drop to 0."
            )
        return values.astype(float, copy=False).reshape(len(self._alms), -1)

    def inverse(self, scales: Mapping[int, Array] | None = None) -> Array:
        """The map f = Σ_jk β_jk·ψ_jk (Eq. 2.4), shaped like the input, with NaN where that was masked.

        `scales` has changed coefficients by j. A scale that it does not name is taken from `self.scales`.
        """
        if scales is not None and not isinstance(scales, Mapping):
            raise InputError("scales: give a dictionary of maps by j, like the attribute 'scales'.")
        every = {**self.scales, **(scales or {})}
        bands = {band.j: band for band in self._needlets.bands}
        if every.keys() != bands.keys():
            raise InputError(f"scales: there are the scales j = {list(bands)}, not {list(every)}.")
        checked = [self._checked(band, every[j]) for j, band in bands.items()]
        alms = self._needlets.synthesise(checked)
        return self._shaped(self._own.maps(alms))

    def __repr__(self) -> str:
        first, *_, last = 2 * list(self.windows)
        return f"<NeedletTransform: scales j = {first} to {last}, up to ℓ = {self.lmax}>"


def needlet_transform(
    maps: Array, *, needlet_b: float = 2.0, lmax: int | None = None, mask: Array | None = None
) -> NeedletTransform:
    """The needlet coefficients β_jk = Σ_ℓm b(ℓ/B^j)·a_ℓm·Y_ℓm(ξ_jk) of one map (Eq. 2.2).

    They lack that equation's constant factor, the root of a pixel's area, so they keep the map's unit.

    Parameters
    ----------
    maps
        I as (npix,), Q and U as (2, npix), or I, Q and U as (3, npix), in RING order and with
        HEALPix's sign of U; or a pixell enmap in CAR. NaN and UNSEEN mark missing pixels.
    needlet_b
        The needlets' width B. Scale j covers B^(j−1) < ℓ < B^(j+1).
    lmax
        The last multipole, by default 2·nside. Beyond that the transform is slower, and beyond
        about 2.5·nside it returns a HEALPix map only to a few parts in 1000.
    mask
        A map of any nside or an enmap, 1 where the sky is kept. Other pixels are filled smoothly.

    Returns
    -------
    NeedletTransform
        The `scales`, `windows` and `masks` by j, the `remainder` beyond `lmax`, and `inverse()`.

    Examples
    --------
    >>> import healpy as hp
    >>> import numpy as np
    >>> from needlesift import needlet_transform
    >>> z = hp.pix2vec(16, np.arange(3072))[2]
    >>> transform = needlet_transform(z**4)
    >>> list(transform.scales)
    [0, 1, 2, 3, 4, 5]
    >>> without = transform.inverse({2: 0 * transform.scales[2]})  # all of ℓ = 4 is in j = 2
    >>> np.allclose(without, 6 / 7 * z**2 - 3 / 35, atol=1e-6)
    True
    """
    given = one_map.opened(maps, needlet_b, _COPIES)
    kept, findings = one_map.kept_pixels(given, mask)
    own = one_map.on_pixels(given.layout, kept)
    lmax = 2 * own.nside if lmax is None else lmax
    if not (isinstance(lmax, numbers.Integral) and 2 <= lmax <= own.nyquist_ell):
        raise InputError(
            f"lmax: {lmax!r} is not within what the pixels resolve. Give a whole number from 2 to "
            f"{own.nyquist_ell}."
        )
    one_map.warn_of(findings)
    return NeedletTransform(given, own, Needlets.standard(int(lmax), b=needlet_b), findings)


def sparsity(values: Array, *, mask: Array | None = None, needlet_b: float = 2.0) -> dict[int, Any]:
    """The Gini index (Eq. 4.2) of the squared needlet coefficients of one map, by scale j.

    Parameters
    ----------
    values
        I as (npix,), Q and U as (2, npix), or I, Q and U as (3, npix), in RING order and any unit; or a
        pixell enmap in CAR. NaN and UNSEEN mark missing pixels.
    mask
        A map of any nside or an enmap, 1 where the sky is kept. Other pixels are filled smoothly, and
        left out of the index.
    needlet_b
        The needlets' width B.

    Returns
    -------
    dict
        The index of each scale that lies wholly between ℓ = 2 and 2·nside: a number for I, and else
        one for each of T, E and B. A Gaussian field has 2/π, and a single point nearly 1.

    Examples
    --------
    >>> import numpy as np
    >>> from needlesift import sparsity
    >>> white = np.random.default_rng(0).normal(size=12 * 64**2)
    >>> round(sparsity(white)[6], 2)
    0.64
    """
    given = one_map.opened(values, needlet_b, _COPIES / 2)
    kept, findings = one_map.kept_pixels(given, mask)
    one_map.warn_of(findings)
    own = one_map.on_pixels(given.layout, kept)
    lmax, inside = 2 * own.nside, own.healpix.kept
    bands = Needlets.standard(lmax, b=needlet_b).bands
    bands = tuple(b for b in bands if b.lmin >= 2 and needlet_b ** (b.j + 1) <= lmax * (1 + 1e-9))
    by_field = [
        gini_by_scale(alm, bands, mask=None if inside.all() else inside)
        for alm in _alms(given, own, lmax, 1)
    ]
    indices = by_field[0] if len(by_field) == 1 else np.transpose(by_field)
    return {band.j: index for band, index in zip(bands, indices, strict=True)}
