"""Writes bandpowers as SACC files. Values are D_ℓ, and windows turn a theory's C_ℓ into them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..arrays import Array, PathLike
from . import bbpower, fit_record
from .files import atomic

CHANNEL_FILES = {
    "signal": "channels_sacc.fits",
    "noise": "channels_noise_sacc.fits",
    "fiducial": "channels_fiducial_sacc.fits",
}
BBPOWER_FILES = (*CHANNEL_FILES.values(), bbpower.CONFIG, *bbpower.TABLES)
_QUANTITIES = {"tsz": "cmb_tSZ"}


@dataclass(frozen=True)
class MapSpectrum:
    """One spectrum, such as TE, of the map called `source`."""

    source: str
    name: str
    ell: Array
    d_ell: Array
    windows: Array


def _window(windows: Array) -> Any:
    import sacc

    return sacc.BandpowerWindow(np.arange(windows.shape[1]), windows.T)


def _no_beam(windows: Array) -> dict[str, Array]:
    return {"ell": np.arange(windows.shape[1]), "beam": np.ones(windows.shape[1])}


def _save(data: Any, path: PathLike, metadata: Mapping[str, Any]) -> None:
    every = {"creator": f"needlesift {__version__}", "values": "D_ell", **metadata}
    for key, value in every.items():
        data.metadata[key] = (
            value.encode("unicode_escape").decode() if isinstance(value, str) else value
        )
    with atomic(path) as scratch:
        data.save_fits(str(scratch))


def write_spectra(
    path: PathLike, spectra: Sequence[MapSpectrum], covariance: Array, unit: str, **metadata: Any
) -> None:
    """Each source gets the tracers <source>_T and <source>_P. `covariance` is of all, in order."""
    import sacc

    data = sacc.Sacc()
    for each in spectra:
        tracers = [f"{each.source}_{'T' if field == 'T' else 'P'}" for field in each.name]
        for tracer in (name for name in tracers if name not in data.tracers):
            spin, quantity = (
                (0, "cmb_temperature") if tracer[-1] == "T" else (2, "cmb_polarization")
            )
            options = {
                "quantity": quantity if unit else _QUANTITIES.get(each.source, "generic"),
                "map_unit": unit or "none",
            }
            data.add_tracer("Map", tracer, spin=spin, **_no_beam(each.windows), **options)
        kind = f"cl_{each.name.lower().replace('t', '0')}"
        data.add_ell_cl(kind, *tracers, each.ell, each.d_ell, window=_window(each.windows))
    data.add_covariance(covariance)
    _save(data, path, metadata)


def tracer_names(count: int) -> list[str]:
    """The names of so many channels in the files for BBPower."""
    return [f"band{channel + 1:02}" for channel in range(count)]


def write_channels(folder: Path, arrays: Mapping[str, Array], **metadata: Any) -> None:
    """The channels' BB spectra, as BBPower's coadded, noise and fiducial spectra, with its config.

    `arrays` are those of `inference.export.channel_bandpowers`.
    """
    import sacc

    count, windows = arrays["signal"].shape[1], arrays["windows"]
    names = tracer_names(count)
    if "gains" in arrays:  # a run's stored batches may be older than these and the theory's tables
        for name, gain, error in zip(names, arrays["gains"], arrays["gain_errors"], strict=True):
            metadata |= {f"gain_{name}": float(gain), f"gain_error_{name}": float(error)}
    if "settings" in arrays:
        metadata |= fit_record.as_metadata(arrays)
    for kind, file in CHANNEL_FILES.items():
        data, window = sacc.Sacc(), _window(windows)
        for channel, name in enumerate(names):
            nu, response = arrays[f"band{channel}"]
            if len(nu) == 1:  # BBPower needs a step in frequency
                nu, response = nu + np.array([-0.01, 0, 0.01]), np.array([0.0, 1, 0])
            options = {"quantity": "cmb_polarization", "map_unit": "uK_CMB", **_no_beam(windows)}
            data.add_tracer("NuMap", name, spin=2, nu=nu, bandpass=response, **options)
        for a, b in combinations_with_replacement(range(count), 2):
            data.add_ell_cl(
                "cl_bb", names[a], names[b], arrays["ell"], arrays[kind][:, a, b], window=window
            )
        if kind == "signal":
            data.add_covariance(arrays["covariance"])
        _save(data, folder / file, metadata)
    if "lensing" in arrays:
        amplitude = float(arrays["lensing_amplitude"])
        bbpower.write_bbpower(folder, arrays["ell"], arrays["lensing"], arrays["tensor"], amplitude)
