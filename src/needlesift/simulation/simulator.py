"""The interface of both kinds of simulator, and the sky and faults that they share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..analysis.calibration import CalibratedSky, Instrument, calibrate
from ..arrays import Array
from ..config.cleaning import Cleaning
from ..config.experiment import Experiment
from ..config.observation import Likelihood
from ..emission.cmb import cmb_alm
from ..observations.observation import Observation
from ..observations.response import Response
from ..observations.survey import Survey
from ..sphere import harmonics
from ..sphere.frames import turn_modes
from .faults import Faults
from .model import responses_of


@dataclass(eq=False)
class Simulator(ABC):
    """Draws realisations of a `sky_model` from their seeds, which is faster than reading them.

    `key` is the seed and the experiment's name. With `fit_r` the analysis makes the joint fit.
    """

    experiment: Experiment
    cleaning: Cleaning
    model: Mapping[str, Array]
    masks: Mapping[str, Array]
    key: tuple[int, str]
    engine: str = "ducc0"
    fit_r: Likelihood | None = None

    @cached_property
    def responses(self) -> list[Response]:
        return responses_of(self.experiment)

    @property
    def theory(self) -> dict[str, Array]:
        """What the analysis is told of the model: the spectra of its cosmology."""
        return {name: self.model[name] for name in ("TT", "EE", "lensing", "tensor")}

    @property
    @abstractmethod
    def survey(self) -> Survey: ...

    @property
    @abstractmethod
    def instrument(self) -> Instrument: ...

    @property
    @abstractmethod
    def groups(self) -> list[str]:
        """The fields that are cleaned, in the groups that are measured together."""

    @property
    def fields(self) -> str:
        return "".join(self.groups)

    @abstractmethod
    def observe(self, index: int, leakage: Array | None = None) -> dict[str, Observation]:
        """By field, one realisation's channels at the common beam, less a `leakage` that was fitted."""

    def calibrated(self, index: int) -> CalibratedSky:
        """One realisation, checked and calibrated as a user's maps would be."""
        return calibrate(self.instrument, partial(self.observe, index))

    @abstractmethod
    def foregrounds(self, field: str) -> Array:
        """The true foregrounds as a faultless instrument sees them. They serve diagnostics alone."""

    @abstractmethod
    def faulty_signal(
        self, index: int, leakage: Array | None = None, *, with_cmb: bool
    ) -> dict[str, Array]:
        """By field, the true foregrounds and any CMB as `observe` sees them, faults included."""

    @abstractmethod
    def signal_maps(self, index: int, *, with_cmb: bool) -> Array:
        """The true foregrounds and any CMB as they lie in `channel_maps`, (channels, 3, npix)."""

    @abstractmethod
    def channel_maps(self, index: int) -> Array:
        """One realisation as I, Q and U at each channel's own beam, (channels, splits, 3, npix)."""

    @abstractmethod
    def stated_noise(self, field: str) -> Array:
        """Each channel's N_ℓ at the common beam."""

    @property
    def split_differences(self) -> int:
        """The number of differences of splits that measure the noise; 0 if the noise is stated."""
        return self.experiment.splits - 1 if self.experiment.observing == "maps" else 0

    def expected_observations(self) -> dict[str, Observation]:
        """E and B of the foregrounds alone, with the noise stated and not drawn. It serves forecasts."""
        return {
            field: Observation(self.survey, self.foregrounds(field), self.stated_noise(field))
            for field in "EB"
        }

    def faults(self, index: int) -> Faults:
        return Faults.draw(self.experiment, *self.key, index)

    def _sky_cmb(self, index: int, field: str) -> Array:
        def drawn(name: str) -> Array:
            return cmb_alm(self.model, name, self.experiment.sky_lmax, *self.key, index)

        angle = 2 * np.radians(self.experiment.rotation_deg)
        if not angle or field == "T":
            return drawn(field)
        return np.cos(angle) * drawn(field) + np.sin(angle) * (
            drawn("E") if field == "B" else -drawn("B")
        )

    def cmb(self, index: int, field: str) -> Array:
        """The true CMB at the common beam, on the full sky. It serves diagnostics alone."""
        return harmonics.filtered(self._sky_cmb(index, field), self.survey.beams[field])

    def seen_cmb(self, index: int) -> dict[str, Array]:
        """By field, what a perfect method would return. It serves diagnostics alone."""
        return {field: self.cmb(index, field) for field in self.fields}

    def faulty_sky(self, index: int, fields: str, *, with_cmb: bool = True) -> dict[str, Array]:
        """By field, each channel's sky before its stated response, with the errors of that response.

        Leakage acts on maps, and is not in it.
        """
        faults = self.faults(index)
        turns = bool(faults.angles_deg.any() and set(fields) - {"T"})
        sky = {}
        for field in dict.fromkeys(fields + "EB" * turns):
            cmb = self._sky_cmb(index, field) if with_cmb else 0
            sky[field] = faults.foregrounds(self.model, field) + cmb
        if turns:
            turn_modes(sky["E"], sky["B"], faults.angles_deg)
        return {f: faults.with_gains_and_beams(sky[f], self.responses, f) for f in fields}

    def through_channels(self, sky: Mapping[str, Array]) -> dict[str, Array]:
        """By field, the channels' alms with their stated angles, gains, beams and filters."""
        lmax, seen = self.experiment.sky_lmax, {f: alms.copy() for f, alms in sky.items()}
        if "B" in seen:
            turn_modes(
                seen["E"], seen["B"], np.array([r.detector.angle_deg for r in self.responses])
            )
        for field, alms in seen.items():
            windows = [
                r.detector.gain * r.beams(field, lmax)[0] * r.transfers(field, lmax)[0]
                for r in self.responses
            ]
            seen[field] = harmonics.filtered(alms, np.array(windows))
        return seen
