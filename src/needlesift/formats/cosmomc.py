"""Reads the BB bandpowers of a CosmoMC .dataset file, as BICEP/Keck publish them."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..config.base import MAX_BANDPOWERS
from ..config.observation import BandpowerFit
from ..emission.bandpass import Bandpass
from ..errors import InputError
from ..findings import Finding, note
from ..sphere.harmonics import dl_factor
from . import bandpower_file as common
from .bandpasses import published_bandpass
from .bandpower_file import BandpowerFile
from .bandpower_windows import chosen_bins, require_multipoles, trimmed
from .dataset_keys import DatasetKeys
from .tables import read_text_table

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
    """By channel, the name of its map of B. A file of one map names fields alone."""
    if "map_names" not in keys and "fields_use" in keys:
        return {"B": "B"}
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
            names = (f"{a}x{b}", f"{b}x{a}") if "map_names" in self._keys else (a + b,)
            places = [i for i, name in enumerate(order) if name in names]
            if len(places) != 1:
                raise InputError(
                    f"{self._keys.path}: '{key}' must list {names[0]} once. Mend it, or leave a "
                    "channel out with 'channels'."
                )
            found += places
        return found

    def columns(self, path: str, key: str, advice: str) -> tuple[Array, Array]:
        """A table's first column, which counts its rows, and the chosen spectra, (rows, pairs)."""
        order = self._keys.words(key)
        table = read_text_table(path, advice, count=len(order) + 1)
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
        return table.values[0], table.values[1:][self.places(key)].T


def _bandpowers(spectra: _Spectra, path: str, key: str, numbers: Array) -> Array:
    first, values = spectra.columns(path, key, _TABLE)
    rows = first.tolist()
    for number in numbers:
        if rows.count(number) != 1:
            raise InputError(f"{path}: it must have one row for bin {number}. {_TABLE}")
    return values[[rows.index(number) for number in numbers]]


def _window(spectra: _Spectra, path: str, lmax: int) -> Array:
    """One bin's weights as the file has them, (pairs, ℓ), up to `lmax` or to its last row."""
    ell, values = spectra.columns(path, "bin_window_in_order", _WINDOW)
    ell = require_multipoles(ell, path)
    # CosmoMC takes a missing row for zero, but a table that is cut short must not pass for a window.
    # One may end early where it has died away, or if it is a top hat.
    died = np.all(np.abs(values[np.argmax(ell)]) < 0.01 * np.abs(values).max(axis=0))
    top_hat = values.all() and not np.ptp(values, axis=0).any()
    if len(ell) <= np.ptp(ell) or not values.any() or not (ell.max() >= lmax or died or top_hat):
        raise InputError(
            f"{path}: rows are missing between ℓ = {ell.min()} and 'cl_lmax', {lmax}. {_WINDOW}"
        )
    window = np.zeros((values.shape[1], max(lmax, ell.max()) + 1))
    window[:, ell] = values.T
    return window


def _windows(spectra: _Spectra, paths: Sequence[str], lmax: int, *, on_d_ell: bool) -> Array:
    """(bins, pairs, ℓ), to act on C_ℓ."""
    found = [_window(spectra, path, lmax) for path in paths]
    size = max(window.shape[1] for window in found)
    windows = np.array([np.pad(window, ((0, 0), (0, size - window.shape[1]))) for window in found])
    windows[..., :2] = 0
    return windows * dl_factor(size - 1) if on_d_ell else windows


def _covariance(keys: DatasetKeys, path: str, spectra: _Spectra, numbers: Array) -> Array:
    count, bins = len(keys.words("covmat_cl")), keys.count("nbins")
    advice = "Give a square matrix over the bins, and within each over the spectra of 'covmat_cl'."
    table = read_text_table(path, advice, common.MAX_FILE_BYTES, bins * count)
    # Rows of NaN at the top and the bottom were taken for titles. They mirror the empty columns.
    edges = table.filled[0], len(table.values) - 1 - table.filled[-1]
    whole = np.pad(table.values, ((0, 0), edges), constant_values=np.nan)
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


def _stated_channels(keys: DatasetKeys, maps: Mapping[str, str]) -> tuple[list[str], list[Finding]]:
    """The channels of B that 'maps_use' or else 'fields_use' chooses, and a note on any other maps."""
    if "maps_use" in keys:
        others = set(keys.words("map_names", "T E P")) - set(maps.values())
        key, used = "maps_use", [name for name in keys.words("maps_use") if name not in others]
        has_others = len(used) < len(keys.words(key))
    else:
        key, fields = "fields_use", set(keys.text("fields_use", "B").upper()) & set("TEBP")
        used, has_others = list(maps) * ("B" in fields), fields != {"B"}
    if key in keys and not used:
        raise InputError(
            f"{keys.path}: '{key}' names no map of B, and only BB is fitted. Name some there, or set "
            "'channels'."
        )
    text = f"Only BB is fitted, though '{key}' in {keys.path} names other fields too."
    return used, [note("only_bb", text)] * has_others


def _is_gaussian(keys: DatasetKeys, settings: BandpowerFit) -> bool:
    """Whether the file asks for a Gaussian likelihood. A user's `fiducial` sky overrules it."""
    return keys.text("like_approx", "gaussian").lower() != "hl" and not settings.fiducial


def _table_files(keys: DatasetKeys, settings: BandpowerFit) -> dict[str, str]:
    """By the stem of their keys: the bandpowers, and the noise and fiducial sky where they are needed."""
    tables = {"cl_hat": keys.file("cl_hat_file")}
    wants_both = not _is_gaussian(keys, settings)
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
    """`noise`, `fiducial` and `covariance`, if set, replace the tables that the file names."""
    keys = DatasetKeys(path := settings.file)
    maps = _b_maps(keys)
    _require_supported(keys)
    wanted, findings = (
        (settings.channels, []) if settings.channels else _stated_channels(keys, maps)
    )
    labels = common.chosen_channels(path, list(maps), wanted)
    spectra = _Spectra(keys, [maps[label] for label in labels])

    # Every file is looked for before the first is read.
    tables = _table_files(keys, settings)
    covariance = settings.covariance or keys.file("covmat_fiducial")
    first, last, lmin, lmax = _ranges(keys)
    window_files = [keys.file("bin_window_files", number) for number in range(first, last + 1)]
    if len(set(window_files)) < len(window_files):
        raise InputError(
            f"{path}: 'bin_window_files' names one file for all bins. Put %u for the bin's number."
        )
    bands = [_bandpass(keys, maps[label]) for label in labels]

    windows = _windows(spectra, window_files, lmax, on_d_ell=settings.windows_act_on != "c_ell")
    bins, of_bins = chosen_bins(path, windows, labels, settings.ell, (max(lmin, 2), lmax))
    windows[..., :lmin] = 0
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
        trimmed(windows[bins, :, : lmax + 1]),
        _covariance(keys, covariance, spectra, bins + first),
        findings=[*findings, *of_bins],
        asks_for_gaussian=_is_gaussian(keys, settings),
    )
