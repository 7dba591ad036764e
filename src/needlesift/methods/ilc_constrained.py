"""The ILC with assumed foreground spectra, and optionally their first moments, cancelled."""

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..emission.spectra import foreground_spectrum
from ..errors import InputError
from ..observations.observation import Observation, Survey
from . import ilc
from .solution import Solution


def nulled_spectra(survey: Survey, settings: Cleaning) -> Array:
    """The spectra to cancel, in K_CMB through each channel's band, (constraints, channels)."""
    spectra = np.empty((len(settings.deproject), len(survey.bandpasses)))
    for channel, band in enumerate(survey.bandpasses):
        for row, name in enumerate(settings.deproject):
            spectra[row, channel] = band.weights @ foreground_spectrum(
                name,
                band.frequencies_ghz,
                dust_beta=settings.dust_beta,
                dust_kelvin=settings.dust_temperature_k,
                synch_beta=settings.synchrotron_beta,
            )
    return spectra


def constrained(observation: Observation, settings: Cleaning) -> Solution:
    survey = observation.survey
    needed = 1 + len(settings.deproject)
    for band, usable in zip(survey.needlets.bands, survey.usable, strict=True):
        found = len(set(np.array(survey.frequencies_ghz)[usable]))
        if found < needed:
            raise InputError(
                f"ilc_constrained needs {needed} frequencies, but the beams leave {found} at "
                f"ℓ = {band.lmin} to {band.lmax}. Shorten 'cleaning.deproject' or lower 'lmax'."
            )
    return ilc.masked(observation, settings, nulled_spectra(survey, settings))
