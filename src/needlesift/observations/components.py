"""What each channel sees of a component, through its band."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..config.components import FrequencySpectrum, TabulatedSpectrum
from ..emission.bandpass import Bandpass
from ..emission.spectra import named_spectrum
from ..emission.units import to_uk_cmb
from ..errors import InputError
from ..formats.frequency_spectra import read_spectrum


def _tabulated(spectrum: TabulatedSpectrum, bands: Sequence[Bandpass]) -> list[float]:
    source, table = "The given spectrum", np.array([spectrum.frequencies_ghz, spectrum.values])
    if spectrum.file:
        source, table = spectrum.file, read_spectrum(spectrum.file, spectrum.unit)
    if table[0].min() <= 0 or not np.isfinite(table).all():
        raise InputError(f"{source}: its frequencies must be above 0, and its values finite.")
    ghz, values = table[:, np.argsort(table[0])]
    responses = []
    for band in bands:
        nodes = band.frequencies_ghz
        if (
            not 0.999 * ghz[0] <= band.centre_ghz <= 1.001 * ghz[-1]
            or band.shares[(nodes < 0.999 * ghz[0]) | (nodes > 1.001 * ghz[-1])].sum() > 0.01
        ):
            raise InputError(
                f"{source}: it spans {ghz[0]:g} to {ghz[-1]:g} GHz, which does not cover the band at "
                f"{band.centre_ghz:.0f} GHz. Extend it."
            )
        # Between rows a positive spectrum is taken as a power law.
        at = np.interp(nodes, ghz, values)
        if values.min() > 0:
            at = np.exp(np.interp(np.log(nodes), np.log(ghz), np.log(values)))
        singles = [Bandpass.top_hat(node) for node in nodes]
        to_rj = [to_uk_cmb(spectrum.unit, one, source) / one.rj_to_cmb for one in singles]
        responses.append(float(band.weights @ (at * to_rj)))
    return responses


def responses_to(
    spectrum: FrequencySpectrum, bands: Sequence[Bandpass], settings: Cleaning
) -> Array:
    """Each channel's signal in µK_CMB, per unit of the component."""
    if spectrum == "cmb":
        return np.ones(len(bands))
    if isinstance(spectrum, str):
        return np.array(
            [b.weights @ named_spectrum(spectrum, b.frequencies_ghz, settings) for b in bands]
        )
    found = np.array(spectrum if isinstance(spectrum, tuple) else _tabulated(spectrum, bands))
    if not found.any():
        raise InputError("A spectrum in 'component' or 'cleaning.deproject' is zero. Check it.")
    return found
