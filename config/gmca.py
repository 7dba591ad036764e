"""Generalised morphological component analysis (GMCA), as an example of a method of your own.

The channels are X = A·S + noise. GMCA seeks the mixing matrix A whose sources S are sparsest: it
thresholds the sources, fits A to what is left of them, and repeats with a lower threshold. This is the
fast algorithm of Bobin, Starck, Fadili and Moudden (2007, IEEE Trans. Image Process. 16, 2662), with the
CMB's column of A held fixed as in Bobin et al. (2008, arXiv:0712.0588). One A serves all of the sky.
The first guess of A, and the geometric fall of the thresholds, are our choices.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from needlesift import needlet_transform

# A Gaussian's σ over its median absolute value.
SIGMA_PER_MEDIAN = 1.4826


def coefficients(data: Any) -> np.ndarray:
    """The channels' needlet coefficients inside the mask, (channels, samples).

    Each scale is in units of its noise, so that one threshold suits all. All are oversampled,
    and are thinned to about one coefficient a mode.
    """
    transforms = [needlet_transform(x, lmax=data.lmax, mask=data.mask) for x in data.maps]
    modes, scales = 2 * np.arange(data.lmax + 1) + 1, []
    for j, window in transforms[0].windows.items():
        noise = np.sqrt(data.noise_spectra.min(axis=0) @ (modes * window**2))
        inside = transforms[0].masks[j]
        step = max(1, int(inside.size / (modes @ window**2)))
        if noise > 0:
            scales.append(np.array([each.scales[j][inside][::step] for each in transforms]) / noise)
    return np.hstack(scales)


def mixing_matrix(
    x: np.ndarray, cmb: np.ndarray, count: int, steps: int, last: float
) -> np.ndarray:
    """A for coefficients `x` of even noise: the column `cmb`, and `count` columns of foregrounds."""
    cmb = cmb / np.linalg.norm(cmb)
    # The start is the principal axes of what is sparse: the strongest coefficients that are not CMB.
    strength = np.linalg.norm(x - np.outer(cmb, cmb @ x), axis=0)
    principal = np.linalg.eigh((x * strength**2) @ x.T)[1][:, ::-1]
    mixing = np.column_stack([cmb, principal[:, :count]])
    for progress in np.arange(1, steps + 1) / steps:
        sources = np.linalg.pinv(mixing) @ x
        sizes = np.abs(sources)
        # Each threshold falls from its source's largest coefficient to `last` times its σ.
        lowest = last * SIGMA_PER_MEDIAN * np.median(sizes, axis=1)
        thresholds = lowest**progress * sizes.max(axis=1) ** (1 - progress)
        sources *= sizes > thresholds[:, None]
        found = 1 + np.flatnonzero(sources[1:].any(axis=1))  # the others keep their columns
        kept = sources[found].T
        columns = (x @ kept - np.outer(cmb, sources[0] @ kept)) @ np.linalg.pinv(kept.T @ kept)
        mixing[:, found] = columns / np.linalg.norm(columns, axis=0)
    return mixing


def gmca(
    data: Any, foregrounds: int | None = None, steps: int = 50, threshold_sigma: float = 3.0
) -> Callable[[np.ndarray], np.ndarray]:
    """The linear function that takes the channels' maps to the CMB.

    `foregrounds` is the number of sources beside the CMB. By default it is two, for dust and synchrotron,
    or else one if that leaves no channel to lower the noise.
    """
    if data.noise_spectra is None or not data.noise_spectra.any(axis=1).all():
        raise ValueError("GMCA weighs the channels by their noise, so each must state some")
    count = min(2, max(1, len(data.maps) - 2)) if foregrounds is None else foregrounds
    noise = np.sqrt(data.noise_spectra.sum(axis=1))
    x = coefficients(data) / noise[:, None]
    mixing = mixing_matrix(x, 1 / noise, count, steps, threshold_sigma)
    weights = np.linalg.pinv(mixing)[0] / noise
    weights /= weights.sum()  # back from unit columns to µK_CMB
    return lambda maps: weights @ maps
