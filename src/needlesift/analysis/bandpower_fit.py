"""The analysis of published bandpowers: read and check them, choose their likelihood, and fit r."""

import numpy as np

from ..arrays import Array
from ..calibration.gains import Gains
from ..config.observation import BandpowerFit
from ..config.priors import require_known_channels
from ..emission.bandpass import Bandpass
from ..emission.cmb import theory_spectra
from ..errors import InputError
from ..findings import Finding, note, warning
from ..formats.bandpower_file import BandpowerFile
from ..formats.cosmomc import read_dataset
from ..formats.sacc_input import is_sacc, read_sacc
from ..formats.theory import read_theory
from ..inference.bandpowers import BandpowerLikelihood, Bandpowers, as_matrices
from ..inference.blocks import Theory
from ..inference.covariance import GaussianLikelihood, HamimecheLewis
from ..inference.joint import JointFits
from ..linear import scales_of

# A window may have this share of its weight beyond the theory's table, which is then continued flat.
_MOST_BEYOND_THEORY = 1e-3
# As a share of the fiducial power. It keeps the noise invertible where a file has none.
_NOISE_FLOOR = 1e-9


def read_bandpowers(settings: BandpowerFit) -> BandpowerFile:
    file = (read_sacc if is_sacc(settings.file) else read_dataset)(settings)
    require_known_channels(settings.priors, file.labels)
    for label, band in zip(file.labels, file.bandpasses, strict=True):
        if band is None and settings.foregrounds != "none":
            raise InputError(
                f"{settings.file}: the channel {label} has no band, which the foregrounds' model "
                "needs. Add its bandpass, or leave it out with 'channels'. For a cleaned map, set "
                "'foregrounds: none'."
            )
    if settings.fixed_lensing is None and len(file.signal) < 2:
        raise InputError("ell: fitting r and the lensing takes two bins or more. Widen it.")
    return file


def _as_bandpowers(file: BandpowerFile) -> Bandpowers:
    bins = len(file.signal)
    return Bandpowers(
        file.labels,
        [
            band or Bandpass.top_hat(150) for band in file.bandpasses
        ],  # any serves without foregrounds
        signal=as_matrices(file.signal),
        errors=as_matrices(np.sqrt(np.diag(file.covariance)).reshape(bins, -1)),
        windows=file.windows,
        usable=np.ones((bins, len(file.labels)), bool),
        bin=np.arange(bins),
        zone=np.zeros(bins, int),
        shares=np.ones(bins),
    )


def _theory(settings: BandpowerFit, data: Bandpowers) -> Theory:
    weights = np.abs(data.mean_windows) * data.flat
    beyond = np.cumsum(weights[:, ::-1], axis=1).max(axis=0)[::-1]
    needed = int(np.flatnonzero(beyond > _MOST_BEYOND_THEORY)[-1])
    if not settings.theory_file:
        spectra = theory_spectra(settings.cosmology, max(needed, min(len(beyond), 2000)))
        return Theory(spectra["lensing"], spectra["tensor"])
    return Theory(*read_theory(settings.theory_file, needed))


def _not_positive(matrices: Array) -> Array:
    scale = scales_of(matrices)
    return np.linalg.eigvalsh(matrices / scale[:, :, None] / scale[:, None, :])[:, 0] <= 0


def _likelihood(file: BandpowerFile, data: Bandpowers) -> tuple[BandpowerLikelihood, list[Finding]]:
    few = "That is too narrow where a bin has few modes, and the limit on r may then be too low."
    if file.noise is None or file.fiducial is None:
        text = (
            f"The likelihood is Gaussian, since the noise and a fiducial sky are not both given. {few} "
            "For that of Hamimeche & Lewis, give 'noise' and 'fiducial'."
        )
        return GaussianLikelihood(data, file.covariance), [note("gaussian_likelihood", text)]
    noise, fiducial = as_matrices(file.noise), as_matrices(file.fiducial)
    noise = noise + _NOISE_FLOOR * np.abs(fiducial) * np.eye(len(file.labels))
    parts = {
        "noise": noise,
        "fiducial sky plus noise": fiducial + noise,
        "data plus noise": data.signal + noise,
    }
    for name, matrices in parts.items():
        if (bad := _not_positive(matrices)).any():
            text = (
                f"the channels' {name} is not a positive matrix in the bin at ℓ = "
                f"{data.ell[bad][0]:.0f}, so the likelihood is Gaussian. {few} Check the files, or "
                "leave that bin out with 'ell'."
            )
            return GaussianLikelihood(data, file.covariance), [warning("gaussian_likelihood", text)]
    return HamimecheLewis(data, file.covariance, noise, fiducial), []


class BandpowerAnalysis(JointFits):
    """The fits of r to one `file` of bandpowers, which `data` holds."""

    settings: BandpowerFit

    def __init__(self, settings: BandpowerFit, file: BandpowerFile) -> None:
        self.data = _as_bandpowers(file)
        theory, (likelihood, found) = _theory(settings, self.data), _likelihood(file, self.data)
        gains = None if file.gains is None else Gains(file.gains[0], np.diag(file.gains[1] ** 2))
        super().__init__(likelihood, theory, settings, gains, findings=[*file.findings, *found])
