"""The header of a map that another program has cleaned, against the experiment that it is from."""

from ..config.experiment import Experiment
from ..config.own_methods import OwnMethod
from ..emission.bandpass import Bandpass
from ..emission.units import depends_on_band
from ..errors import InputError
from ..observations.from_files import StokesReader
from ..observations.sources import stokes_for

# The CMB's own unit needs no band, and a cleaned map has none.
_ANY_BAND = Bandpass.top_hat(150)


def open_cleaned(path: str, settings: OwnMethod, experiment: Experiment) -> StokesReader:
    """The reader of a cleaned map, if its header fits. A map that states no unit is in µK_CMB."""
    reader = StokesReader(path, settings, _ANY_BAND, "uK_CMB")
    file, stokes = reader.file, stokes_for(experiment.fields)
    fwhm_arcmin = experiment.common_fwhm_arcmin
    if file.grid or file.nside != experiment.nside or file.frame not in (None, "galactic"):
        raise InputError(
            f"{path}: it is not on the exported maps' pixels. Write it as HEALPix in Galactic "
            f"coordinates, at nside {experiment.nside}."
        )
    if stokes not in reader.stokes:
        raise InputError(
            f"{path}: it holds {reader.stokes}, but the experiment's 'fields' need {stokes}. Write those."
        )
    if file.antenna or any(map(depends_on_band, reader.reading.units.values())):
        raise InputError(f"{path}: its unit depends on a frequency. Write it in µK_CMB.")
    if file.fwhm_arcmin is not None and abs(file.fwhm_arcmin - fwhm_arcmin) > 1e-3 * fwhm_arcmin:
        raise InputError(
            f"{path}: its header states a beam of {file.fwhm_arcmin:g}′. Write it at the common beam, "
            f"{fwhm_arcmin:g}′."
        )
    return reader
