"""The fit of r to bandpowers in files."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..analysis.bandpower_fit import BandpowerAnalysis, read_bandpowers
from ..arrays import PathLike
from ..config.base import validate
from ..config.observation import BandpowerFit
from ..config.reading import resolve_paths
from ..inference.posterior import Posterior


def fit_bandpowers(
    path: PathLike,
    *,
    noise: PathLike | None = None,
    fiducial: PathLike | None = None,
    covariance: PathLike | None = None,
    channels: Sequence[str] | None = None,
    **fit_r: Any,
) -> Posterior:
    """Fit the tensor-to-scalar ratio r and the foregrounds to all channels' BB bandpowers.

    Parameters
    ----------
    path
        A SACC file as BBPower reads it, or a CosmoMC .dataset file as BICEP/Keck publish it.
    noise, fiducial
        SACC files of the noise, and of the sky at which the covariance holds. With both the likelihood
        is that of Hamimeche & Lewis (2008), and else it is Gaussian. A .dataset file names its own.
    covariance
        A second SACC file that holds the covariance, or for a .dataset another table of it.
    channels
        Names as in the file, less "_B". By default all.
    **fit_r
        `foregrounds` ("marginalise", "power_law" or "none"), `priors`, `lensing_amplitude`, and
        `theory_file` or `cosmology`. `ell` chooses the bins by their window's mean ℓ. `apply_beams`
        and `windows_act_on` say what a file leaves open. `samples` and `seed` draw the result's
        `samples`.

    Returns
    -------
    Posterior
        As for `clean(...).r`: `best`, `sigma`, `upper95`, `notes`, `sample` and more.

    Examples
    --------
    The data are those of docs/tutorials/r-from-bandpowers.md.

    >>> from needlesift import fit_bandpowers
    >>> r = fit_bandpowers(
    ...     "BKPlanck/BKPlanck_detset_comb_dust.dataset",
    ...     channels=["B2K", "P217", "P353"],
    ...     ell=(20, 190),
    ...     foregrounds="power_law",
    ...     priors={"dust_slope": -0.42, "synchrotron_d80_23ghz": 0},
    ... )
    >>> print(f"r < {r.upper95:.2f}")
    r < 0.12
    >>> r.sample(2000, seed=1)["r"].shape
    (2000,)
    """
    given = {
        "file": path,
        "noise": noise,
        "fiducial": fiducial,
        "covariance": covariance,
        "channels": channels,
        **fit_r,
    }
    given = {key: os.fspath(x) if isinstance(x, os.PathLike) else x for key, x in given.items()}
    settings = validate(BandpowerFit, resolve_paths(given, Path.cwd()), "fit_bandpowers")
    return BandpowerAnalysis(settings, read_bandpowers(settings)).r
