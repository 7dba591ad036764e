"""The analysis of published bandpowers: read and check them, choose their likelihood, and fit r."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..calibration.gains import Gains
from ..checks.bandpowers import BandpowerChecks
from ..config.observation import BandpowerFit
from ..config.priors import require_known_channels
from ..emission.cmb import theory_spectra
from ..errors import InputError
from ..findings import Finding, note, travelling, warning
from ..formats.bandpower_file import BandpowerFile, any_bands
from ..formats.cosmomc import read_dataset
from ..formats.sacc_input import is_sacc, read_sacc
from ..formats.theory import read_theory
from ..inference.bandpowers import BandpowerLikelihood, Bandpowers, as_matrices
from ..inference.blocks import Theory
from ..inference.covariance import GaussianLikelihood, HamimecheLewis
from ..inference.diagnostics import LEAST_PTE
from ..inference.goodness import chi2_and_freedom, goodness
from ..inference.joint import JointFits
from ..inference.posterior import Posterior
from ..linear import RIDGE, correlation_of
from .earlier_fit import with_earlier_settings

# A window may have this share of its weight beyond the theory's table, which is then continued flat.
_MOST_BEYOND_THEORY = 1e-3
# As a share of the fiducial power. It keeps the noise invertible where a file has none.
_NOISE_FLOOR = 1e-9
# By model, the rise of χ² that rules out a reading of the file: about 3σ, and 5σ for the models that
# real foregrounds need not follow.
_RULES_OUT = {"marginalise": 10, "power_law": 25, "none": 25}
# As in an F-test, that rise counts in units of χ² per degree of freedom, but no smaller ones than this.
_LEAST_SCATTER = 0.05
# A change of r or of its error by under this share of that error is negligible.
_NEGLIGIBLE = 0.1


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
    if settings.apply_beams and not file.windows_hold_beams:
        raise InputError(
            f"apply_beams: {settings.file} is no SACC file, and has no beams. Remove the key."
        )
    return file


def _as_bandpowers(file: BandpowerFile) -> Bandpowers:
    bins = len(file.signal)
    return Bandpowers(
        file.labels,
        any_bands(file.bandpasses),
        signal=as_matrices(file.signal),
        errors=as_matrices(np.sqrt(np.diag(file.covariance)).reshape(bins, -1)),
        windows=file.windows,
        usable=np.ones((bins, len(file.labels)), bool),
        bin=np.arange(bins),
        zone=np.zeros(bins, int),
        shares=np.ones(bins),
    )


def _theory(settings: BandpowerFit, file: BandpowerFile, data: Bandpowers) -> Theory:
    if file.earlier and not settings.theory_file and "cosmology" not in settings.model_fields_set:
        return Theory(*file.earlier.theory)
    weights = np.abs(data.mean_windows) * data.flat
    beyond = np.cumsum(weights[:, ::-1], axis=1).max(axis=0)[::-1]
    needed = int(np.flatnonzero(beyond > _MOST_BEYOND_THEORY)[-1])
    if not settings.theory_file:
        spectra = theory_spectra(settings.cosmology, max(needed, min(len(beyond), 2000)))
        return Theory(spectra["lensing"], spectra["tensor"])
    return Theory(*read_theory(settings.theory_file, needed))


def _not_positive(matrices: Array) -> Array:
    return np.linalg.eigvalsh(correlation_of(matrices))[:, 0] <= RIDGE / 10


def _likelihood(file: BandpowerFile, data: Bandpowers) -> tuple[BandpowerLikelihood, list[Finding]]:
    few = "That is too narrow where a bin has few modes, and the limit on r may then be too low."
    if file.asks_for_gaussian:
        text = (
            f"The likelihood is Gaussian, since the file's 'like_approx' is not HL. {few} For that of "
            "Hamimeche & Lewis, set 'like_approx = HL', and name the noise and a fiducial sky."
        )
        return GaussianLikelihood(data, file.covariance), [note("gaussian_likelihood", text)]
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


def _fits_of(settings: BandpowerFit, file: BandpowerFile, theory: Theory) -> JointFits:
    likelihood, found = _likelihood(file, _as_bandpowers(file))
    gains = None if file.gains is None else Gains(file.gains[0], np.diag(file.gains[1] ** 2))
    return JointFits(likelihood, theory, settings, gains, findings=found)


def _open_beams(fits: JointFits, file: BandpowerFile, settings: BandpowerFit) -> Iterator[Finding]:
    """A warning about the tracers' beams, unless the data rule them out or r does not depend on them.

    BBPower's files state beams that are already removed, and others state beams that are not.
    """
    if file.beams is None:
        return
    with_beams = _fits_of(settings, replace(file, windows=file.windows * file.beams), fits.theory)
    for model in ("none",) if settings.foregrounds == "none" else ("power_law", "marginalise"):
        without, within = fits.joint_fit(model), with_beams.joint_fit(model)
        (chi2, freedom), (other, other_freedom) = map(chi2_and_freedom, (without, within))
        scatter = np.clip(chi2 / max(freedom, 1), _LEAST_SCATTER, 1)
        rise = (other - chi2) / scatter - (other_freedom - freedom)
        if rise > _RULES_OUT[model] and goodness(without)[0] > LEAST_PTE:
            return
    without, within = (each.joint_fit(settings.foregrounds) for each in (fits, with_beams))
    changes = within.r.value - without.r.value, within.r.error - without.r.error
    if max(map(abs, changes)) > _NEGLIGIBLE * without.r.error:
        yield warning(
            "beams_unclear",
            f"the tracers of {settings.file} state beams that its windows do not hold. They are taken as "
            f"removed, as in BBPower. If the bandpowers still hold them, r is {within.r.value:.3g} ± "
            f"{within.r.error:.2g}. Set 'apply_beams' to true or false.",
        )


class BandpowerAnalysis:
    """The fits of r to one `file` of bandpowers, which `data` holds, and what its checks find."""

    def __init__(self, settings: BandpowerFit, file: BandpowerFile) -> None:
        self.settings, earlier = with_earlier_settings(settings, file)
        if self.settings.fixed_lensing is None and len(file.signal) < 2:
            raise InputError("ell: fitting r and the lensing takes two bins or more. Widen it.")
        self._file, self.data = file, _as_bandpowers(file)
        self._checks = BandpowerChecks(self.settings, file, self.data)
        self._findings = [*file.findings, *earlier, *self._checks.of_the_file()]
        self.fits = _fits_of(self.settings, file, _theory(self.settings, file, self.data))

    def _checked(self, found: Posterior, of_file: Sequence[Finding]) -> Posterior:
        of_fit = self._checks.of_a_fit(self.fits.joint_fit(found.foregrounds), found.pte)
        models = {name: self._checked(each, of_file) for name, each in found.models.items()}
        return replace(found, findings=[*of_file, *found.findings, *of_fit], models=models)

    @cached_property
    def r(self) -> Posterior:
        """The posterior for the model that the settings choose, with both models' as its `models`."""
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                of_beams = _open_beams(self.fits, self._file, self.settings)
                found = self._checked(self.fits.r, [*self._findings, *of_beams])
        except (np.linalg.LinAlgError, FloatingPointError):
            causes = " ".join(travelling(self._findings)) or "Check the units of all its files."
            raise InputError(
                f"{self.settings.file}: no model comes near these bandpowers, and the fit broke "
                f"down. {causes}"
            ) from None
        return found.with_samples(self.settings.samples, self.settings.seed)
