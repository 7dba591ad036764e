"""What an experiment's realisations share, and the interface of both kinds of simulator."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..analysis.pipeline import Pipeline
from ..analysis.sequence import SkyAnalysis
from ..arrays import Array
from ..config.cleaning import Cleaning
from ..config.experiment import Experiment
from ..config.observation import Likelihood
from ..emission.cmb import cmb_alm
from ..observations.observation import Observation, Survey
from ..observations.response import Response
from ..sphere import harmonics
from ..sphere.frames import turn_modes
from .faults import Faults


def responses_of(experiment: Experiment) -> list[Response]:
    """The channels with every depth stated, and multiplied by the `noise_factor`."""
    responses = []
    for channel in experiment.channels:
        depths = {"depth_t_uk_arcmin": channel.depth("T"), "depth_p_uk_arcmin": channel.depth("E")}
        scaled = {key: depth * experiment.noise_factor for key, depth in depths.items()}
        responses.append(Response.of(channel.model_copy(update=scaled)))
    return responses


def reference_channel(experiment: Experiment) -> int:
    """The channel whose polarised intensity masks are cut from: the target, or the middle one."""
    frequencies = experiment.frequencies_ghz
    wanted = experiment.target_ghz or sorted(frequencies)[len(frequencies) // 2]
    return max(i for i, frequency in enumerate(frequencies) if frequency == wanted)


def sky_model(
    experiment: Experiment, theory: Mapping[str, Array], foregrounds: Mapping[str, Array]
) -> dict[str, Array]:
    """The CMB's spectra, and each channel's foregrounds before any beam."""
    lmax = experiment.sky_lmax
    model = {name: spectrum[: lmax + 1] for name, spectrum in theory.items()}
    if (lensing := experiment.lensing_amplitude) is not None and lensing != 1:
        model["lensing_in_sky"] = lensing * model["lensing"]
        model["BB"] = np.maximum(model["BB"] - model["lensing"], 0) + model["lensing_in_sky"]
    # The monopole and dipole carry no cosmology, and an analyst removes them.
    window = (np.arange(lmax + 1) >= 2).astype(float)
    alms = {name: each for name, each in foregrounds.items() if name[0] in "TEB"}
    return model | {f"foregrounds_{n}": harmonics.filtered(a, window) for n, a in alms.items()}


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
    def pipeline(self) -> Pipeline: ...

    @abstractmethod
    def observe(self, index: int, leakage: Array | None = None) -> dict[str, Observation]:
        """By field, one realisation's channels at the common beam, less a `leakage` that was fitted."""

    def analysis(self, index: int) -> SkyAnalysis:
        """One realisation, ready to be fitted."""
        return SkyAnalysis(self.pipeline, self.observe(index))

    @abstractmethod
    def foregrounds(self, field: str) -> Array:
        """The true foregrounds as a faultless instrument sees them. They serve diagnostics alone."""

    @abstractmethod
    def faulty_foregrounds(self, index: int, leakage: Array | None) -> dict[str, Array]:
        """The same by field, as they lie in what `observe` gives."""

    @abstractmethod
    def stated_noise(self, field: str) -> Array:
        """Each channel's N_ℓ at the common beam."""

    @property
    def split_differences(self) -> int:
        """From how many differences of splits the analysis measures the noise; 0 if it is told it."""
        return self.experiment.splits - 1 if self.experiment.observing == "maps" else 0

    def without_chance(self) -> dict[str, Observation]:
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
