"""The result of cleaning a user's maps. Each product is computed when it is first asked for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import methods
from ..arrays import Array, PathLike
from ..config.base import edges_within
from ..config.components import name_of
from ..config.observation import TensorFit
from ..emission.cmb import theory_spectra
from ..errors import InputError
from ..formats.healpix_file import UNSEEN
from ..inference.hand_off import channel_bandpowers
from ..inference.joint import JointFit, fit_jointly
from ..inference.posterior import Posterior
from ..inference.priors import Theory
from ..inference.residual import Residual, ResidualEstimator
from ..inference.tensor_fit import fit_tensors
from ..inference.verdict import joint_posterior
from ..observations.channel_checks import check_channels, once_each
from ..observations.gains import Calibrator, Gains
from ..observations.prepare import Prepared, Progress, quiet
from ..spectra.channels import MARGIN_ELL, ChannelSpectrometer
from ..spectra.cross import CrossSpectrometer, rotation_angle
from ..spectra.full_covariance import full_covariance
from ..spectra.measure import Measurement, Spectrometer
from ..spectra.spectrum import Estimate, Spectrum
from ..sphere.pixel_window import pixel_window
from .channel import Channel
from .foreground_maps import ForegroundMaps
from .solution import FittedSolution


class Cleaned:
    """A cleaned CMB. Its public attributes are listed in docs/python.md."""

    def __init__(self, prepared: Prepared, method: str, progress: Progress) -> None:
        self._prepared, self._setup, self._progress = prepared, prepared.setup, progress
        plan, survey = self._setup.plan, self._setup.survey
        self.method, self.stokes, self.beams = method, plan.stokes, dict(survey.beams)
        self.component = name_of(plan.settings.component)
        self.unit = "uK_CMB" if self.component == "cmb" else ""
        self.beam = survey.beams[plan.fields[0]]
        self._solutions, self._alms, self._gains = {}, {}, {}
        cleaning, self._findings = plan.settings.cleaning, list(self._setup.coverage.notes)
        calibrate = Calibrator(survey, cleaning)
        for field in plan.fields:
            progress(f"cleaning {field} with {method}")
            observation = prepared.observation(field)
            self._gains[field] = gains = calibrate(field, observation)
            self._findings += check_channels(observation, field, gains, plan)
            (self._solutions[field],) = methods.fit_with_gains(
                [method], observation, gains.values, cleaning
            )
            self._alms[field] = self._solutions[field].apply(observation.alms)
        self.solution = FittedSolution(
            method,
            survey.frequencies_ghz,
            plan.nside,
            plan.resolution,
            self._setup.reduction,
            survey.reach,
            self._solutions,
            self.unit,
        )

    def __repr__(self) -> str:
        plan, warnings = (
            self._setup.plan,
            sum(n.startswith("WARNING") for n in once_each(self._findings)),
        )
        return (
            f"<Cleaned: {self.component} in {self.stokes} from {len(plan.sources)} channels by "
            f"{self.method}, nside {plan.nside}, lmax {plan.lmax}, {self.mask.mean():.0%} of the sky"
            f"{f', {warnings} WARNING in notes' if warnings else ''}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_progress": quiet}  # the user's may be a lambda

    def apply(self, channels: Sequence[Channel]) -> Array:
        """Combine other maps, such as noise or foregrounds, with the fitted weights.

        Parameters
        ----------
        channels
            One for each fitted channel, in the same order and frame, with its own beam and unit.

        Returns
        -------
        Maps like `maps`.
        """
        return self.solution.apply(channels)

    def save(self, path: PathLike) -> None:
        """Write the fitted solution to `path`, an .npz file that `load_solution` opens."""
        self.solution.save(path)

    @cached_property
    def mask(self) -> Array:
        """True where `maps` has data."""
        return self.solution.mask

    @cached_property
    def maps(self) -> Array:
        """RING maps in µK_CMB, NaN outside the mask: (npix,) for I, else one row per Stokes map."""
        return self.solution.maps(np.array(list(self._alms.values())))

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
        return {field: solution.weights for field, solution in self._solutions.items()}

    @property
    def gains(self) -> dict[str, Gains]:
        """By field, each channel's gain as `values` and `errors`, with its stated gain in them."""
        stated = np.array([source.response.detector.gain for source in self._setup.plan.sources])
        scale = np.outer(stated, stated)
        return {f: Gains(g.values * stated, g.covariance * scale) for f, g in self._gains.items()}

    @cached_property
    def scale_masks(self) -> dict[str, list[Array]]:
        """By field, the coefficients that were used at each scale, as RING maps."""
        inside = self._setup.survey.band_masks
        return {
            field: [a & b for a, b in zip(inside, solution.masks or inside, strict=True)]
            for field, solution in self._solutions.items()
        }

    @property
    def scales(self) -> list[tuple[int, int]]:
        """The lowest and highest ℓ of each row of `weights`."""
        return [(band.lmin, band.lmax) for band in self._setup.survey.needlets.bands]

    @cached_property
    def _spectrometers(self) -> dict[str, Spectrometer]:
        self._progress("computing the mode coupling")
        return {group: Spectrometer.of(self._setup, group) for group in self._setup.windows.groups}

    @cached_property
    def _measurements(self) -> dict[str, Measurement]:
        measurements = {}
        for group, spectrometer in self._spectrometers.items():
            self._progress(f"measuring the spectra of {' and '.join(group)}")
            measurements[group] = spectrometer.measure(
                [self._prepared.observation(field) for field in group],
                [self._solutions[field] for field in group],
                np.array([self._alms[field] for field in group]),
                correct_fit_bias=self._setup.plan.settings.cleaning.correct_fit_bias,
            )
        return measurements

    @cached_property
    def _cross(self) -> dict[str, Spectrum]:
        settings = self._setup.plan.settings
        if not settings.cross_spectra:
            return {}
        measured = list(self._measurements.values())
        self._progress("measuring the cross-spectra")
        return CrossSpectrometer(list(self._spectrometers.values())).measure(
            {field: self._prepared.observation(field) for field in self._alms},
            self._solutions,
            self._alms,
            measured,
            correct_fit_bias=settings.cleaning.correct_fit_bias,
        )

    @cached_property
    def spectra(self) -> dict[str, Spectrum]:
        """TT, or EE and BB, or all three; with `cross_spectra`, also TE, TB and EB."""
        own = {n: s for each in self._measurements.values() for n, s in each.spectra.items()}
        return own | self._cross

    @cached_property
    def covariance(self) -> Array:
        """Of the bandpowers of all `spectra`, one spectrum after the other."""
        return full_covariance(self.spectra, self._alms)

    @property
    def rotation_deg(self) -> Estimate:
        """The angle by which polarisation has turned, from EB, as a `value` and an `error`."""
        if not self._cross:
            raise InputError("The rotation comes from EB. Pass cross_spectra=True.")
        return rotation_angle(self.spectra)

    @cached_property
    def foregrounds(self) -> ForegroundMaps:
        """Each channel's foregrounds, as `needlesift.foregrounds` gives them."""
        return ForegroundMaps(self._prepared, self._gains, once_each(self._findings))

    @cached_property
    def _joint(self) -> JointFit | None:
        """None without Q and U, their noise, or a bin at low ℓ."""
        setup = self._setup
        plan, settings = setup.plan, setup.plan.settings.fit_r or TensorFit()
        edges = edges_within(setup.windows.edges, settings.ell)
        if (
            self.component != "cmb"
            or "B" not in plan.fields
            or plan.noise_of("B") == "unknown"
            or not edges
        ):
            return None
        self._progress("fitting the foregrounds to all channels' BB spectra")
        spectra = theory_spectra(settings.cosmology, edges[-1] + MARGIN_ELL)
        theory = Theory(spectra["lensing"], spectra["tensor"])
        window_at = partial(setup.windows.at, "EB")
        spectrometer = ChannelSpectrometer(setup.survey, "EB", window_at, edges, theory.lensing)
        data = spectrometer.measure([self._prepared.observation(field) for field in "EB"])
        return fit_jointly(data, theory, settings.fixed_lensing, self._gains["B"])

    @property
    def channel_spectra(self) -> dict[str, Array]:
        """The channels' BB cross-spectra that r is fitted to; empty if there are none."""
        return channel_bandpowers(self._joint) if self._joint else {}

    @cached_property
    def residual(self) -> Residual | None:
        """The foreground that the data say is left in BB; None without Q, U and their noise."""
        if self._joint is None:
            return None
        estimate = ResidualEstimator(self._joint, self._prepared.observation("B"))
        return estimate(self._solutions["B"], self._measurements["EB"])

    @cached_property
    def r(self) -> Posterior:
        """The posterior on the tensor-to-scalar ratio."""
        settings = self._setup.plan.settings.fit_r
        if settings is None:
            raise InputError("No likelihood was set up. Pass fit_r={} to use its defaults.")
        if settings.foregrounds == "marginalise":
            assert self._joint is not None
            return joint_posterior(self._joint)
        beams = np.array([self.beams[field] for field in "EB"])
        posterior = fit_tensors(self._measurements["EB"], beams, settings, self._progress)
        note = "WARNING: with 'foregrounds: none', what the cleaning leaves of them counts as r."
        return replace(posterior, notes=[note])

    @property
    def notes(self) -> list[str]:
        """What a reader of the result should know."""
        plan, survey = self._setup.plan, self._setup.survey
        notes = once_each(self._findings)
        for source, usable in zip(plan.sources, survey.usable.T, strict=True):
            if not usable.all():
                first = self.scales[int(usable.sum())][0]
                notes.append(f"{source.name} is left out of the scales from ℓ = {first} up.")
        if plan.frame and not all(source.frame for source in plan.sources):
            notes.append(f"Channels that state no coordinate frame are taken as {plan.frame}.")
        if plan.settings.pixel_window is None:
            top = self._setup.windows.edges[-1] - 1
            notes.append(
                "NO PIXEL WINDOW IS REMOVED. If the maps are averages over pixels, as most real "
                f"ones are, the spectra are low, by {1 - pixel_window(plan.nside, top)[-1] ** 2:.0%} "
                f"at ℓ = {top}. Set 'pixel_window' to true or false."
            )
        for name, spectrum in self.spectra.items():
            if spectrum.includes_noise:
                notes.append(f"{name} INCLUDES NOISE: neither depths nor splits were given.")
            elif name[0] == name[1] and np.any(spectrum.d_ell < -5 * spectrum.error):
                notes.append(
                    f"WARNING: the noise exceeds the cleaned map's {name} power. Check the depths; for "
                    "maps that were smoothed, set 'noise_fwhm_arcmin'."
                )
        if self.method == "template_debiased" and "unknown" in map(plan.noise_of, plan.fields):
            notes.append("The templates' noise is estimated from the finest scale, as white.")
        if any(s.masks and not all(m.all() for m in s.masks) for s in self._solutions.values()):
            notes.append(
                "The weights and spectra leave out the outlying coefficients. The map keeps them, "
                "so trust it inside the masks by scale."
            )
        return notes + list(self.r.notes if plan.settings.fit_r else ())
