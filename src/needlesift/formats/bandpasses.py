"""Tabulated bandpasses."""

import numpy as np

from ..arrays import Array
from ..emission.bandpass import Bandpass
from ..errors import InputError
from .tables import read_table

_FORMAT = "Give the frequency in GHz and the transmission, which is not in decibels."


def checked_bandpass(table: Array, frequency_ghz: float, source: str) -> Bandpass:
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


def read_bandpass(path: str, frequency_ghz: float) -> Bandpass:
    return checked_bandpass(read_table(path, _FORMAT).T[:2], frequency_ghz, path)
