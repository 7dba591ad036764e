"""Bandpower windows, (bins, pairs, lmax + 1): what they act on, and which bins they let be fitted."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..config.base import MAX_BANDPOWERS, MAX_FITTED_BINS
from ..emission.bandpass import Bandpass
from ..emission.bb_range import brightest_sky, usual_lensing
from ..errors import InputError
from ..findings import Finding, note, warning
from ..sphere.harmonics import dl_factor
from .bandpower_file import MAX_ELL, pairs_of

# A window that has lost this share of its weight would bias a bin of 1,000 modes by about ½σ.
MOST_LOST = 0.02
# A bandpower is outside what the sky allows if it is so by this many σ.
SIGMAS = 5


def require_multipoles(ell: Array, source: str) -> Array:
    """A window's multipoles as indices, if they are valid."""
    whole = (ell == np.round(ell)) & (ell >= 0) & (ell <= MAX_ELL)
    if not whole.all() or len(np.unique(ell)) < len(ell):
        raise InputError(
            f"{source}: a window needs whole multipoles from 0 to {MAX_ELL}, each once. Check them."
        )
    return ell.astype(int)


def on_d_ell(windows: Array) -> Array:
    """The weights on D_ℓ of windows that act on C_ℓ. They are 0 below ℓ = 2."""
    return windows * np.append([0, 0], 1 / dl_factor(windows.shape[-1] - 1)[2:])


def gives_d_ell(windows: Array) -> bool:
    """Whether windows that act on C_ℓ are scaled to give D_ℓ, and not C_ℓ."""
    sums = np.abs([on_d_ell(windows).sum(axis=-1), windows.sum(axis=-1)])
    known = (sums > 0).all(axis=0) & np.isfinite(sums).all(axis=0)
    as_d_ell, as_c_ell = np.abs(np.log(sums[:, known])).sum(axis=1)
    return bool(as_d_ell <= as_c_ell)


def window_sums(windows: Array) -> Array:
    """Each bandpower of a flat spectrum of 1, (bins, pairs). It is 1 unless the window holds a beam."""
    return (on_d_ell(windows) if gives_d_ell(windows) else windows).sum(axis=-1)


def acts_on_d_ell(
    path: str, windows: Array, values: Array, errors: Array, bands: Sequence[Bandpass]
) -> tuple[bool, list[Finding]]:
    """Whether a SACC file's windows act on D_ℓ, against the format, as SOOPERCOOL's and MFLike's can.

    A window that sums to 1 takes C_ℓ to C_ℓ, or D_ℓ to D_ℓ. The two differ by ℓ(ℓ+1)/2π, so the size of
    the channels' own spectra tells which. `values` and `errors` are those, (bins, channels).
    """
    if gives_d_ell(windows):
        return False, []
    with np.errstate(invalid="ignore", divide="ignore"):
        sums = windows.sum(axis=-1)
        ell = np.maximum(windows @ np.arange(windows.shape[-1]) / sums, 2)
        as_c_ell = (values - SIGMAS * errors) / on_d_ell(windows).sum(axis=-1)
        too_bright = np.any(as_c_ell > brightest_sky(bands, ell))
        share_of_lensing = (values + SIGMAS * errors) / sums / usual_lensing(ell)
    # Delensing may leave a tenth of the lensing, but not a hundredth.
    if too_bright and not np.any(share_of_lensing < 0.01):
        text = (
            f"The windows of {path} are taken to act on D_ℓ: as C_ℓ, its values outshine any sky."
        )
        return True, [note("windows_on_d_ell", text)]
    if np.any(share_of_lensing < 0.1):
        return False, []
    text = (
        f"the windows of {path} sum to 1, and its values could be C_ℓ or D_ℓ. They are taken for C_ℓ, as "
        "in BBPower; if they are D_ℓ, r is far too high. Set 'windows_act_on' to c_ell or d_ell."
    )
    return False, [warning("windows_unclear", text)]


def _end_early(windows: Array) -> Array:
    """Which bins have lost weight beyond the last multipole, where the lowest bin's window sums to 1."""
    sums, weights = window_sums(windows), np.abs(windows)
    whole = np.abs(np.fmax.reduce(sums, axis=0) - 1) < MOST_LOST
    at_the_end = weights[..., -1] > 0.1 * weights.max(axis=-1)
    # A beam lowers all the sums gradually, so the bins that end in time must be whole.
    whole &= np.all(at_the_end | ~(np.abs(sums - 1) > MOST_LOST) | (sums == 0), axis=0)
    return np.any(whole & at_the_end & (sums < 1 - MOST_LOST), axis=1)


def _centres(path: str, windows: Array, labels: Sequence[str], ell: tuple[int, int]) -> Array:
    """Each bin's mean ℓ over all spectra. It is NaN for a first bin that ends below ℓ = 2."""
    weights = on_d_ell(windows)
    sums = weights.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = weights @ np.arange(windows.shape[-1]) / sums
        good = np.isfinite(means) & (sums > 0)
        centres = np.sum(means, axis=1, where=good) / good.sum(axis=1)
    unplaced = np.isnan(centres)
    unplaced[0] &= bool(weights[0].any()) or len(windows) == 1
    inside = (ell[0] <= centres) & (centres <= ell[1])
    for index, pair in np.argwhere(~good & (inside | unplaced)[:, None]):
        raise InputError(
            f"{path}: the window of {' × '.join(pairs_of(labels)[pair])} in bin {index + 1} is zero, "
            "negative or not finite. Mend it, or leave it out with 'channels'."
        )
    return centres


def chosen_bins(
    path: str,
    windows: Array,
    labels: Sequence[str],
    ell: tuple[int, int],
    limits: tuple[int, int] = (2, MAX_ELL),
) -> tuple[Array, list[Finding]]:
    """The bins whose window's mean ℓ, over all spectra, lies in the range `ell`; lowest first.

    A bin is left out, with a note, if the file's `limits` on ℓ or the table's end cut into its window.
    """
    centres, weights = _centres(path, windows, labels, ell), on_d_ell(windows)
    kept = weights[..., limits[0] : limits[1] + 1].sum(axis=-1)
    cut = np.any(np.abs(weights.sum(axis=-1) - kept) > MOST_LOST * kept, axis=1)
    cut |= _end_early(windows)
    inside, found = (ell[0] <= centres) & (centres <= ell[1]), []
    reach = f"ℓ = {limits[0]} to {min(limits[1], windows.shape[-1] - 1)}"
    if (inside & cut).any():
        listed = ", ".join(f"{x:.0f}" for x in centres[inside & cut])
        text = (
            f"The bins at ℓ = {listed} are left out: their windows reach beyond the file's {reach}."
        )
        if not (inside & ~cut).any():
            raise InputError(f"{path}: no bin is left. {text} Widen that range, or 'ell'.")
        found.append(note("windows_cut", text))
    bins = np.flatnonzero(inside & ~cut)
    if not len(bins):
        listed = ", ".join(f"{x:.0f}" for x in centres[np.isfinite(centres)][:MAX_FITTED_BINS])
        raise InputError(
            f"ell: no bin of {path} lies from {ell[0]} to {ell[1]}. Their mean ℓ are {listed}."
        )
    if len(bins) > MAX_FITTED_BINS or len(bins) * windows.shape[1] > MAX_BANDPOWERS:
        raise InputError(
            f"{path}: {len(bins)} bins of {windows.shape[1]} spectra are above the limit of "
            f"{MAX_FITTED_BINS} bins and {MAX_BANDPOWERS:,} bandpowers. Choose fewer with 'ell' or "
            "'channels'."
        )
    return bins[np.argsort(centres[bins], kind="stable")], found


def trimmed(windows: Array) -> Array:
    """The windows without the multipoles beyond the last that has any weight."""
    return np.ascontiguousarray(windows[..., : np.flatnonzero(windows.any(axis=(0, 1)))[-1] + 1])
