"""Tabulated bandpasses."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..config.channel import TableFile
from ..emission.bandpass import Bandpass
from ..errors import InputError
from . import table_columns as columns
from .numbers import Numbers
from .tables import read_table, table_file

_FORMAT = "Give the frequency in GHz and the linear transmission, or name other units in a header."
# The highest frequency at half power over the lowest. Broad bolometers have 2.
_WIDEST = 20
_KEY = "bandpass_file"
_NAMES = {"transmission", "transmissions", "transmittance", "trans", "t", "tx", "tau", "τ", "db"}
_NAMES |= {"response", "resp", "throughput", "efficiency", "weight", "weights", "gain", "amplitude"}
_NAMES |= {"band", "bandpass", "passband", "bp", "spectrum", "intensity", "value"}
_ATMOSPHERE = re.compile(r"atm\w*|air|sky|pwv|zenith|opacity")
# A peak outside these is in another unit. Far above the last, Planck's law overflows.
_PUBLISHED_GHZ, _HIGHEST_GHZ = (1, 3000), 30_000


def _passes(frequencies: Array, transmission: Array, frequency_ghz: float) -> bool:
    passed = frequencies[transmission > 0.01 * transmission.max()]
    return bool(len(passed) and 0.99 * passed.min() <= frequency_ghz <= 1.01 * passed.max())


def _is_too_wide(frequencies: Array, transmission: Array) -> bool:
    """As no band is, but a column of row numbers that is taken for the frequencies."""
    strong = frequencies[transmission > 0.5 * transmission.max()]
    return bool(strong[-1] > _WIDEST * strong[0])


def checked_bandpass(table: Array | list, frequency_ghz: float, source: str) -> Bandpass:
    """From frequencies and transmissions, (2, n), of the channel at `frequency_ghz`."""
    table = np.array(table, float)
    if table.ndim != 2 or len(table) != 2 or table.shape[1] < 2 or not np.isfinite(table).all():
        raise InputError(f"{source}: the bandpass is too short or not finite. {_FORMAT}")
    frequencies, transmission = table[:, np.argsort(table[0], kind="stable")]
    if not transmission.max() > 10 * max(0, -transmission.min()) or not np.ptp(frequencies):
        raise InputError(f"{source}: the transmission is negative or zero. {_FORMAT}")
    passed = frequencies[transmission > 0.01 * transmission.max()]
    too_wide = _is_too_wide(frequencies, transmission)
    if too_wide or not _passes(frequencies, transmission, frequency_ghz):
        raise InputError(
            f"{source}: the band passes {passed[0]:.4g} to {passed[-1]:.4g}, but 'frequency_ghz' "
            f"is {frequency_ghz:g}. Check that it is this channel's. {_FORMAT}"
        )
    return Bandpass.tabulated(frequencies, transmission)


def _is_band_shaped(values: Array) -> bool:
    """Whether it falls toward both ends, or is a top hat of height 1."""
    values = values[np.isfinite(values)]
    return bool(max(values[0], values[-1]) < 0.7 * values.max() or np.all(values == 1))


def _is_of_the_air(name: str) -> bool:
    return any(_ATMOSPHERE.fullmatch(word) for word in columns.words(name))


def _transmission_column(table: Numbers, axis: int) -> int:
    candidates = columns.value_columns(table, [axis])
    shaped = [i for i in candidates if _is_band_shaped(table.values[i])]
    if not table.names:
        # Errors are smaller than what they belong to, and flags are whole numbers.
        first, *later = [np.nanmax(table.values[i]) for i in candidates] or [0]
        rivals = [
            i
            for i, peak in zip(candidates[1:], later, strict=True)
            if peak > 0.5 * first and np.any(table.values[i] % 1)
        ]
        found = candidates[:1] + rivals
    else:
        named = [i for i in candidates if _NAMES & set(columns.words(table.names[i]))]
        found = named or [i for i in candidates if re.search(r"\d\d", table.names[i])] or shaped
    if len(found) != 1:
        problem = "it holds several bands" if found else "no column is clearly the transmission"
        raise columns.ask(table, problem, _KEY)
    # The atmosphere has a transmission too, and a window of it can look like a band.
    others = [i for i in candidates if i not in found and not _is_of_the_air(table.name(i))]
    curves = [i for i in others if i in shaped and np.any(table.values[i] % 1)]
    is_doubtful = table.names or found[0] not in shaped
    if (others and _is_of_the_air(table.name(found[0]))) or (curves and is_doubtful):
        raise columns.ask(
            table, "one of its curves may be the atmosphere's, and not the band", _KEY
        )
    return found[0]


def read_bandpass(file: str | TableFile, frequency_ghz: float) -> Bandpass:
    """The header decides the columns and their units, unless `axis` and `columns` say."""
    file = table_file(file)
    table = read_table(file, _KEY, _FORMAT)
    if len(table.filled) < 2 or len(file.columns or ()) > 1:
        raise InputError(f"{file.file}: a bandpass has one column of transmission. {_FORMAT}")
    axis = columns.frequency_column(table, file.axis, _KEY)
    chosen = table.column(file.columns[0]) if file.columns else _transmission_column(table, axis)
    stored, transmission = table.complete([axis, chosen], _FORMAT)
    if "db" in columns.words(table.name(chosen)):
        transmission = 10 ** (transmission / 10)
    readings = columns.in_ghz(stored, table.name(axis), table.heading)
    if not readings:
        raise InputError(f"{file.file}: '{table.name(axis)}' has no unit. Add it, as in [mm].")
    # The units that a column may have are 30 times apart or more, so only one can fit.
    fitting = [ghz for ghz in readings if _passes(ghz, transmission, frequency_ghz)]
    band = checked_bandpass([(fitting or readings)[0], transmission], frequency_ghz, file.file)
    return replace(band, origin=f"{Path(file.file).name}: {table.titles([axis, chosen])}")


def published_bandpass(table: Array, source: str) -> Bandpass:
    """From the frequencies and responses that come with bandpowers, (2, n). One row is one frequency."""
    if len(table) != 2 or not np.isfinite(table).all():
        raise InputError(f"{source}: a bandpass has two columns of finite numbers. {_FORMAT}")
    frequencies, transmission = table[:, np.argsort(table[0], kind="stable")]
    if not transmission.max() > 10 * max(0, -transmission.min()):
        raise InputError(f"{source}: the transmission is negative or zero. {_FORMAT}")
    peak = frequencies[np.argmax(transmission)]
    if not (_PUBLISHED_GHZ[0] <= peak <= _PUBLISHED_GHZ[1] and frequencies[-1] <= _HIGHEST_GHZ):
        raise InputError(
            f"{source}: the band peaks at {peak:.4g}, and ends at {frequencies[-1]:.4g}. {_FORMAT}"
        )
    if not np.ptp(frequencies):
        return Bandpass.top_hat(peak)
    return Bandpass.row_by_row(frequencies, transmission)
