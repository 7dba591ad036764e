"""Published bandpowers as a reader hands them on, and what is refused of them whatever their format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.base import MAX_CHANNELS, MAX_NSIDE
from ..emission.bandpass import Bandpass
from ..errors import InputError, suggest
from ..findings import Finding

MAX_ELL = 3 * MAX_NSIDE
# That of a covariance, which at full precision takes 25 bytes a number as text.
MAX_FILE_BYTES = 1e9
# A covariance that was saved with four digits is symmetric to this, as a correlation.
_MOST_ASYMMETRY = 1e-3


@dataclass(frozen=True)
class EarlierFit:
    """The keys of `fit_r` with which a file's maps were fitted, and the C_ℓ of lensing and tensors."""

    settings: Mapping[str, Any]
    theory: Array


@dataclass(frozen=True)
class BandpowerFile:
    """BB bandpowers in µK_CMB², (bins, pairs), with the pairs of channels a ≤ b in their order.

    `signal` and the `fiducial` sky are free of the `noise`. `windows`, (bins, pairs, lmax + 1), acts on
    C_ℓ. The `covariance` runs over the bins, and within each over the pairs. A band is None if the
    file has none. `gains`, (2, channels), holds each gain and its error, where the file says them.

    `beams`, (pairs, lmax + 1), holds the products of beams that the file states, where it leaves open
    whether the bandpowers still hold them. `asks_for_gaussian` is its own choice of likelihood.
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
    beams: Array | None = None
    windows_hold_beams: bool = False
    asks_for_gaussian: bool = False
    earlier: EarlierFit | None = None


def pairs_of(labels: Sequence[str]) -> list[tuple[str, str]]:
    return list(combinations_with_replacement(labels, 2))


def any_bands(bands: Sequence[Bandpass | None]) -> list[Bandpass]:
    """The bands, with 150 GHz for a channel that has none. Any serves where no foreground is fitted."""
    return [band or Bandpass.top_hat(150) for band in bands]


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
