"""The cells of a text table's lines, whatever separates them and however numbers are spelled."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

# In order of preference, where two fit equally well. A space stands for any run of blanks.
_DELIMITERS = ";\t|, "
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_BOTH_MARKS = re.compile(r"[-+]?\d{1,3}([,.])\d{3}(\1\d{3})*(?!\1)[,.]\d+")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))")
_FRACTION_WITH_COMMA = re.compile(r"-?[01](,\d+)?([eE][-+]?\d+)?|\d(,\d+)?[eE]-\d+")


@dataclass(frozen=True)
class Dialect:
    """`decimal_mark` settles numbers such as 1,000, whose other mark groups thousands."""

    delimiter: str
    decimal_mark: str = ""

    def split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            line = " ".join(line.split()).rstrip(",;")
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        return [cell.strip().strip("'") for cell in cells]

    def number(self, cell: str) -> float:
        """NaN if the cell holds none."""
        scale = 0.01 if cell.endswith("%") else 1
        cell = re.sub(r"(?<=\d)[ '](?=\d{3}(\D|$))", "", cell.rstrip("%,; "))
        grouping = {".": ",", ",": "."}.get(self.decimal_mark)
        if both := _BOTH_MARKS.fullmatch(cell):
            cell = cell.replace(both[1], "")
        elif grouping and _GROUPED[grouping].fullmatch(cell):
            cell = cell.replace(grouping, "")
        try:
            return scale * float(_FORTRAN_EXPONENT.sub("e", cell.replace(",", ".")))
        except ValueError:
            return np.nan

    def numbers(self, cells: Sequence[str]) -> Array:
        if self.decimal_mark != ",":
            try:
                return np.array(cells, float)  # most rows, and far faster
            except ValueError:
                pass
        return np.array([self.number(cell) for cell in cells])


def _fit(dialect: Dialect, lines: Sequence[str]) -> int:
    """The cells that are numbers, less those that are something else."""
    rows = [dialect.split(line) for line in lines]
    if dialect.delimiter == "\t" and len({len(row) for row in rows[len(rows) // 4 : -1]}) > 1:
        return -(10**9)  # tabs that align the columns are blanks like any other
    cells = [cell for row in rows for cell in row[:50] if cell.lower() not in ("", "nan")]
    return sum(1 if np.isfinite(dialect.number(cell)) else -1 for cell in cells)


def _decimal_mark(cells: Sequence[str]) -> str:
    """The one mark that some number uses as no grouping of thousands would."""
    numbers = [cell for cell in cells if re.fullmatch(r"[-+]?\d*[,.]\d+([eEdD][-+]?\d+)?", cell)]
    marks = [m for m in ",." if any(m in n and not _GROUPED[m].fullmatch(n) for n in numbers)]
    return marks[0] if len(marks) == 1 else ""


def sniff(lines: Sequence[str]) -> Dialect:
    """The dialect in which most cells are numbers. csv.Sniffer takes decimal commas for delimiters."""
    with_digits = [line for line in lines if re.search(r"\d", line)]
    sample = [line[:2000] for line in with_digits[:: 1 + len(with_digits) // 40]]
    best = max(map(Dialect, _DELIMITERS), key=lambda dialect: _fit(dialect, sample))
    single = all(len(best.split(line)) == 1 for line in sample[len(sample) // 2 :])
    # One column of values up to 1, as a spreadsheet with decimal commas saves it.
    fractions = len(sample) > 5 and all(
        _FRACTION_WITH_COMMA.fullmatch(x.strip()) for x in sample[2:]
    )
    delimiter = ";" if single or fractions else best.delimiter
    cells = [cell for line in sample for cell in Dialect(delimiter).split(line)[:50]]
    return Dialect(delimiter, _decimal_mark(cells))
