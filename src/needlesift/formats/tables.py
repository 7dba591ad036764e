"""Tables of numbers in text, ECSV or FITS files."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..config.channel import TableFile
from ..config.reading import is_fits, read_text
from ..errors import InputError
from .fits import ask_for_hdu, card, is_named, open_fits, tables
from .healpix_file import is_healpix
from .numbers import Numbers
from .text_tables import parse_table

_NAN_AT_AN_EDGE = re.compile(r"(?im)nan[^\w\n]*$|^[^\w\n]*nan\b")
_MAX_BYTES = 50e6


def _with_unit(name: str, unit: Any) -> str:
    return f"{name} [{unit}]" if str(unit or "").strip() else name


def _numeric(table: Any) -> list[str]:
    """The names of a table's columns of numbers, as long as the longest."""
    sizes = {
        n: table.data[n].size for n in table.columns.names if table.data[n].dtype.kind in "fiu"
    }
    return [name for name, size in sizes.items() if size == max(sizes.values())]


def _fits_table(file: TableFile, key: str, advice: str) -> Numbers:
    with open_fits(file.file) as hdus:
        found = [
            (i, t) for i, t in tables(hdus) if not is_healpix(t, hdus[0].header) and _numeric(t)
        ]
        if not found:
            raise InputError(f"{file.file}: it holds no table of numbers. {advice}")
        choices = [(index, table.name) for index, table in found]
        if file.hdu is not None:
            found = [
                (index, table) for index, table in found if is_named(index, table.name, file.hdu)
            ]
        if len(found) != 1:
            problem = "it holds several tables" if found else f"it has no table '{file.hdu}'"
            raise ask_for_hdu(
                file.file, problem, choices, f"Give '{key}' as {{file: ..., hdu: ...}} with"
            )
        table = found[0][1]
        names = _numeric(table)
        values = np.array([np.ravel(table.data[name]) for name in names], float)
        titles = [_with_unit(name, table.columns[name].unit) for name in names]
        first = card([table.header], "LMIN")
        return Numbers(file.file, values, titles, first_ell=first if isinstance(first, int) else 0)


def _ecsv_table(text: str, path: str, advice: str) -> Numbers:
    from astropy.table import Table

    try:
        with warnings.catch_warnings(action="ignore"):
            table = Table.read(text.split("\n"), format="ascii.ecsv")
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not valid ECSV ({error}). {advice}") from None
    columns = [c for c in table.itercols() if c.dtype.kind in "fiu" and c.ndim == 1]
    if not columns or not len(table):
        raise InputError(f"{path}: it holds no numbers. {advice}")
    values = np.array([np.ma.filled(np.ma.asarray(c).astype(float), np.nan) for c in columns])
    return Numbers(path, values, [_with_unit(c.name, c.unit) for c in columns])


def _parsed(text: str, path: str, advice: str) -> Numbers:
    return (_ecsv_table if text.startswith("# %ECSV") else parse_table)(text, path, advice)


def read_text_table(
    path: str, advice: str, max_bytes: float = _MAX_BYTES, count: int = 0
) -> Numbers:
    """A table whose format fixes its columns. Gaps are NaN, and empty columns at its edges go.

    Columns there that spell out "nan" stay, if the table then has the `count` of columns that it should.
    """
    text = read_text(path, max_bytes, legacy="anywhere")
    table = _parsed(text, path, advice)
    first, end = table.filled[0], table.filled[-1] + 1
    if end - first < count <= len(table.values) and _NAN_AT_AN_EDGE.search(text):
        first = min(first, len(table.values) - count)
        end = first + count
    return replace(table, values=table.values[first:end], names=[])


def table_file(given: str | TableFile) -> TableFile:
    return TableFile(file=given) if isinstance(given, str) else given


def read_table(file: TableFile, key: str, advice: str) -> Numbers:
    """`key` names the setting, and `advice` says what the file should hold; errors give both."""
    if is_fits(file.file):
        return _fits_table(file, key, advice)
    return _parsed(read_text(file.file, _MAX_BYTES, legacy="anywhere"), file.file, advice)
