"""Reads the BB bandpowers of a CosmoMC .dataset file, as BICEP/Keck publish them."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..config.base import MAX_BANDPOWERS
from ..config.observation import BandpowerFit
from ..emission.bandpass import Bandpass
from ..errors import InputError
from ..sphere.harmonics import dl_factor
from . import bandpower_file as common
from .bandpasses import published_bandpass
from .bandpower_file import BandpowerFile
from .dataset_keys import DatasetKeys
from .tables import Numbers, read_text_table

# Each of these would change the likelihood in a way that we do not follow.
_UNSUPPORTED = ("linear_correction_fiducial_file", "bin_window_fix_cl_file", "calibration_param")
_TABLE = "Give a row for each bin: its number, then a column for each spectrum."
_WINDOW = "Give a row for each multipole: ℓ, then a column for each spectrum."


def _require_supported(keys: DatasetKeys) -> None:
    found = [f"'{key}'" for key in _UNSUPPORTED if key in keys]
    found += ["'binned = F'"] * (not keys.switch("binned", True))
    found += ["'aberration_coeff'"] * bool(keys.number("aberration_coeff", 0))
    if keys.text("like_approx", "gaussian").lower() not in ("hl", "gaussian"):
        found.append(f"'like_approx = {keys.text('like_approx')}'")
    order = keys.text("bin_window_in_order")
    if keys.words("bin_window_out_order", order) != keys.words("bin_window_in_order"):
        found.append("a 'bin_window_out_order' that mixes spectra")
    if found:
        raise InputError(
            f"{keys.path}: {found[0]} is not supported. Remove it if it does not matter for BB, or "
            "use CosmoMC."
        )


def _b_maps(keys: DatasetKeys) -> dict[str, str]:
    """By channel, the name of its map of B."""
    names, fields = keys.words("map_names"), keys.words("map_fields")
    if len(names) != len(fields) or len(set(names)) < len(names):
        raise InputError(
            f"{keys.path}: 'map_names' must name each map once, with its letter in 'map_fields'. "
            "Mend them."
        )
    return {
        n.removesuffix("_B"): n
        for n, field in zip(names, fields, strict=True)
        if field.upper() == "B"
    }


class _Spectra:
    """Finds the chosen channels' BB spectra among the columns that a key lists."""

    def __init__(self, keys: DatasetKeys, maps: Sequence[str]) -> None:
        self._keys, self._pairs = keys, common.pairs_of(maps)

    def places(self, key: str) -> list[int]:
        order, found = self._keys.words(key), []
        for a, b in self._pairs:
            places = [i for i, name in enumerate(order) if name in (f"{a}x{b}", f"{b}x{a}")]
            if len(places) != 1:
                raise InputError(
                    f"{self._keys.path}: '{key}' must list {a}x{b} once. Mend it, or leave a channel out "
                    "with 'channels'."
                )
            found += places
        return found

    def columns(self, table: Numbers, key: str, advice: str) -> Array:
        """(rows, pairs), from a table whose first column counts its rows."""
        order = self._keys.words(key)
        if len(table.values) != len(order) + 1:
            raise InputError(
                f"{table.path}: it has {len(table.values)} columns, but '{key}' in "
                f"{self._keys.path} lists {len(order)} spectra. {advice}"
            )
        named = re.split(r"[\s,;\"']+", table.heading.strip(" \t,;\"'"))[-len(order) :]
        if named != order and sorted(named) == sorted(order):
            raise InputError(
                f"{table.path}: its header has another order than '{key}' in {self._keys.path}. Mend one."
            )
        return table.values[1:][self.places(key)].T


def _bandpowers(spectra: _Spectra, path: str, key: str, numbers: Array) -> Array:
    table = read_text_table(path, _TABLE)
    values, rows = spectra.columns(table, key, _TABLE), table.values[0].tolist()
    for number in numbers:
        if rows.count(number) != 1:
            raise InputError(f"{path}: it must have one row for bin {number}. {_TABLE}")
    return values[[rows.index(number) for number in numbers]]


def _window(spectra: _Spectra, path: str, lmin: int, lmax: int) -> Array:
    """(pairs, lmax + 1), to act on C_ℓ. The file's acts on D_ℓ."""
    table = read_text_table(path, _WINDOW)
    values = spectra.columns(table, "bin_window_in_order", _WINDOW)
    ell = common.require_multipoles(table.values[0], path)
    # CosmoMC takes a missing row for zero, but a table that is cut short must not pass for a window.
    # One may end early where it has died away, or if it is a top hat.
    died = np.all(np.abs(values[np.argmax(ell)]) < 0.01 * np.abs(values).max(axis=0))
    top_hat = values.all() and not np.ptp(values, axis=0).any()
    if len(ell) <= np.ptp(ell) or not values.any() or not (ell.max() >= lmax or died or top_hat):
        raise InputError(
            f"{path}: rows are missing between ℓ = {ell.min()} and 'cl_lmax', {lmax}. {_WINDOW}"
        )
    window, inside = np.zeros((values.shape[1], lmax + 1)), (lmin <= ell) & (ell <= lmax)
    window[:, ell[inside]] = values[inside].T
    return window * dl_factor(lmax)


def _covariance(keys: DatasetKeys, spectra: _Spectra, numbers: Array) -> Array:
    path = keys.file("covmat_fiducial")
    count, bins = len(keys.words("covmat_cl")), keys.count("nbins")
    advice = "Give a square matrix over the bins, and within each over the spectra of 'covmat_cl'."
    whole = read_text_table(path, advice, common.MAX_FILE_BYTES).values
    if whole.shape != (bins * count,) * 2:
        raise InputError(
            f"{path}: the covariance is {whole.shape[1]} by {len(whole)}, but {keys.path} has "
            f"{bins} bins of {count} spectra, which makes {bins * count}. {advice}"
        )
    index = np.add.outer((numbers - 1) * count, spectra.places("covmat_cl")).ravel()
    return common.checked_covariance(
        keys.number("covmat_scale", 1) * whole[np.ix_(index, index)], path
    )


def _bandpass(keys: DatasetKeys, name: str) -> Bandpass | None:
    if (key := f"bandpass[{name}]") not in keys:
        return None
    table = read_text_table(
        keys.file(key), "Give two columns: the frequency in GHz, and the response."
    )
    return published_bandpass(table.values, table.path)


def _stated_channels(keys: DatasetKeys, maps: Mapping[str, str]) -> list[str] | None:
    """The channels of 'maps_use', less its maps of E."""
    others = set(keys.words("map_names")) - set(maps.values())
    return [name for name in keys.words("maps_use", "") if name not in others] or None


def _table_files(keys: DatasetKeys, settings: BandpowerFit) -> dict[str, str]:
    """By the stem of their keys: the bandpowers, and the noise and fiducial sky where they are needed."""
    tables = {"cl_hat": keys.file("cl_hat_file")}
    wants_both = keys.text("like_approx", "gaussian").lower() == "hl" or settings.fiducial
    for stem, own in (("cl_noise", settings.noise), ("cl_fiducial", settings.fiducial)):
        to_subtract = stem == "cl_noise" and keys.switch("cl_hat_includes_noise")
        if own or to_subtract or (wants_both and f"{stem}_file" in keys):
            tables[stem] = own or keys.file(f"{stem}_file")
    return tables


def _ranges(keys: DatasetKeys) -> tuple[int, int, int, int]:
    """The first and last bin, counted from 1, and the first and last ℓ."""
    bins, lmin, lmax = (keys.count(key) for key in ("nbins", "cl_lmin", "cl_lmax"))
    first, last = max(keys.count("use_min", 1), 1), min(keys.count("use_max", bins), bins)
    if not (0 <= last - first < MAX_BANDPOWERS and max(lmin, 2) <= lmax <= common.MAX_ELL):
        raise InputError(
            f"{keys.path}: it has bins {first} to {last} and ℓ from {lmin} to {lmax}. Check 'nbins', "
            f"'use_min', 'use_max', 'cl_lmin' and 'cl_lmax', which may reach {common.MAX_ELL}."
        )
    return first, last, lmin, lmax


def read_dataset(settings: BandpowerFit) -> BandpowerFile:
    """`noise` and `fiducial`, if set, replace the tables that the file names."""
    keys = DatasetKeys(path := settings.file)
    maps = _b_maps(keys)
    _require_supported(keys)
    labels = common.chosen_channels(
        path, list(maps), settings.channels or _stated_channels(keys, maps)
    )
    spectra = _Spectra(keys, [maps[label] for label in labels])

    # Every file is looked for before the first is read.
    tables = _table_files(keys, settings)
    keys.file("covmat_fiducial")
    first, last, lmin, lmax = _ranges(keys)
    window_files = [keys.file("bin_window_files", number) for number in range(first, last + 1)]
    if len(set(window_files)) < len(window_files):
        raise InputError(
            f"{path}: 'bin_window_files' names one file for all bins. Put %u for the bin's number."
        )
    bands = [_bandpass(keys, maps[label]) for label in labels]

    windows = np.array([_window(spectra, file, lmin, lmax) for file in window_files])
    bins = common.chosen_bins(path, windows, labels, settings.ell)
    values = {
        stem: common.require_finite(
            _bandpowers(spectra, file, f"{stem}_order", bins + first), labels, file
        )
        for stem, file in tables.items()
    }
    for stem in ("cl_hat", "cl_fiducial"):
        if keys.switch(f"{stem}_includes_noise") and stem in values and "cl_noise" in values:
            values[stem] = values[stem] - values["cl_noise"]
    return BandpowerFile(
        labels,
        bands,
        values["cl_hat"],
        values.get("cl_noise"),
        values.get("cl_fiducial"),
        common.trimmed(windows[bins]),
        _covariance(keys, spectra, bins + first),
    )
