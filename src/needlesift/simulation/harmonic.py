"""The paper's shortcut: E and B come from the full sky, with even noise, and count as scalars."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from ..analysis.calibration import Instrument
from ..arrays import Array
from ..config.cleaning import template_indices
from ..observations.observation import Observation
from ..observations.resolution import Resolution, common_transfers, reach_of
from ..observations.survey import Survey, described, fitting_needlets
from ..seeds import generator
from ..sphere import harmonics
from .simulator import Simulator


class HarmonicSimulator(Simulator):
    @cached_property
    def _resolution(self) -> Resolution:
        lmax = self.experiment.lmax
        beams = np.tile(harmonics.gaussian_beam(self.experiment.common_fwhm_arcmin, lmax), (3, 1))
        return Resolution("TEB", beams, common_transfers(self.responses, "TEB", lmax))

    @cached_property
    def _ratios(self) -> Array:
        return np.array([self._resolution.ratios(r, self.experiment.nside) for r in self.responses])

    @cached_property
    def survey(self) -> Survey:
        experiment, mask = self.experiment, self.masks["mask"]
        frequencies = experiment.frequencies_ghz
        target, templates = template_indices(
            frequencies, experiment.target_ghz, experiment.templates
        )
        return Survey(
            beams=self._resolution.windows,
            reach=reach_of(self._ratios),
            footprint=self.masks["footprint"],
            mask=mask,
            needlets=fitting_needlets(
                experiment.lmax,
                mask.mean(),
                len(frequencies),
                self.cleaning,
                self._resolution.transfers,
            ),
            target=target,
            templates=templates,
            **described(self.responses, "TEB", experiment.lmax),
        )

    @cached_property
    def instrument(self) -> Instrument:
        return Instrument(self.survey, self.cleaning, None)

    @property
    def groups(self) -> list[str]:
        return sorted(self.experiment.fields, key="TEB".index)

    @cached_property
    def _own_noise(self) -> dict[str, Array]:
        """By field, N_ℓ in each channel's own map."""
        lmax = self.experiment.lmax
        spectra = np.array([response.noise_spectra("TEB", lmax) for response in self.responses])
        spectra[..., :2] = 0
        return dict(zip("TEB", spectra.swapaxes(0, 1), strict=True))

    @cached_property
    def _foregrounds(self) -> dict[str, Array]:
        beams = self.survey.beams
        return {f: harmonics.filtered(self.model[f"foregrounds_{f}"], beams[f]) for f in "TEB"}

    def foregrounds(self, field: str) -> Array:
        return self._foregrounds[field]

    def stated_noise(self, field: str) -> Array:
        return self._own_noise[field] * self._ratios[:, "TEB".index(field)] ** 2

    def _add_noise(self, alms: Array, spectra: Iterable[Array], index: int, field: str) -> Array:
        for channel, spectrum in enumerate(spectra):
            rng = generator(*self.key, index, "noise", field, channel)
            alms[channel] += harmonics.gaussian_alm(spectrum, rng=rng)
        return alms

    @cached_property
    def _observed_fields(self) -> str:
        """The fields that are measured; and both E and B where a rotation has mixed them."""
        experiment, fields = self.experiment, self.fields
        mixed = bool(experiment.angle_rms_deg or experiment.rotation_deg) and fields != "T"
        return "".join(sorted({*fields, *"EB" * mixed}, key="TEB".index))

    def _at_common_beam(self, sky: Mapping[str, Array]) -> dict[str, Array]:
        return {f: harmonics.filtered(alms, self.survey.beams[f]) for f, alms in sky.items()}

    def faulty_signal(
        self, index: int, leakage: Array | None = None, *, with_cmb: bool
    ) -> dict[str, Array]:
        return self._at_common_beam(
            self.faulty_sky(index, self._observed_fields, with_cmb=with_cmb)
        )

    def observe(self, index: int, leakage: Array | None = None) -> dict[str, Observation]:
        fields, seen = self._observed_fields, {}
        if self.experiment.has_faults:
            signal = self.faulty_signal(index, with_cmb=True)
        else:
            signal = {field: self.foregrounds(field) + self.cmb(index, field) for field in fields}
        for field, alms in signal.items():
            noise = self.stated_noise(field)
            seen[field] = Observation(
                self.survey, self._add_noise(alms, noise, index, field), noise, name=field
            )
        return seen

    def _stokes_maps(self, by_field: Iterable[Array]) -> Array:
        by_channel = np.swapaxes(list(by_field), 0, 1)
        return np.array(
            [harmonics.stokes_maps(a, "TEB", self.experiment.nside) for a in by_channel]
        )

    def signal_maps(self, index: int, *, with_cmb: bool) -> Array:
        sky = self.faulty_sky(index, "TEB", with_cmb=with_cmb)
        return self._stokes_maps(self.through_channels(sky).values())

    def channel_maps(self, index: int) -> Array:
        signal = self.through_channels(self.faulty_sky(index, "TEB"))
        alms = [self._add_noise(signal[f], noise, index, f) for f, noise in self._own_noise.items()]
        return self._stokes_maps(alms)[:, None]
