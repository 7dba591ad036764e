"""The result of cleaning a user's maps. Each product is computed when it is first asked for."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..analysis.channel_fit import ChannelFit
from ..analysis.cleaned_spectra import CleanedSpectra, master_spectra
from ..analysis.own_method import separate_with
from ..analysis.review import Review, review
from ..analysis.sequence import separate
from ..arrays import Array, PathLike
from ..calibration.angles import Angles
from ..calibration.gains import Gains
from ..calibration.leakage import Leakage
from ..checks.null_test import NullTest
from ..checks.settings import check_foreground_maps, check_settings
from ..config.components import name_of
from ..errors import InputError
from ..findings import Finding, count_warnings
from ..formats.car_header import wcs_cards
from ..formats.functions import guarded, name_of_function
from ..formats.healpix_file import UNSEEN
from ..inference.cleaned_map import fit_cleaned_map
from ..inference.posterior import Posterior
from ..inference.residual import Residual
from ..observations.prepare import Progress, quiet
from ..spectra.cross import rotation_angle
from ..spectra.full_covariance import full_covariance
from ..spectra.spectrum import Estimate, Spectrum
from .channel import Channel
from .foreground_maps import ForegroundMaps
from .solution import FittedSolution


class Cleaned:
    """A cleaned CMB. Its spectra, null tests and r are computed on first use.

    It can be pickled, for the same release to read. `save` keeps its solution for later ones.

    Attributes
    ----------
    method
        The cleaning method's name.
    stokes
        The rows of `maps`: "I", "QU" or "IQU".
    beam, beams
        The output's B_ℓ, filter included; and the same by field.
    """

    def __init__(
        self, fit: ChannelFit, method: str | Callable[..., Any], progress: Progress = quiet
    ) -> None:
        pipeline, calibration = fit.pipeline, fit.sky.calibration
        assert pipeline.setup is not None
        self._fit, self._sky, self._setup, self._progress = fit, fit.sky, pipeline.setup, progress
        if callable(method) and self._setup.plan.settings.component != "cmb":
            raise InputError(
                "component: a function of your own must keep the CMB. Choose an ILC instead."
            )
        if callable(method):
            function, method = guarded(method), name_of_function(method)
            self._cleaned = separate_with(
                method, function, fit.sky, pipeline.fields, pipeline.cleaning, (), progress
            )
        else:
            by_method = separate(fit.sky, pipeline.fields, [method], pipeline.cleaning, progress)
            self._cleaned = by_method[method]
        plan, survey = self._setup.plan, self._setup.survey
        self.method, self.stokes, self.beams = method, plan.stokes, dict(survey.beams)
        self.component = name_of(plan.settings.component)
        self.unit = "uK_CMB" if self.component == "cmb" else ""
        self._of_settings = list(check_settings(self._setup, method))
        if plan.settings.foreground_maps:
            self._of_settings += check_foreground_maps(self._setup)
        self.beam = survey.beams[plan.fields[0]]
        self.solution = FittedSolution(
            method,
            survey.frequencies_ghz,
            plan.nside,
            plan.resolution,
            self._setup.reduction,
            survey.reach,
            self._cleaned.solutions,
            self.unit,
            calibration.angles.turns if calibration.angles.turns.any() else None,
            calibration.removed_leakage,
        )

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_progress": quiet}  # the user's may be a lambda

    def __repr__(self) -> str:
        plan = self._setup.plan
        known = [*self._of_settings, *self._sky.calibration.findings, *self._cleaned.findings]
        warnings = count_warnings(known)
        return (
            f"<Cleaned: {self.component} in {self.stokes} from {len(plan.sources)} channels by "
            f"{self.method}, nside {plan.nside}, lmax {plan.lmax}, {self.mask.mean():.0%} of the sky"
            f"{f', {warnings} WARNING in notes' if warnings else ''}>"
        )

    def apply(
        self, channels: Sequence[Channel], *, mask_premultiplied: bool | None = None
    ) -> Array:
        """Combine other maps, such as noise or foregrounds, with the fitted weights.

        The result is like `maps`. Give one of `channels` for each fitted one, in the same order and
        frame, with its own beam and unit. If the fitted maps had been multiplied by a tapered mask,
        `mask_premultiplied` says whether these have been too.
        """
        return self.solution.apply(channels, mask_premultiplied=mask_premultiplied)

    def save(self, path: PathLike) -> None:
        """Write the fitted solution to `path`, an .npz file that `load_solution` opens."""
        self.solution.save(path)

    @cached_property
    def mask(self) -> Array:
        """True where `maps` has data."""
        return self.solution.mask

    @cached_property
    def maps(self) -> Array:
        """RING maps in µK_CMB, NaN outside the mask. (npix,) for I, else one row per Stokes map."""
        return self.solution.maps(self.alms)

    @property
    def alms(self) -> Array:
        return np.array(list(self._cleaned.alms.values()), complex)

    def car_maps(self) -> Array:
        """Like `maps`, but on the grid of the first channel in CAR: each is (rows, columns)."""
        if (like := self._setup.plan.on_car) is None:
            raise InputError("No channel is on a CAR grid. Use 'maps', which are on HEALPix.")
        return self.solution.car_maps(self.alms, like)

    def enmap(self) -> Array:
        """`car_maps` as an enmap. It needs pixell."""
        from astropy.wcs import WCS
        from pixell.enmap import ndmap

        maps, like = self.car_maps(), self._setup.plan.on_car
        assert like and like.grid
        return ndmap(maps, WCS(wcs_cards(like.grid, like.frame)))

    def healpy_maps(self) -> Array:
        """The maps as healpy's functions take them: I alone, or I, Q and U, with UNSEEN outside the mask.

        If only Q and U were cleaned, I is zero.
        """
        maps = (
            np.vstack([np.zeros(len(self.mask)), self.maps]) if self.stokes == "QU" else self.maps
        )
        return np.where(self.mask, maps, UNSEEN)

    @cached_property
    def weights(self) -> dict[str, Array]:
        """By field (T, E, B), (scales, channels). Local weights vary around these."""
        return {field: solution.weights for field, solution in self._cleaned.solutions.items()}

    @property
    def gains(self) -> dict[str, Gains]:
        """By field, each channel's gain as `values` and `errors`, with its stated gain in them."""
        stated = np.array([source.response.detector.gain for source in self._setup.plan.sources])
        scale = np.outer(stated, stated)
        fitted = self._channels.best_gains
        return {f: Gains(g.values * stated, g.covariance * scale) for f, g in fitted.items()}

    @property
    def angles(self) -> Angles | None:
        """Each channel's polarisation angle in degrees, as `values` and `errors`; None without Q and U.

        The values hold the stated angles, and the part that all channels share.
        """
        if "B" not in self._sky.observations:
            return None
        stated = np.array(
            [source.response.detector.angle_deg for source in self._setup.plan.sources]
        )
        fitted = self._sky.calibration.angles
        return replace(fitted, values=fitted.values + stated)

    @property
    def leakage(self) -> Leakage | None:
        """The shares of I in Q and U as `values` and `errors`, (channels, 2); None if not fitted.

        `removed` says whether they were taken out.
        """
        return self._sky.calibration.leakage

    @cached_property
    def scale_masks(self) -> dict[str, list[Array]]:
        """By field, the coefficients that were used at each scale, as RING maps."""
        inside = self._setup.survey.band_masks
        return {
            field: [a & b for a, b in zip(inside, solution.masks or inside, strict=True)]
            for field, solution in self._cleaned.solutions.items()
        }

    @property
    def scales(self) -> list[tuple[int, int]]:
        """The lowest and highest ℓ of each row of `weights`."""
        return [(band.lmin, band.lmax) for band in self._setup.survey.needlets.bands]

    @cached_property
    def _measured(self) -> CleanedSpectra:
        self._progress("measuring the spectra")
        return master_spectra(self._fit.pipeline, self._cleaned)

    @property
    def spectra(self) -> dict[str, Spectrum]:
        """A `Spectrum` by "TT", "EE" and "BB"; with `cross_spectra`, also by "TE", "TB" and "EB"."""
        return dict(self._measured.by_name)

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the bandpowers of all `spectra`, one spectrum after the other."""
        return full_covariance(self.spectra, self._cleaned.alms)

    @property
    def rotation_deg(self) -> Estimate:
        """With `cross_spectra`, the angle of rotation that EB implies, as a `value` and an `error`."""
        if not self._setup.plan.settings.cross_spectra:
            raise InputError("The rotation comes from EB. Pass cross_spectra=True.")
        return rotation_angle(self.spectra)

    @cached_property
    def foregrounds(self) -> ForegroundMaps:
        """Each channel's foregrounds, as `needlesift.foregrounds` gives them."""
        return ForegroundMaps(self._fit.pipeline, self._sky)

    @property
    def channel_spectra(self) -> dict[str, Array]:
        """The channels' BB cross-spectra behind r, as the arrays of the files for BBPower; or empty."""
        return self._channels.bandpowers

    @cached_property
    def residual(self) -> Residual | None:
        """The foreground left in BB, as `d_ell` and `error`; None without Q, U and their noise."""
        if (estimate := self._channels.residual_estimator) is None:
            return None
        return estimate(self._cleaned.solutions["B"], self._measured.measurements["EB"])

    @cached_property
    def _channels(self) -> ChannelFit:
        """The fit to the channels' spectra, whose first use is announced."""
        if self._fit.pipeline.fitted_edges:
            self._progress("measuring and fitting all channels' BB spectra")
        return self._fit

    @cached_property
    def r(self) -> Posterior:
        """The posterior on the tensor-to-scalar ratio, if `clean` was given `fit_r`."""
        settings, pipeline = self._setup.plan.settings.fit_r, self._fit.pipeline
        if settings is None:
            raise InputError("No likelihood was set up. Pass fit_r={} to use its defaults.")
        self._progress("fitting r" + " and sampling its posterior" * bool(settings.samples))
        if settings.foregrounds != "none":
            return self._channels.fits.r.with_samples(settings.samples, settings.seed)
        spectra = master_spectra(pipeline, self._cleaned.without_common_angle(self._sky))
        found = fit_cleaned_map(spectra.measurements["EB"], pipeline.b_modes, settings)
        return found.with_samples(settings.samples, settings.seed)

    @cached_property
    def _review(self) -> Review:
        spectra = self._measured
        self._progress("making the null tests")
        return review(self._fit.pipeline, self._sky, self._cleaned, spectra)

    @property
    def null_tests(self) -> list[NullTest]:
        """The null tests. Each has its `test` and `channel`, and its `chi2`, `dof` and `pte`."""
        return self._review.null_tests

    @cached_property
    def findings(self) -> list[Finding]:
        """A `Finding` for each thing that a reader of the result should know."""
        of_r = self.r.findings if self._setup.plan.settings.fit_r else ()
        return [*self._of_settings, *self._review.findings, *of_r]

    @property
    def notes(self) -> list[str]:
        """The `findings` as sentences. One that starts with WARNING says that a number may be wrong."""
        return [str(each) for each in self.findings]
