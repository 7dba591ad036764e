"""An experiment's mean BB spectra: those of the sky's own foregrounds, plus the CMB and the noise."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..calibration.gains import stated_gains
from ..config.experiment import Experiment
from ..config.observation import Likelihood
from ..config.run import Config
from ..emission.cmb import theory_spectra
from ..errors import InputError
from ..simulation.cuts import experiment_masks
from ..simulation.model import sky_model
from ..simulation.pipelines import pipeline_of
from ..simulation.simulator import Simulator
from ..simulation.simulators import SIMULATORS
from .skies import sky_alms

# Foregrounds are differentiated by a band's frequency over this share of it.
_BAND_STEP = 0.01


def fit_settings(config: Config) -> Likelihood:
    """The settings of `fit_r`; its defaults where the workflow makes no fit."""
    return config.fit_r or Likelihood()


class Expected:
    """`spectra` are in the windows, zones and bins on which a realisation would be fitted.

    `alms` are the experiment's foregrounds, from `sky_alms`.
    """

    def __init__(self, config: Config, stated: Experiment, alms: Mapping[str, Array]) -> None:
        self.config, self.stated, self.settings = config, stated, fit_settings(config)
        self._experiment = stated.without_faults()
        self._theory = theory_spectra(config.cosmology, stated.sky_lmax)
        self._masks = experiment_masks(self._experiment, alms, "ducc0")
        # Faults turn the plain fits off, also where they are not drawn.
        self._cleaning = stated.cleaning_from(config.cleaning)
        simulator = self._simulator(alms)
        self.pipeline, self._model = pipeline_of(simulator), simulator.model
        self.gains = stated_gains(simulator.survey, self._cleaning)
        spectrometer = self.pipeline.channel_spectrometer
        if spectrometer is None:
            raise InputError(
                "The channels' 'transfer' erases all bins within 'fit_r.ell'. Raise that range."
            )
        self._spectrometer, self._seen = spectrometer, simulator.expected_observations()
        self._zones = spectrometer.zones(self._seen, noiseless=True)
        spectra = spectrometer.measure(self._seen, self._zones, cmb=self._model["BB"])
        self.spectra = replace(spectra, draws=simulator.split_differences, of_e=None)

    def _simulator(self, alms: Mapping[str, Array]) -> Simulator:
        experiment = self._experiment
        model = sky_model(experiment, self._theory, alms)
        return SIMULATORS[experiment.observing](
            experiment, self._cleaning, model, self._masks, (0, ""), fit_r=self.settings
        )

    @property
    def lensing(self) -> Array:
        """The lensing's part of the `spectra`, (rows, 1, 1)."""
        return self._through_windows(self._model.get("lensing_in_sky", self._model["lensing"]))

    def _through_windows(self, c_ell: Array) -> Array:
        """What a spectrum that all channels share adds to each row, (rows, 1, 1)."""
        return (self.spectra.windows @ c_ell[: self.spectra.windows.shape[1]])[:, None, None]

    def _with_change(self, change: Mapping[str, Array]) -> Array:
        """The foregrounds' BB spectra with those of a `change` of each channel, (rows, 2n, 2n)."""
        own = {field: each.alms for field, each in self._seen.items()}
        return self._spectrometer.cross_spectra(self._zones, self.spectra, own, change)

    def by_gain(self) -> Array:
        """The spectra of the channels' skies and of their derivatives by a gain, (rows, 2n, 2n)."""
        return np.tile(self.spectra.signal, (2, 2))

    def by_angle(self) -> Array:
        """The spectra of the channels' skies and of their derivatives by an angle in degrees."""
        e, b = (2 * np.radians(1) * self._seen[field].alms for field in "EB")
        products, n = self._with_change({"E": -b, "B": e}), len(e)
        products[:, :n, :n] += self._through_windows(self._model["BB"])
        products[:, n:, n:] += (2 * np.radians(1)) ** 2 * self._through_windows(self._model["EE"])
        return products

    def by_band(self) -> Array | None:
        """The spectra of the skies and of their derivatives by ln ν; None for foregrounds from files."""
        if self.config.sky.source == "files":
            return None
        shifted = self._experiment.model_copy(update={"band_shift_rms": _BAND_STEP})
        alms = sky_alms(self.config.sky, shifted)
        slopes = {f: (alms[f"{f}_high"] - alms[f"{f}_low"]) / (2 * _BAND_STEP) for f in "TEB"}
        seen = self._simulator(slopes).expected_observations()
        return self._with_change({field: each.alms for field, each in seen.items()})
