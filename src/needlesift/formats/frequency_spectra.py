"""A component's brightness against frequency, from a table."""

import re

import numpy as np

from ..arrays import Array
from ..config.channel import TableFile
from ..emission.units import nominal_factor
from ..errors import InputError
from . import table_columns as columns
from .tables import read_table

_FORMAT = "Give two columns: the frequency in GHz and the brightness."
_NAMES = {"brightness", "intensity", "sed", "spectrum", "value", "values", "flux", "amplitude"}


def read_spectrum(path: str, unit: str) -> Array:
    """Frequencies in GHz and values, (2, n). A unit in the header must be the stated `unit`."""
    table = read_table(TableFile(file=path), "file", _FORMAT)
    named = [i for i in table.filled if columns.is_frequency(table.name(i))]
    # A spectrum may rise or fall all the way, so only its place tells it from the frequencies.
    candidates = named or columns.value_columns(table, [])
    rest = columns.value_columns(table, candidates[:1])
    rest = [i for i in rest if _NAMES & set(columns.words(table.name(i)))] or rest
    if not candidates or len(rest) != 1:
        raise InputError(f"{path}: its columns are unclear ({table.listing}). {_FORMAT}")
    stored, values = table.complete([candidates[0], *rest], _FORMAT)
    own = re.search(r"[\[(](.*)[\])]", table.name(rest[0]))
    in_header, stated = nominal_factor(own[1]) if own else None, nominal_factor(unit)
    if own and in_header and stated and not np.isclose(in_header, stated, atol=0):
        raise InputError(f"{path}: its values are in {own[1]}, but 'unit' is {unit}. Mend one.")
    readings = columns.in_ghz(stored, table.name(candidates[0]), table.heading)
    if not readings:
        raise InputError(f"{path}: its wavelengths have no unit. Add it, as in [mm].")
    return np.array([readings[0], values])
