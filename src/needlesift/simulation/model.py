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
from ..seeds import generator
from ..sphere import harmonics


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
    # The monopole and dipole carry no cosmology, and an analyst removes them.
    window = (np.arange(lmax + 1) >= 2).astype(float)
    return model | {f"foregrounds_{f}": harmonics.filtered(foregrounds[f], window) for f in "TEB"}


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
    @abstractmethod
    def survey(self) -> Survey: ...

    @property
    @abstractmethod
    def pipeline(self) -> Pipeline: ...

    @abstractmethod
    def observe(self, index: int) -> dict[str, Observation]:
        """By field, what an analyst has of one realisation once its channels are at the common beam."""

    def analysis(self, index: int) -> SkyAnalysis:
        """One realisation, ready to be fitted."""
        return SkyAnalysis(self.pipeline, self.observe(index))

    @abstractmethod
    def foregrounds(self, field: str) -> Array:
        """The true foregrounds as they lie in an observation. They serve diagnostics alone."""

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

    def _seen_by_channels(self, alms: Array, field: str) -> Array:
        """The sky's alms, (channels, coefficients), through each channel's beam and filter."""
        lmax = self.experiment.sky_lmax
        windows = [r.beams(field, lmax)[0] * r.transfers(field, lmax)[0] for r in self.responses]
        gains = np.array([[response.detector.gain] for response in self.responses])
        return harmonics.filtered(alms, gains * windows)

    def channel_signal(self, index: int, field: str) -> Array:
        """CMB and foregrounds in each channel, at its own beam."""
        sky = self.model[f"foregrounds_{field}"] + self._sky_cmb(index, field)
        errors = self.response_errors(index, field)
        return self._seen_by_channels(
            sky if errors is None else harmonics.filtered(sky, errors), field
        )

    def true_gains(self, index: int) -> Array:
        """Each channel's gain over its stated one. A channel whose gain is fixed has no error."""
        draws = generator(*self.key, index, "gains").standard_normal(len(self.responses))
        known = [channel.gain_uncertainty == 0 for channel in self.experiment.channels]
        return 1 + np.where(known, 0, self.experiment.gain_rms * draws)

    def response_errors(self, index: int, field: str) -> Array | None:
        """Each channel's true response over its stated one, (channels, ℓ); None if they agree."""
        experiment = self.experiment
        if not (experiment.gain_rms or experiment.beam_rms):
            return None
        draws = generator(*self.key, index, "beams").standard_normal((len(self.responses), 1))
        beams = np.array([r.beams(field, experiment.sky_lmax)[0] for r in self.responses])
        # A Gaussian that is wider by a factor w is the stated one to the power w².
        wider = np.clip(beams, 1e-30, 1) ** ((1 + experiment.beam_rms * draws) ** 2 - 1)
        return self.true_gains(index)[:, None] * wider
