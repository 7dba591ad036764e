"""The power that TT loses when the monopole and dipole are fitted on part of the sky.

There the fit also takes up the CMB's largest scales. The mean loss is the bias of mode deprojection
(Elsner, Leistedt & Peiris 2017).
"""

import numpy as np

from ..arrays import Array
from ..sphere import harmonics, pixels

# The loss lies on the scale of the patch, which so many pixels resolve.
_PIXELS, _FINEST_NSIDE = 3000, 256


def dipole_bias(mask: Array, window: Array, c_ell: Array) -> Array:
    """The mean change of the pseudo-spectrum under a `window`, if the fit is made in the `mask`.

    `c_ell` is the spectrum of the map, beam included. The result is as long.
    """
    nside = pixels.nside_of(mask)
    while nside > _FINEST_NSIDE or (nside > 32 and 3 * nside**2 * mask.mean() > _PIXELS):
        nside //= 2
    lmax = min(len(c_ell) - 1, 2 * nside)
    kept, window = (pixels.regrade(each.astype(float), nside) for each in (mask, window))
    modes = np.vstack([np.ones(kept.size), pixels.vectors(nside).T])
    # A map's product with each of these is the fitted amplitude of that mode.
    duals = np.linalg.pinv(modes * kept @ modes.T) @ modes * kept

    def alms(maps: Array) -> Array:
        return np.array([harmonics.analysis(each, lmax) for each in maps])

    smoothed = harmonics.filtered(alms(duals) * kept.size / (4 * np.pi), c_ell[: lmax + 1])
    # The covariance of each pixel of the sky with each amplitude.
    with_sky = np.array([harmonics.synthesis(each, nside) for each in smoothed])
    removed, shared = alms(window * modes), alms(window * with_sky)
    pairs = zip(removed, duals @ with_sky.T @ removed - 2 * shared, strict=True)
    change = np.sum([harmonics.cross_power(*pair) for pair in pairs], axis=0)
    return np.pad(change, (0, len(c_ell) - len(change)))
