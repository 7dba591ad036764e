"""Reads the BB bandpowers of SACC files."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..config.observation import BandpowerFit
from ..config.reading import first_bytes, is_fits
from ..emission.bandpass import Bandpass
from ..emission.units import is_stated, to_uk_cmb
from ..errors import InputError
from ..findings import Finding, warning
from ..sphere.harmonics import dl_factor
from . import bandpower_file as common
from .bandpasses import published_bandpass
from .bandpower_file import BandpowerFile
from .bandpower_windows import (
    MOST_LOST,
    acts_on_d_ell,
    chosen_bins,
    require_multipoles,
    trimmed,
    window_sums,
)
from .fit_record import earlier_fit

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
        ell = require_multipoles(np.asarray(tags["window"].values, float), self.path)
        return ell, tags["window"].weight[:, tags["window_ind"]]

    def windows(self, places: Array) -> Array:
        found = [self._window(place) for place in places.flat]
        windows = np.zeros((len(found), max(2, *(ell.max() for ell, _ in found)) + 1))
        for row, (ell, weights) in zip(windows, found, strict=True):
            row[ell] = weights
        windows[:, :2] = 0
        return windows.reshape(*places.shape, -1)

    def beams(self, labels: Sequence[str], size: int) -> Array:
        """The products of the tracers' beams, each scaled to a peak of 1, (pairs, size)."""
        own = {label: np.ones(size) for label in labels}
        for label in labels:
            tracer = self.data.tracers.get(label)
            ell, beam = (np.asarray(getattr(tracer, name, ()), float) for name in ("ell", "beam"))
            if (
                beam.size > 1
                and ell.shape == beam.shape
                and np.isfinite(beam).all()
                and beam.max() > 0
            ):
                own[label] = np.interp(np.arange(size), ell, beam / beam.max())
        return np.array([own[a] * own[b] for a, b in common.pairs_of(labels)])

    def _blocks(self) -> Sequence[Array]:
        """The covariance as sacc holds it: blocks along the diagonal, or a column of variances."""
        if (stored := self.data.covariance) is None:
            raise InputError(
                f"{self.path}: it has no covariance. Name a SACC file that has one, as 'covariance'."
            )
        if stored.size != len(self.data.data):
            raise InputError(
                f"{self.path}: its covariance has {stored.size} rows for {len(self.data.data)} "
                "bandpowers. Save one of their size."
            )
        if hasattr(stored, "diag"):
            return list(np.reshape(stored.diag, (-1, 1, 1)))
        return stored.blocks if hasattr(stored, "blocks") else [stored.covmat]

    def errors(self, places: Array, labels: Sequence[str]) -> Array:
        """The roots of the covariance's diagonal, shaped like `places`."""
        variances = np.concatenate([np.diagonal(block) for block in self._blocks()])
        return np.sqrt(np.abs(variances[places])) * self.factors(labels)

    def covariance(self, places: Array, labels: Sequence[str]) -> Array:
        """The covariance at the `places`. Only that is made dense, since a file may hold far more."""
        blocks, wanted = self._blocks(), places.ravel()
        starts = np.cumsum([0, *map(len, blocks)])
        within, dense = np.searchsorted(starts, wanted, "right") - 1, np.zeros((len(wanted),) * 2)
        for index in np.unique(within):
            own = wanted[within == index] - starts[index]
            dense[np.ix_(within == index, within == index)] = blocks[index][np.ix_(own, own)]
        factors = np.tile(self.factors(labels), len(places))
        return common.checked_covariance(dense * np.outer(factors, factors), self.path)

    def gains(self, labels: Sequence[str]) -> Array | None:
        """As our own files give them."""
        found = [
            [self.data.metadata.get(f"{key}_{name}") for name in labels]
            for key in ("gain", "gain_error")
        ]
        return np.array(found) if all(isinstance(x, float) for row in found for x in row) else None

    def places_at(self, ell: Array, labels: Sequence[str], data_path: str) -> Array:
        """The places of the bins that another file has at these `ell`, (bins, pairs)."""
        places = self.places(labels)
        same = np.isclose(self.ell(places)[None], ell[:, None])
        if not same.any(axis=1).all():
            raise InputError(
                f"{self.path}: its bins are not those of {data_path}. Give one with the same ℓ."
            )
        return np.take_along_axis(places, same.argmax(axis=1), 0)

    @property
    def warnings(self) -> list[Finding]:
        """Those with which we wrote it."""
        text = str(self.data.metadata.get("warnings", "none"))
        text = text.encode("ascii", "ignore").decode("unicode_escape", "ignore")
        found = f"the file was written with warnings: {text.replace('WARNING: ', '')}"
        return [] if text == "none" else [warning("file_has_warnings", found)]


def _windows_on_c_ell(
    settings: BandpowerFit, file: _Sacc, labels: Sequence[str], errors_at: Callable[[Array], Array]
) -> tuple[Array, Array, list[Finding]]:
    """The places and the windows of the chosen bins, whatever the file's own windows act on."""
    places = file.places(labels)
    windows = file.windows(places)
    on_d_ell = settings.windows_act_on == "d_ell"
    findings: list[Finding] = []
    if settings.windows_act_on is None:
        bins = chosen_bins(file.path, windows, labels, settings.ell)[0]
        own = [a == b for a, b in common.pairs_of(labels)]
        arrays = windows[bins], file.values(places[bins], labels), errors_at(places[bins])
        bands = common.any_bands(list(map(file.bandpass, labels)))
        of_own, values, errors = (x[:, own] for x in arrays)
        on_d_ell, findings = acts_on_d_ell(file.path, of_own, values, errors, bands)
    if on_d_ell:
        windows *= dl_factor(windows.shape[-1] - 1)
    bins, of_bins = chosen_bins(file.path, windows, labels, settings.ell)
    return places[bins], trimmed(windows[bins]), findings + of_bins


def _with_beams(file: BandpowerFile, beams: Array, apply: bool | None) -> BandpowerFile:
    """The file with its tracers' `beams` put in the windows, left out, or kept as an open question."""
    if apply:
        return replace(file, windows=file.windows * beams, windows_hold_beams=True)
    sums = window_sums(file.windows)
    through = np.sum(file.windows * beams, axis=-1) / file.windows.sum(axis=-1)
    if np.abs(through - 1).max() < MOST_LOST / 2:
        return file
    if np.abs(sums - through).sum() < np.abs(sums - 1).sum():
        return replace(file, windows_hold_beams=True)
    return replace(file, beams=beams) if apply is None else file


def read_sacc(settings: BandpowerFit) -> BandpowerFile:
    """The chosen channels and bins of `file`, and the same ones of the other files that are named."""
    file = _Sacc(settings.file)
    labels = common.chosen_channels(file.path, file.channels, settings.channels)
    scatter = _Sacc(settings.covariance) if settings.covariance else file

    def places_in(other: _Sacc, places: Array) -> Array:
        return places if other is file else other.places_at(file.ell(places), labels, file.path)

    places, windows, findings = _windows_on_c_ell(
        settings, file, labels, lambda at: scatter.errors(places_in(scatter, at), labels)
    )
    others = (_Sacc(path) if path else None for path in (settings.noise, settings.fiducial))
    noise, fiducial = (x.values(places_in(x, places), labels) if x else None for x in others)
    earlier, of_earlier = earlier_fit(file.path, file.data.metadata)
    found = BandpowerFile(
        labels,
        [file.bandpass(label) for label in labels],
        file.values(places, labels),
        noise,
        fiducial,
        windows,
        scatter.covariance(places_in(scatter, places), labels),
        file.gains(labels),
        [*file.warnings, *findings, *of_earlier],
        earlier=earlier,
    )
    return _with_beams(found, file.beams(labels, windows.shape[-1]), settings.apply_beams)
