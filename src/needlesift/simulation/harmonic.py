"""Simulated observations of one experiment.

A realisation is drawn from its seed when it is needed, which is faster than reading it from disk.
As in the paper, E and B come from the full sky and are then treated as scalar fields.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning, template_indices
from ..config.experiment import Channel, Experiment
from ..emission.cmb import cmb_alm
from ..observations.observation import Observation, Survey, beam_ratio, fitting_needlets
from ..seeds import generator
from ..sphere import harmonics
from .foregrounds import Foregrounds


def foreground_alms(foregrounds: Foregrounds, experiment: Experiment) -> dict[str, Array]:
    """T, E and B of every channel before any beam, and the `amplitude` that masks are cut from.

    That is the polarised intensity in the target channel, or in the middle one.
    """
    frequencies = sorted(experiment.frequencies_ghz)
    reference = experiment.target_ghz or frequencies[len(frequencies) // 2]
    result, alms = {}, []
    for channel in experiment.channels:
        maps = foregrounds.maps(channel.frequency_ghz, bandwidth_ghz=channel.bandwidth_ghz)
        intensity = harmonics.analysis(maps[:1], experiment.lmax, iterations=2)
        polarisation = harmonics.analysis(maps[1:], experiment.lmax, spin=2, iterations=2)
        alms.append(np.vstack([intensity, polarisation]))
        if channel.frequency_ghz == reference:
            result["amplitude"] = np.hypot(maps[1], maps[2])
    return result | dict(zip("TEB", np.swapaxes(alms, 0, 1), strict=True))


def noise_spectrum(channel: Channel, field: str, lmax: int) -> Array:
    """N_ℓ in µK², in the channel's own map."""
    spectrum = np.zeros(lmax + 1)
    spectrum[2:] = 1 + (channel.knee_ell / np.arange(2, lmax + 1)) ** -channel.knee_slope
    return (channel.depth(field) * harmonics.ARCMIN) ** 2 * spectrum


def own_beams(experiment: Experiment) -> Array:
    lmax = experiment.lmax
    return np.array([harmonics.gaussian_beam(c.fwhm_arcmin, lmax) for c in experiment.channels])


def observed_model(
    experiment: Experiment, theory: Mapping[str, Array], foregrounds: Mapping[str, Array]
) -> dict[str, Array]:
    """All that the realisations share: spectra, and foregrounds and noise at the common beam."""
    lmax = experiment.lmax
    beam = harmonics.gaussian_beam(experiment.common_fwhm_arcmin, lmax)
    ratios = np.array([beam_ratio(own, beam) for own in own_beams(experiment)])
    model = {name: spectrum[: lmax + 1] for name, spectrum in theory.items()}
    model |= {"beam": beam, "ratios": ratios}
    for field in "TEB":
        noise = np.array([noise_spectrum(channel, field, lmax) for channel in experiment.channels])
        model[f"noise_{field}"] = noise * (experiment.noise_factor * ratios) ** 2
        # The monopole and dipole carry no cosmology, and an analyst removes them.
        window = beam * (np.arange(lmax + 1) >= 2)
        model[f"foregrounds_{field}"] = harmonics.filtered(foregrounds[field], window)
    return model


@dataclass(frozen=True, eq=False)
class Simulator:
    """Draws realisations from `observed_model`. `key` is the seed and the experiment's name."""

    experiment: Experiment
    cleaning: Cleaning
    model: Mapping[str, Array]
    masks: Mapping[str, Array]
    key: tuple[int, str]

    @cached_property
    def survey(self) -> Survey:
        experiment, mask = self.experiment, self.masks["mask"]
        frequencies = experiment.frequencies_ghz
        target, templates = template_indices(
            frequencies, experiment.target_ghz, experiment.templates
        )
        return Survey(
            frequencies_ghz=frequencies,
            bandwidths_ghz=[channel.bandwidth_ghz for channel in experiment.channels],
            beam=self.model["beam"],
            reach=np.count_nonzero(self.model["ratios"], axis=1) - 1,
            footprint=self.masks["footprint"],
            mask=mask,
            needlets=fitting_needlets(
                experiment.lmax, mask.mean(), len(frequencies), self.cleaning
            ),
            target=target,
            templates=templates,
        )

    def cmb(self, index: int, field: str) -> Array:
        """The true CMB at the common beam. It serves diagnostics alone."""
        alm = cmb_alm(self.model, field, self.experiment.lmax, *self.key, index)
        return harmonics.filtered(alm, self.model["beam"])

    def foregrounds(self, field: str) -> Array:
        """The true foregrounds at the common beam. They serve diagnostics alone."""
        return self.model[f"foregrounds_{field}"]

    def _add_noise(self, alms: Array, spectra: Iterable[Array], index: int, field: str) -> Array:
        for channel, spectrum in enumerate(spectra):
            rng = generator(*self.key, index, "noise", field, channel)
            alms[channel] += harmonics.gaussian_alm(spectrum, rng=rng)
        return alms

    def observe(self, index: int, field: str) -> Observation:
        """What an analyst has of one realisation, once its channels are at the common beam."""
        noise = self.model[f"noise_{field}"]
        signal = self.foregrounds(field) + self.cmb(index, field)
        return Observation(self.survey, self._add_noise(signal, noise, index, field), noise)

    def channel_alms(self, index: int, field: str, foregrounds: Array) -> Array:
        """The same realisation with each channel at its own beam, from `foreground_alms`."""
        experiment, lmax = self.experiment, self.experiment.lmax
        sky = foregrounds + cmb_alm(self.model, field, lmax, *self.key, index)
        signal = harmonics.filtered(sky, own_beams(experiment) * (np.arange(lmax + 1) >= 2))
        scale = experiment.noise_factor**2
        noise = (scale * noise_spectrum(channel, field, lmax) for channel in experiment.channels)
        return self._add_noise(signal, noise, index, field)
