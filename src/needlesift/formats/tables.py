"""Tables of numbers in text or FITS files."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.channel import TableFile
from ..config.reading import is_fits, read_text
from ..errors import InputError
from .fits import ask_for_hdu, card, is_named, open_fits, tables
from .healpix_file import is_healpix

_SEPARATORS = r"""[\s,;"']+"""
_TO_SPACES = str.maketrans(",;\"'", "    ")
_MAX_BYTES = 50e6
# How a spreadsheet marks a missing number. Taken for a title or a comment, it would shift the rows.
_NO_VALUE = re.compile(r"""[\s"']*(#?N/A|#[A-Z/0]+[!?])[ "']*([,;\t]|$)""", re.IGNORECASE)


@dataclass(frozen=True)
class Numbers:
    """`values` is (columns, rows). `names` is empty if the columns have none.

    `heading` is all the text that describes them, and `first_ell` the ℓ of the first row, if stated.
    """

    path: str
    values: Array
    names: Sequence[str]
    heading: str
    first_ell: int = 0

    def column(self, wanted: int | str) -> int:
        for index in range(len(self.values)):
            if is_named(index, self.names[index] if self.names else "", wanted):
                return index
        raise InputError(
            f"{self.path}: no column '{wanted}'. Set 'columns' to some of {self.listing}."
        )

    @property
    def listing(self) -> str:
        return (
            ", ".join(f"{i}: {n}" for i, n in enumerate(self.names))
            or f"0 to {len(self.values) - 1}"
        )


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
        heading = " ".join(f"{name} {table.columns[name].unit or ''}" for name in names)
        first = card([table.header], "LMIN")
        return Numbers(file.file, values, names, heading, first if isinstance(first, int) else 0)


def read_text_table(path: str, advice: str, max_bytes: float = _MAX_BYTES) -> Numbers:
    """`advice` says what the file should hold."""
    rows: list[Array] = []
    heading: list[str] = []
    cells: list[float] | None
    for number, whole in enumerate(
        read_text(path, max_bytes, any_comments=True).splitlines(), start=1
    ):
        whole = unicodedata.normalize("NFKC", whole)
        line = whole.split("#")[0].strip()
        # Beside another separator, a comma between digits is a decimal mark.
        if "," in line and re.search(r"[;\t]|\d +\d", line):
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        try:
            cells = list(map(float, line.translate(_TO_SPACES).split()))
        except ValueError:
            cells = None if rows or re.match(r"\W*\d", line) else []  # a title or the names
        if (
            cells is None
            or _NO_VALUE.match(whole)
            or (cells and rows and len(cells) != len(rows[0]))
        ):
            raise InputError(
                f"{path}, line {number}: '{line[:80]}' is no row of numbers like the others. {advice}"
            )
        if cells:
            rows.append(np.array(cells))
        elif not rows and whole.strip("# \t,;"):
            heading.append(whole.strip("# \t"))
    if not rows:
        raise InputError(f"{path}: it holds no numbers. {advice}")
    last = re.sub(r"\s*[\[(][^\])]*[\])]", "", heading[-1]) if heading else ""
    names = [name for name in re.split(_SEPARATORS, last) if name]
    names = names if len(names) == len(rows[0]) else []
    return Numbers(path, np.array(rows).T, names, " ".join(heading[-1:]))


def table_file(given: str | TableFile) -> TableFile:
    return TableFile(file=given) if isinstance(given, str) else given


def read_table(file: TableFile, key: str, advice: str) -> Numbers:
    """`key` names the setting, and `advice` says what the file should hold; errors give both."""
    return (
        _fits_table(file, key, advice) if is_fits(file.file) else read_text_table(file.file, advice)
    )
