"""Tabulated bandpasses."""

import re

import numpy as np

from ..arrays import Array
from ..config.channel import TableFile
from ..emission.bandpass import Bandpass
from ..errors import InputError
from .tables import read_table, table_file

_FORMAT = "Give the frequency in GHz and the transmission, which is not in decibels."
_GHZ_PER_WAVENUMBER = 29.9792458
# A peak outside these is in another unit. Far above the last, Planck's law overflows.
_PUBLISHED_GHZ, _HIGHEST_GHZ = (1, 3000), 30_000


def checked_bandpass(table: Array | list, frequency_ghz: float, source: str) -> Bandpass:
    """From frequencies and transmissions, (2, n), of the channel at `frequency_ghz`."""
    table = np.array(table, float)
    if table.ndim != 2 or len(table) != 2 or table.shape[1] < 2 or not np.isfinite(table).all():
        raise InputError(f"{source}: the bandpass is too short or not finite. {_FORMAT}")
    frequencies, transmission = table[:, np.argsort(table[0], kind="stable")]
    if not transmission.max() > 10 * max(0, -transmission.min()) or not np.ptp(frequencies):
        raise InputError(f"{source}: the transmission is negative or zero. {_FORMAT}")
    passed = frequencies[transmission > 0.01 * transmission.max()]
    if not 0.99 * passed[0] <= frequency_ghz <= 1.01 * passed[-1]:
        raise InputError(
            f"{source}: the band passes {passed[0]:.4g} to {passed[-1]:.4g}, but 'frequency_ghz' "
            f"is {frequency_ghz:g}. Check that it is this channel's. {_FORMAT}"
        )
    return Bandpass.tabulated(frequencies, transmission)


def read_bandpass(file: str | TableFile, frequency_ghz: float) -> Bandpass:
    """The first column is the frequency, and the second the transmission unless `columns` says."""
    file = table_file(file)
    table = read_table(file, "bandpass_file", _FORMAT)
    chosen = [table.column(name) for name in file.columns or ()] or [1]
    if len(table.values) < 2 or len(chosen) > 1:
        raise InputError(f"{file.file}: a bandpass has one column of transmission. {_FORMAT}")
    by_frequency = sum(bool(re.search(r"\d\d", name)) for name in table.names[1:]) > 1
    if by_frequency and not file.columns:
        raise InputError(
            f"{file.file}: it holds several bands. Give 'bandpass_file' as {{file: ..., columns: ...}} "
            f"with one of {table.listing}."
        )
    # Planck's HFI tabulates its bands by wavenumber.
    scale = _GHZ_PER_WAVENUMBER if re.search(r"(?i)wavenumber", table.heading) else 1
    return checked_bandpass(table.values[[0, *chosen]] * [[scale], [1]], frequency_ghz, file.file)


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
