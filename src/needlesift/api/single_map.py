"""Denoising and sparsity of one map."""

import math
import warnings

import numpy as np

from ..arrays import Array
from ..checks.pixels import looks_reordered, order_warning
from ..config import memory
from ..config.base import validate
from ..config.cleaning import Cleaning
from ..errors import InputError, suggest
from ..sphere import harmonics, pixels
from ..sphere.filling import Filler
from ..sphere.masks import zeros_are_a_mask
from ..sphere.needlets import Needlets
from ..thresholding.denoisers import SELECTORS, Denoised, NoisyMap
from ..thresholding.gini import gini_by_scale
from ..thresholding.thresholds import RULES
from .channel import checked_shape, layer_of, ring_maps

# The peak memory, in copies of the map.
_COPIES = 12


def _map_and_mask(values: Array, mask: Array | None, needlet_b: float) -> tuple[Array, Array]:
    """One RING map, and where it has data that the mask keeps."""
    validate(Cleaning, {"needlet_b": needlet_b}, "Invalid needlet width")
    _, nside = checked_shape(values, "map", (1,))
    memory.require(_COPIES * 8 * 12 * nside**2, f"map: nside {nside}", "Degrade it")
    if nside < 4:
        raise InputError(f"map: nside {nside} holds too few modes. Give nside 4 or more.")
    values = ring_maps(values, False)[0]
    if looks_reordered(values):
        warnings.warn(str(order_warning("the map", "its order; it must be RING")), stacklevel=3)
    kept = ~np.isnan(values)
    if layer := layer_of(mask, "mask"):
        kept &= pixels.regrade_mask(layer.mask(nside) >= 0.5, nside, share=1.0)
    elif zeros_are_a_mask(values == 0, noisy=False):
        warnings.warn(
            f"{np.mean(values == 0):.0%} of the map is exactly zero and counts as masked. To keep "
            "those pixels, pass a mask that is 1 there.",
            stacklevel=3,
        )
        kept &= values != 0
    if np.count_nonzero(kept) < 16 or not values[kept].any():
        raise InputError(
            "map: it is zero, blank or masked almost everywhere. Check it and the mask."
        )
    return values, kept


def denoise(
    values: Array,
    *,
    rule: str = "soft",
    selector: str | None = None,
    sigma: float | None = None,
    mask: Array | None = None,
    needlet_b: float = 2.0,
) -> Denoised:
    """Threshold the needlet coefficients of one RING map with white noise. The unit is kept.

    Parameters
    ----------
    values
        The map, (npix,). NaN and UNSEEN mark missing pixels.
    rule
        "soft" shrinks every coefficient by the threshold; "hard" keeps those above it as they are.
    selector
        How each scale's threshold is chosen: "sure" (the default for soft), "universal" (for hard),
        "gini" or "isotropy".
    sigma
        The noise per pixel, in the map's unit. By default it is measured at the finest scale.
    mask
        A map of any nside, 1 where the sky is kept.
    needlet_b
        The needlets' width B.

    Returns
    -------
    The denoised `map` with NaN at missing pixels, the `sigma` used, and the share of coefficients `kept`.
    """
    selector = selector or ("sure" if rule == "soft" else "universal")
    for key, value, choices in (("rule", rule, RULES), ("selector", selector, SELECTORS)):
        if value not in choices:
            raise InputError(f"{key}: '{value}' is not known. {suggest(value, choices)}")
    if (rule, selector) == ("hard", "sure"):
        raise InputError("selector: SURE holds for soft thresholds alone. Choose universal.")
    if sigma is not None and not 0 <= sigma < math.inf:
        raise InputError(f"sigma: {sigma} is no noise level. Give the rms per pixel, 0 or more.")
    values, kept = _map_and_mask(values, mask, needlet_b)
    # The mean is no sparse signal, and thresholding would shrink it.
    mean = values[kept].mean()
    noisy = NoisyMap(Filler(kept)(values - mean), b=needlet_b, mask=None if kept.all() else kept)
    result = noisy.thresholded(rule, selector, sigma=sigma)
    return Denoised(np.where(kept, result.map + mean, np.nan), result.sigma, result.kept)


def sparsity(
    values: Array, *, mask: Array | None = None, needlet_b: float = 2.0
) -> dict[int, float]:
    """The Gini index of the squared needlet coefficients of one RING map, by scale j.

    Parameters
    ----------
    values
        The map, (npix,), in any unit. NaN and UNSEEN mark missing pixels.
    mask
        A map of any nside, 1 where the sky is kept. Other pixels are filled smoothly, and left out of
        the index.
    needlet_b
        The needlets' width B.

    Returns
    -------
    The index of each scale that lies wholly between ℓ = 2 and 2·nside. A Gaussian field has 2/π, and a
    single point nearly 1.
    """
    values, kept = _map_and_mask(values, mask, needlet_b)
    lmax = 2 * pixels.nside_of(values)
    bands = Needlets.standard(lmax, b=needlet_b).bands
    bands = tuple(b for b in bands if b.lmin >= 2 and needlet_b ** (b.j + 1) <= lmax * (1 + 1e-9))
    alm = harmonics.analysis(Filler(kept)(values - values[kept].mean()), lmax, iterations=1)
    indices = gini_by_scale(alm, bands, mask=None if kept.all() else kept)
    return {band.j: index for band, index in zip(bands, indices, strict=True)}
