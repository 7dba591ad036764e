"""Each channel's foregrounds as T, E and B before any beam, from models or from a user's maps.

Both also give the `amplitude` that masks are cut from.
"""

import numpy as np

from ..arrays import Array
from ..config.experiment import Experiment
from ..config.sky import ForegroundFile, Sky
from ..emission.bandpass import Bandpass
from ..errors import InputError
from ..observations.from_files import StokesReader
from ..observations.resolution import beam_ratio
from ..observations.sources import FIELDS
from ..sphere import frames, harmonics, pixels
from ..sphere.filling import Filler
from .foregrounds import Foregrounds
from .model import reference_channel, responses_of


def _by_field(alms: list[Array], suffix: str = "") -> dict[str, Array]:
    return {f + suffix: each for f, each in zip("TEB", np.swapaxes(alms, 0, 1), strict=True)}


def foreground_alms(foregrounds: Foregrounds, experiment: Experiment) -> dict[str, Array]:
    """With `band_shift_rms`, also through bands that are that much lower and higher."""
    result, step = {}, experiment.band_shift_rms
    for suffix, shift in ({"": 0.0} | ({"_low": -step, "_high": step} if step else {})).items():
        alms = []
        for channel, response in enumerate(responses_of(experiment)):
            maps = foregrounds.through(response.bandpass, shift=shift)
            alms.append(harmonics.stokes_alms(maps, experiment.sky_lmax, iterations=2))
            if channel == reference_channel(experiment) and not shift:
                result["amplitude"] = np.hypot(maps[1], maps[2])
        result |= _by_field(alms, suffix)
    return result


def open_foreground(
    entry: ForegroundFile, band: Bandpass, experiment: Experiment
) -> tuple[StokesReader, Array]:
    """The file's reader and the filter that undoes its beam, if it can serve the experiment."""
    reader = StokesReader(entry.file, entry, band)
    if reader.file.grid:
        raise InputError(f"{entry.file}: a simulated sky is made on HEALPix. Reproject it to that.")
    nside, stokes = reader.file.nside, reader.stokes
    if missing := set(experiment.fields) - set(FIELDS[stokes]):
        raise InputError(
            f"{entry.file}: it holds {stokes}, which gives no {' or '.join(sorted(missing))}. Give "
            "I, Q and U, or change the experiment's 'fields'."
        )
    lmax = min(experiment.sky_lmax, 3 * nside - 1)
    sharpen = beam_ratio(harmonics.gaussian_beam(entry.fwhm_arcmin, lmax), np.ones(lmax + 1))
    if (reach := np.count_nonzero(sharpen) - 1) < experiment.lmax:
        raise InputError(
            f"{entry.file}: its nside and beam end at ℓ = {reach}, below lmax = {experiment.lmax}. "
            "Give a sharper map, or lower the experiment's 'lmax'."
        )
    return reader, sharpen


def alms_from_files(sky: Sky, experiment: Experiment) -> dict[str, Array]:
    """Blank pixels are filled smoothly, and `valid` is false there."""
    alms, valid = [], np.ones(12 * experiment.nside**2, bool)
    for response in responses_of(experiment):
        reader, sharpen = open_foreground(
            sky.file_for(response.detector), response.bandpass, experiment
        )
        frame, stokes = reader.file.frame, reader.stokes
        maps = reader(stokes)
        known = np.all(~np.isnan(maps), axis=0)
        if not known.any():
            raise InputError(f"{reader.file.path}: every pixel is blank. Check its 'columns'.")
        if not known.all():
            maps = np.array(list(map(Filler(known), maps)))
            turned = frames.rotate_pixels(known, frame, "galactic")
            valid &= pixels.regrade_mask(turned, experiment.nside, share=1.0)
        own = harmonics.filtered(
            harmonics.stokes_alms(maps, len(sharpen) - 1, iterations=3), sharpen
        )
        every = np.zeros((3, harmonics.alm_size(experiment.sky_lmax)), complex)
        every[["TEB".index(field) for field in FIELDS[stokes]]] = harmonics.resize(
            frames.rotate_alms(own, frame, "galactic"), experiment.sky_lmax
        )
        alms.append(every)
    i, q, u = harmonics.stokes_maps(alms[reference_channel(experiment)], "TEB", experiment.nside)
    amplitude = np.hypot(q, u) if q.any() else np.abs(i)
    return {"amplitude": amplitude, "valid": valid} | _by_field(alms)
