"""Published bandpowers as a reader hands them on, and what is refused of them whatever their format."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Array
from ..config.base import MAX_BANDPOWERS, MAX_CHANNELS, MAX_FITTED_BINS, MAX_NSIDE
from ..emission.bandpass import Bandpass
from ..errors import InputError, suggest
from ..findings import Finding
from ..sphere.harmonics import dl_factor

MAX_ELL = 3 * MAX_NSIDE
# That of a covariance, which at full precision takes 25 bytes a number as text.
MAX_FILE_BYTES = 1e9
# A covariance that was saved with four digits is symmetric to this, as a correlation.
_MOST_ASYMMETRY = 1e-3


@dataclass(frozen=True)
class BandpowerFile:
    """BB bandpowers in µK_CMB², (bins, pairs), with the pairs of channels a ≤ b in their order.

    `signal` and the `fiducial` sky are free of the `noise`. `windows`, (bins, pairs, lmax + 1), acts on
    C_ℓ. The `covariance` runs over the bins, and within each over the pairs. A band is None if the
    file has none. `gains`, (2, channels), holds each gain and its error, where the file says them.
    """

    labels: Sequence[str]
    bandpasses: Sequence[Bandpass | None]
    signal: Array
    noise: Array | None
    fiducial: Array | None
    windows: Array
    covariance: Array
    gains: Array | None = None
    findings: Sequence[Finding] = ()


def pairs_of(labels: Sequence[str]) -> list[tuple[str, str]]:
    return list(combinations_with_replacement(labels, 2))


def chosen_channels(path: str, known: Sequence[str], wanted: Sequence[str] | None) -> list[str]:
    """In the order of the file. A `wanted` name may end in _B."""
    if not known:
        raise InputError(
            f"{path}: it holds no BB spectrum, which is what r is fitted to. Check the path."
        )
    names = [name if name in known else name.removesuffix("_B") for name in wanted or known]
    for name in names:
        if name not in known:
            raise InputError(f"channels: {path} has no channel '{name}'. {suggest(name, known)}")
        if names.count(name) > 1:
            raise InputError(f"channels: '{name}' is named twice. Remove one.")
    if len(names) > MAX_CHANNELS:
        raise InputError(
            f"{path}: {len(names)} channels are above the limit of {MAX_CHANNELS}. Set 'channels'."
        )
    return [name for name in known if name in names]


def require_multipoles(ell: Array, source: str) -> Array:
    """A window's multipoles as indices, if they are valid."""
    whole = (ell == np.round(ell)) & (ell >= 0) & (ell <= MAX_ELL)
    if not whole.all() or len(np.unique(ell)) < len(ell):
        raise InputError(
            f"{source}: a window needs whole multipoles from 0 to {MAX_ELL}, each once. Check them."
        )
    return ell.astype(int)


def chosen_bins(path: str, windows: Array, labels: Sequence[str], ell: tuple[int, int]) -> Array:
    """The bins whose window's mean ℓ, over all spectra, lies in a range; lowest first."""
    on_d_ell = windows[..., 2:] / dl_factor(windows.shape[-1] - 1)[2:]
    sums = on_d_ell.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = on_d_ell @ np.arange(2, windows.shape[-1]) / sums
    good = np.isfinite(means) & (sums > 0)
    centres = np.sum(means, axis=1, where=good) / np.maximum(good.sum(axis=1), 1)
    inside = good.any(axis=1) & (ell[0] <= centres) & (centres <= ell[1])
    # A first bin that ends below ℓ = 2 has no window, and is left out. Any other without one is at fault.
    unplaced = ~good.any(axis=1)
    unplaced[0] &= bool(on_d_ell[0].any()) or len(windows) == 1
    for index, pair in np.argwhere(~good & (inside | unplaced)[:, None]):
        raise InputError(
            f"{path}: the window of {' × '.join(pairs_of(labels)[pair])} in bin {index + 1} is zero, "
            "negative or not finite. Mend it, or leave it out with 'channels'."
        )
    bins = np.flatnonzero(inside)
    if not len(bins):
        found = ", ".join(f"{x:.0f}" for x in centres[:MAX_FITTED_BINS])
        raise InputError(
            f"ell: no bin of {path} lies from {ell[0]} to {ell[1]}. Their mean ℓ are {found}."
        )
    if len(bins) > MAX_FITTED_BINS or len(bins) * windows.shape[1] > MAX_BANDPOWERS:
        raise InputError(
            f"{path}: {len(bins)} bins of {windows.shape[1]} spectra are above the limit of "
            f"{MAX_FITTED_BINS} bins and {MAX_BANDPOWERS:,} bandpowers. Choose fewer with 'ell' or "
            "'channels'."
        )
    return bins[np.argsort(centres[bins], kind="stable")]


def trimmed(windows: Array) -> Array:
    """Without the multipoles beyond the last that has any weight."""
    return np.ascontiguousarray(windows[..., : np.flatnonzero(windows.any(axis=(0, 1)))[-1] + 1])


def require_finite(values: Array, labels: Sequence[str], source: str) -> Array:
    for _, pair in np.argwhere(~np.isfinite(values)):
        raise InputError(
            f"{source}: {' × '.join(pairs_of(labels)[pair])} holds a value that is not finite. "
            "Mend it, or leave it out with 'ell' or 'channels'."
        )
    return values


def checked_covariance(covariance: Array, source: str) -> Array:
    variances = np.diag(covariance)
    if not np.isfinite(covariance).all():
        problem = "holds values that are not finite"
    elif variances.min() <= 0:
        problem = "is not positive: a variance is zero or negative"
    elif (
        np.abs((covariance - covariance.T) / np.sqrt(np.outer(variances, variances))).max()
        > _MOST_ASYMMETRY
    ):
        problem = "is not symmetric"
    else:
        try:
            np.linalg.cholesky(symmetric := (covariance + covariance.T) / 2)
            return symmetric
        except np.linalg.LinAlgError:
            problem = "is not positive definite, as from too few simulations or too few digits"
    raise InputError(
        f"{source}: the covariance of the chosen bandpowers {problem}. Mend it, or choose fewer with "
        "'ell' or 'channels'."
    )
