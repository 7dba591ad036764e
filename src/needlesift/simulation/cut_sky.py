"""`observing: maps`: I, Q and U on the cut sky, which then take the path of users' maps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..analysis.calibration import CalibratedSky, Instrument, calibrate
from ..analysis.inspection import inspect_maps
from ..arrays import Array
from ..config.observation import Analysis
from ..observations.coverage import stated_coverage
from ..observations.layers import Layer
from ..observations.observation import Observation
from ..observations.plan import Plan, make_plan
from ..observations.prepare import Setup, quiet
from ..observations.sources import FIELDS, Source, stokes_for
from ..observations.survey import Survey
from ..seeds import generator
from ..sphere import harmonics
from ..sphere.windowing import Window
from .simulator import Simulator


class MapSimulator(Simulator):
    @cached_property
    def settings(self) -> Analysis:
        """The settings that an observation file would give for these maps."""
        experiment = self.experiment
        shared = ("target_ghz", "templates", "lmax", "apodisation_deg", "depth_at")
        # An analyst fits the leakage from I.
        wanted = {*experiment.fields, *"T" * (experiment.leakage_rms > 0)}
        return Analysis.model_validate(
            {key: getattr(experiment, key) for key in shared}
            | {
                "stokes": stokes_for(wanted),
                "fwhm_arcmin": experiment.common_fwhm_arcmin,
                "pixel_window": False,
                "cross_spectra": experiment.cross_spectra,
                "bin_edges": experiment.edges,
                "cleaning": self.cleaning,
                "engine": self.engine,
            }
        )

    def hits_name(self, channel: int) -> str | None:
        """The entry of `masks` that holds a channel's hit counts."""
        return next((name for name in (f"hits_{channel}", "hits") if name in self.masks), None)

    def _layer(self, name: str) -> Layer:
        return Layer(name, partial(np.asarray, self.masks[name], float))

    @cached_property
    def _sources(self) -> list[Source]:
        """The channels, with readers that only say how many splits there are."""
        experiment = self.experiment
        names = [self.hits_name(channel) for channel in range(len(self.responses))]
        layers = {name: self._layer(name) if name else None for name in names}
        parts = [np.array] * experiment.splits
        return [
            Source(
                response.detector.title, response, experiment.nside, "IQU", parts, None, layers[n]
            )
            for response, n in zip(self.responses, names, strict=True)
        ]

    @cached_property
    def _plan(self) -> Plan:
        return make_plan(self._sources, self._layer("mask"), self.settings, [])

    @cached_property
    def setup(self) -> Setup:
        return Setup(self._plan, stated_coverage(self._plan)[0])

    @property
    def survey(self) -> Survey:
        return self.setup.survey

    @cached_property
    def instrument(self) -> Instrument:
        return Instrument(self.survey, self.cleaning, self.setup)

    @property
    def groups(self) -> list[str]:
        return [g for g in self.setup.windows.groups if set(g) & set(self.experiment.fields)]

    @cached_property
    def _noise_rms(self) -> list[Array]:
        """Each channel's noise in one split, over that of its stated depth; NaN where unobserved."""
        result = []
        for channel, reference in enumerate(self.setup.reference_hits):
            name = self.hits_name(channel)
            hits = self.masks[name] / self.masks[name].max() if name else 1.0
            hits = np.where(self.masks["footprint"] & (hits > 0), hits, np.nan)
            result.append(np.sqrt(self.experiment.splits * reference / hits))
        return result

    def _even_noise(self, stokes: str, index: int, channel: int, split: int) -> Array:
        """One split's noise in I, or in Q and U, on the observed rings."""
        fields, nside, response = FIELDS[stokes], self.experiment.nside, self.responses[channel]
        rng = generator(*self.key, index, "noise", stokes, channel, split)
        spectra = response.noise_spectra(fields, self.experiment.sky_lmax)
        shape, observed = (len(stokes), 12 * nside**2), self._observed
        maps = np.zeros((len(stokes), len(observed.values)))
        if response.transfer is None and not response.detector.noise_fwhm_arcmin:
            white = spectra[0, 0]
            maps = observed.on_its_rings(rng.standard_normal(shape))
            maps *= math.sqrt(white * shape[1] / (4 * math.pi))
            spectra = np.maximum(spectra - white, 0)
        if spectra.any():
            spectra[:, :2] = 0
            alms = np.array([harmonics.gaussian_alm(spectrum, rng=rng) for spectrum in spectra])
            maps += observed.rings.synthesis(alms, self.experiment.sky_lmax, 2 * (stokes == "QU"))
        return maps

    @cached_property
    def _observed(self) -> Window:
        """The observed sky, whose rings are the only ones that need maps."""
        observed = np.logical_or.reduce(np.isfinite(self._noise_rms))
        return Window(observed, observed)

    def _signal_maps(self, sky: Mapping[str, Array], leakage: Array | None = None) -> list[Array]:
        """Each channel's Stokes maps on the observed rings, from the sky's alms by field."""
        by_channel = np.swapaxes(list(self.through_channels(sky).values()), 0, 1)
        maps = [harmonics.stokes_maps(a, "".join(sky), self._observed.rings) for a in by_channel]
        for own, shares in zip(maps, () if leakage is None else leakage, strict=False):
            if len(own) == 3:
                own[1:] += shares[:, None] * own[0]
        return maps

    def _faulty_maps(self, index: int, stokes: str, *, with_cmb: bool) -> list[Array]:
        sky = self.faulty_sky(index, FIELDS[stokes], with_cmb=with_cmb)
        return self._signal_maps(sky, self.faults(index).leakage)

    def signal_maps(self, index: int, *, with_cmb: bool) -> Array:
        observed = np.isfinite(np.array(self._noise_rms))[:, None]
        maps = np.array(self._faulty_maps(index, "IQU", with_cmb=with_cmb))
        return np.where(observed, self._observed.on_the_sphere(maps), np.nan)

    def channel_maps(self, index: int, stokes: str = "IQU") -> Array:
        """One realisation, (channels, splits, Stokes maps, npix), with NaN where unobserved."""
        signal = self._faulty_maps(index, stokes, with_cmb=True)
        observed = self._observed
        maps = np.empty((len(signal), self.experiment.splits, *signal[0].shape))
        for channel, split in np.ndindex(maps.shape[:2]):
            parts = (part for part in ("I", "QU") if part in stokes)
            noise = np.vstack([self._even_noise(part, index, channel, split) for part in parts])
            noise *= observed.on_its_rings(self._noise_rms[channel])
            np.add(signal[channel], noise, out=maps[channel, split])
        return observed.on_the_sphere(maps, np.nan)

    def _holding(self, maps: Sequence[Array] | Array) -> list[Source]:
        """The channels, with readers of these maps."""
        return [
            replace(source, parts=[partial(_given, part) for part in parts])
            for source, parts in zip(self._sources, maps, strict=True)
        ]

    def _drawn(self, index: int) -> list[Source]:
        return self._holding(self.channel_maps(index, self._plan.stokes))

    def observe(self, index: int, leakage: Array | None = None) -> dict[str, Observation]:
        return self.setup.observe(self._drawn(index), leakage=leakage)

    def calibrated(self, index: int) -> CalibratedSky:
        drawn = self._drawn(index)
        _, findings = inspect_maps(replace(self._plan, sources=drawn), setup=self.setup)
        return calibrate(self.instrument, partial(self.setup.observe, drawn, quiet), findings)

    def _reduced(self, signal: Sequence[Array], leakage: Array | None = None) -> dict[str, Array]:
        whole = [self._observed.on_the_sphere(maps[None]) for maps in signal]
        seen = self.setup.observe(self._holding(whole), leakage=leakage)
        return {field: each.alms for field, each in seen.items()}

    @cached_property
    def _foregrounds(self) -> dict[str, Array]:
        sky = {field: self.model[f"foregrounds_{field}"] for field in self._plan.fields}
        return self._reduced(self._signal_maps(sky))

    def faulty_signal(
        self, index: int, leakage: Array | None = None, *, with_cmb: bool
    ) -> dict[str, Array]:
        return self._reduced(
            self._faulty_maps(index, self._plan.stokes, with_cmb=with_cmb), leakage
        )

    def seen_cmb(self, index: int) -> dict[str, Array]:
        """By field, the true CMB cut and filled as the channels are, which turns some E into B."""
        fields, lmax = self._plan.fields, self.survey.needlets.lmax
        alms = np.array([self.cmb(index, field) for field in fields])
        maps = harmonics.stokes_maps(alms, fields, self.experiment.nside)
        return dict(
            zip(fields, self.setup.reduction.alms_of(self._sources[0], maps, lmax), strict=True)
        )

    def foregrounds(self, field: str) -> Array:
        return self._foregrounds[field]

    def stated_noise(self, field: str) -> Array:
        return self.setup.stated_noise(field)


def _given(maps: Array, stokes: str) -> Array:
    return maps.copy()
