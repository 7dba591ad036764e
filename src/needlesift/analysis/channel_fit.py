"""The branch that needs no cleaning: the channels' spectra → gains from EE → the joint fit of r to BB."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from ..arrays import Array
from ..calibration.angles import without_common_angle
from ..calibration.gains import Gains, stated_gains
from ..checks.description import check_fitted_channels
from ..errors import InputError
from ..inference.export import channel_bandpowers
from ..inference.gains_from_e import gains_from_e
from ..inference.joint import JointFits
from ..inference.posterior import Posterior
from ..inference.residual import ResidualEstimator
from ..inference.wishart import WishartLikelihood
from ..spectra.channel_spectra import ChannelSpectra
from .calibration import CalibratedSky
from .pipeline import Pipeline


@dataclass(frozen=True, eq=False)
class ChannelFit:
    """What all channels of one `sky` say together. Each part is computed when it is first asked for."""

    pipeline: Pipeline
    sky: CalibratedSky

    @cached_property
    def spectra(self) -> ChannelSpectra | None:
        """The channels' cross-spectra, less the common angle; None where they cannot be measured."""
        if (spectrometer := self.pipeline.channel_spectrometer) is None:
            return None
        angle = self.sky.calibration.angles.common
        return spectrometer.measure(
            without_common_angle(self.sky.observations, angle, spectrometer.lmax)
        )

    @cached_property
    def best_gains(self) -> dict[str, Gains]:
        """The gains by field, for E and B from EE. The methods divide out only what would harm them."""
        pipeline, gains = self.pipeline, dict(self.sky.calibration.gains)
        stated, of_e = stated_gains(pipeline.survey, pipeline.cleaning), None
        if stated.errors.any() and "E" in gains:
            with suppress(InputError):  # a mask that gives no spectra still gives maps and gains
                of_e = self.spectra.of_e if self.spectra else None
        if of_e is None:
            return gains
        prior = Gains(gains.get("T", stated).values, stated.covariance)
        found = gains_from_e(of_e, pipeline.survey.labels, pipeline.theory["EE"], prior)
        return gains | ({"E": found, "B": found} if found else {})

    @cached_property
    def fits(self) -> JointFits:
        """The fits of r and the foregrounds. They need the `spectra`."""
        pipeline, calibration = self.pipeline, self.sky.calibration
        assert self.spectra and pipeline.fit_r
        return JointFits(
            WishartLikelihood(self.spectra, pipeline.survey.labels),
            pipeline.b_modes,
            pipeline.fit_r,
            # The wider errors of the methods' gains also take up small errors of the bands.
            Gains(self.best_gains["B"].values, calibration.gains["B"].covariance),
            calibration.angles,
            [*pipeline.range_findings, *check_fitted_channels(pipeline.survey, self.spectra)],
        )

    @property
    def r(self) -> Posterior | None:
        """The posterior for the model that the settings choose; None without the `spectra`."""
        return self.fits.posterior(self.fits.settings.foregrounds) if self.spectra else None

    @property
    def bandpowers(self) -> dict[str, Array]:
        """The data of the joint fit as other codes take them; empty if there are none."""
        if self.spectra is None:
            return {}
        return channel_bandpowers(self.fits.joint_fit(), self.spectra, self.fits.settings)

    @cached_property
    def residual_estimator(self) -> ResidualEstimator | None:
        """What tells how much foreground a method has left in BB; None without the `spectra`."""
        if self.spectra is None:
            return None
        return ResidualEstimator(self.fits.joint_fit(), self.spectra, self.sky.observations["B"])
