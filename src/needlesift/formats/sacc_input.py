"""Reads the BB bandpowers of SACC files as BBPower does.

The windows act on C_ℓ and hold all of the beams, so the tracers' own beams are not used.
"""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..config.observation import BandpowerFit
from ..config.reading import first_bytes, is_fits
from ..emission.bandpass import Bandpass
from ..emission.units import is_stated, to_uk_cmb
from ..errors import InputError
from ..findings import warning
from . import bandpower_file as common
from .bandpasses import published_bandpass
from .bandpower_file import BandpowerFile

_GHZ = {"hz": 1e-9, "khz": 1e-6, "mhz": 1e-3, "ghz": 1, "thz": 1e3}


def _is_hdf5(path: str) -> bool:
    return first_bytes(path, 4) == b"\x89HDF"


def is_sacc(path: str) -> bool:
    return is_fits(path) or _is_hdf5(path)


class _Sacc:
    """One file, with the places of its BB bandpowers by pair of tracers, in the order of ℓ."""

    def __init__(self, path: str) -> None:
        import sacc

        if not is_sacc(path):
            raise InputError(
                f"{path}: this is no SACC file, which is FITS or HDF5. Check the path."
            )
        if Path(path).stat().st_size > common.MAX_FILE_BYTES:
            raise InputError(
                f"{path}: it is above the limit of {common.MAX_FILE_BYTES / 1e9:g} GB. Save BB alone."
            )
        try:
            with warnings.catch_warnings(action="ignore"):
                self.data = (sacc.Sacc.load_hdf5 if _is_hdf5(path) else sacc.Sacc.load_fits)(path)
        except MemoryError:
            raise
        except Exception as error:  # sacc has no exception of its own
            raise InputError(
                f"{path}: sacc cannot read it ({error}). Check that it is a whole SACC file, with "
                "a covariance of the size of its data."
            ) from None
        self.path, self._places = path, defaultdict[tuple[str, ...], list[int]](list)
        for place, point in sorted(
            enumerate(self.data.data), key=lambda each: each[1].tags.get("ell", 0)
        ):
            if point.data_type == "cl_bb":
                self._places[tuple(point.tracers)].append(place)
        self.channels = sorted({name for pair in self._places for name in pair})

    def places(self, labels: Sequence[str]) -> Array:
        """(bins, pairs)."""
        found = [self._places[a, b] or self._places[b, a] for a, b in common.pairs_of(labels)]
        for pair, places in zip(common.pairs_of(labels), found, strict=True):
            if not places or len(places) != len(found[0]):
                raise InputError(
                    f"{self.path}: {' × '.join(pair)} has {len(places)} bandpowers of cl_bb, but "
                    "every pair of channels needs the same bins. Add them, or leave a channel out "
                    "with 'channels'."
                )
        return np.array(found).T

    def ell(self, places: Array) -> Array:
        return np.reshape(
            [self.data.data[place].tags.get("ell", np.nan) for place in places.flat], places.shape
        )

    def bandpass(self, label: str) -> Bandpass | None:
        tracer, source = self.data.tracers.get(label), f"{self.path}, tracer {label}"
        if not np.size(getattr(tracer, "nu", ())):
            return None
        if (unit := str(tracer.nu_unit).strip().lower()) not in _GHZ:
            raise InputError(
                f"{source}: its frequencies are in '{tracer.nu_unit}'. Give them in GHz."
            )
        return published_bandpass(
            np.array([_GHZ[unit] * np.asarray(tracer.nu, float), tracer.bandpass]), source
        )

    def factors(self, labels: Sequence[str]) -> Array:
        """From each pair's unit to µK_CMB², which is also what BBPower takes an unstated one for."""
        own = {}
        for label in labels:
            unit, band = (
                getattr(self.data.tracers.get(label), "map_unit", "uK_CMB"),
                self.bandpass(label),
            )
            try:
                own[label] = (
                    to_uk_cmb(unit, band or Bandpass.top_hat(np.nan), "") if is_stated(unit) else 1
                )
            except InputError:
                own[label] = np.nan
            if not np.isfinite(own[label]):
                raise InputError(
                    f"{self.path}, tracer {label}: its 'map_unit' is '{unit}'. Give one such as uK_CMB."
                )
        return np.array([own[a] * own[b] for a, b in common.pairs_of(labels)])

    def values(self, places: Array, labels: Sequence[str]) -> Array:
        return common.require_finite(
            self.data.mean[places] * self.factors(labels), labels, self.path
        )

    def _window(self, place: int) -> tuple[Array, Array]:
        tags = self.data.data[place].tags
        if not hasattr(tags.get("window"), "weight") or "window_ind" not in tags:
            raise InputError(
                f"{self.path}: {' × '.join(self.data.data[place].tracers)} has no bandpower "
                "window. Save each spectrum with a sacc.BandpowerWindow."
            )
        ell = common.require_multipoles(np.asarray(tags["window"].values, float), self.path)
        return ell, tags["window"].weight[:, tags["window_ind"]]

    def windows(self, places: Array) -> Array:
        found = [self._window(place) for place in places.flat]
        windows = np.zeros((len(found), max(2, *(ell.max() for ell, _ in found)) + 1))
        for row, (ell, weights) in zip(windows, found, strict=True):
            row[ell] = weights
        windows[:, :2] = 0
        return windows.reshape(*places.shape, -1)

    def covariance(self, places: Array, labels: Sequence[str]) -> Array:
        if self.data.covariance is None:
            raise InputError(
                f"{self.path}: it has no covariance. Give the file of the data, with one added."
            )
        whole, count = np.asarray(self.data.covariance.dense, float), len(self.data.data)
        if whole.shape != (count, count):
            raise InputError(
                f"{self.path}: its covariance has {len(whole)} rows for {count} bandpowers. Save "
                "one of their size."
            )
        factors = np.tile(self.factors(labels), len(places))
        return common.checked_covariance(
            whole[np.ix_(places.ravel(), places.ravel())] * np.outer(factors, factors), self.path
        )

    def gains(self, labels: Sequence[str]) -> Array | None:
        """As our own files give them."""
        found = [
            [self.data.metadata.get(f"{key}_{name}") for name in labels]
            for key in ("gain", "gain_error")
        ]
        return np.array(found) if all(isinstance(x, float) for row in found for x in row) else None

    def at(self, ell: Array, labels: Sequence[str], data_path: str) -> Array:
        """The values in the bins that another file has at these `ell`, (bins, pairs)."""
        places = self.places(labels)
        same = np.isclose(self.ell(places)[None], ell[:, None])
        if not same.any(axis=1).all():
            raise InputError(
                f"{self.path}: its bins are not those of {data_path}. Give one with the same ℓ."
            )
        return self.values(np.take_along_axis(places, same.argmax(axis=1), 0), labels)


def read_sacc(settings: BandpowerFit) -> BandpowerFile:
    file = _Sacc(settings.file)
    labels = common.chosen_channels(file.path, file.channels, settings.channels)
    places = file.places(labels)
    windows = file.windows(places)
    bins = common.chosen_bins(file.path, windows, labels, settings.ell)
    places = places[bins]
    noise, fiducial = (
        _Sacc(path).at(file.ell(places), labels, file.path) if path else None
        for path in (settings.noise, settings.fiducial)
    )
    inherited = str(file.data.metadata.get("warnings", "none"))
    inherited = (
        inherited.encode("ascii", "ignore")
        .decode("unicode_escape", "ignore")
        .replace("WARNING: ", "")
    )
    return BandpowerFile(
        labels,
        [file.bandpass(label) for label in labels],
        file.values(places, labels),
        noise,
        fiducial,
        common.trimmed(windows[bins]),
        file.covariance(places, labels),
        file.gains(labels),
        [warning("file_has_warnings", f"the file was written with warnings: {inherited}")]
        * (inherited != "none"),
    )
