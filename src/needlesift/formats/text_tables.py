"""A text table's rows, and the names of its columns, apart from its titles and comments."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .numbers import Numbers
from .table_columns import is_axis, is_bookkeeping, is_error, is_square, is_unit
from .text_cells import Dialect, sniff

# How spreadsheets and programs mark a missing number. Taken for a title, it would shift the rows.
_NO_VALUE = re.compile(r"(?i)#?n/?a|#[A-Z/0]+[!?]|nan|null|none|-{1,2}|\?")
_COMMENT = re.compile(r"(?i)^\s*(%|!|//)|#(?!N/A\b|[A-Z/0]+[!?](\W|$))")
_DESCRIBED = re.compile(r"(?i)\W*col(?:umn)?\.? *(\d+) *[:=)-]+ *(.+)")
_QUOTED_CELL = re.compile(r'(?<=[,;\t])"[^"]{1,200}"(?=[,;\t\n])')
_RULE = re.compile(r"[\s|+:,;]*([-=_*]{3,}[\s|+:,;]*)+|sep=.")


class _Line(NamedTuple):
    """`values` has NaN for each cell that is no number."""

    number: int
    text: str
    values: Array

    @property
    def filled(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(~np.isnan(self.values)).tolist())


def _name_cells(text: str, dialect: Dialect, count: int) -> list[str] | None:
    """A line as the names of `count` columns, if it can be that."""
    text = re.sub(r"(?i)^\s*(columns?|fields|format)\s*[:=]", "", text)
    # A unit in brackets belongs to the name before it.
    words = re.findall(r"""(?:"[^"]*"|[^\s,;]+)(?: +[\[(][^\])]*[\])])?""", text)
    for cells in (
        dialect.split(text) if dialect.delimiter != " " else [],
        [word.strip("\"'") for word in words],
        *(re.split(gap, text.strip()) for gap in (r"\s*[,;\t|]\s*", r"\s{2,}", r"\s+")),
    ):
        while len(cells) > count and not cells[-1]:
            cells = cells[:-1]
        if len(cells) == count:
            return cells
    return None


def _are_names(cells: Sequence[str]) -> bool:
    """Whether the words of a comment are those of a header, though none is a frequency or ℓ."""
    if len(cells) == 1:
        return len(cells[0].split("[")[0].split()) == 1
    telling = any(is_error(c) or is_bookkeeping(c) or is_square(c) or "_" in c for c in cells)
    channels = sum(bool(re.search(r"\d\d", cell)) for cell in cells)
    letters = sum(len(cell) == 1 for cell in cells)
    return telling or channels > 1 or letters > 1


def _names(above: Sequence[tuple[str, bool]], dialect: Dialect, count: int) -> list[str]:
    """From the lines `above` the rows, each with whether it is a comment. Empty if there are none."""
    described = {int(m[1]): m[2] for text, _ in above if (m := _DESCRIBED.fullmatch(text))}
    if len(described) == count:
        return [described[key] for key in sorted(described)]
    units = [""] * count
    for place, (text, is_comment) in enumerate(reversed(above)):
        cells = _name_cells(text, dialect, count)
        if cells is None and not is_comment:  # R names no column of row numbers
            shorter = _name_cells(text, dialect, count - 1)
            cells = ["", *shorter] if shorter and any(map(is_axis, shorter)) else None
        if cells is None:
            continue
        if place == 0 and len(above) > 1 and all(map(is_unit, cells)):
            units = [cell.strip("[]()") for cell in cells]
        # A line may be a title with as many words as there are columns.
        elif (count > 1 and any(map(is_axis, cells))) or (
            place == any(units) and (not is_comment or _are_names(cells))
        ):
            return [f"{n} [{u}]" if u else n for n, u in zip(cells, units, strict=True)]
    return units if any(units) else []


def _is_numbered_header(first: _Line, second: _Line, dialect: Dialect) -> bool:
    """Whether the first row is 0, 1, 2, …, as pandas names columns that have no names."""
    cells = dialect.split(first.text)
    numbered = cells[1:] if cells[0] == "" else cells
    if numbered != list(map(str, range(len(numbered)))):
        return False
    if len(cells) == 1:
        return second.values[0] > 0.5 and "." in second.text
    return second.values[0] == 0 if cells[0] == "" else not 0 < second.values[0] <= 2


def _starts_the_rows(line: _Line, typical: _Line, dialect: Dialect) -> bool:
    """Whether a line at the top is a row, if only a damaged one, and neither a title nor names."""
    cells = [cell for cell in dialect.split(line.text) if cell]
    if all(_NO_VALUE.fullmatch(cell) for cell in cells):
        return len(typical.values) == 1
    numbers, wanted = set(line.filled), set(typical.filled)
    return numbers >= wanted or (
        bool(numbers & wanted)
        and len(line.values) == len(typical.values)
        and not any(map(is_axis, cells))
        and len(line.values) - len(numbers) <= len(typical.values) - len(wanted) + 1
    )


def _may_be_a_row(title: _Line, dialect: Dialect) -> bool:
    """Whether it ends with a number, or starts with one that is no channel's frequency."""
    tokens = re.split(r"[\s;=:~≈<>]+|,(?!\d)|(?<!\d),", title.text.strip(' \t,;"'))
    first, last = dialect.number(tokens[0]), dialect.number(tokens[-1].split(",")[-1])
    return bool(np.isfinite(last) or first <= 1)


def _no_row(path: str, line: _Line, advice: str) -> InputError:
    return InputError(
        f"{path}, line {line.number}: '{line.text.strip()[:80]}' is no row of numbers like the "
        f"others. Mend it, or put # before it if it is a title. {advice}"
    )


def _lines(text: str) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """The lines that hold anything but a comment, and the comments that stand alone, by number."""
    lines, comments = [], []
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    for number, whole in enumerate(text.split("\n"), start=1):
        if not whole.isascii():
            whole = unicodedata.normalize("NFKC", whole.replace("²", "^2"))
        # A spreadsheet that has not split a line saves it as one quoted cell.
        if quoted := re.fullmatch(r'"([^"]*)"[,;\t]*', whole):
            whole = quoted[1]
        mark = _COMMENT.search(whole) if re.search("[#%!/]", whole) else None
        code, comment = (whole[: mark.start()], whole[mark.end() :]) if mark else (whole, "")
        if code.strip(' \t,;|"') and not _RULE.fullmatch(code):
            lines.append((number, code))
        elif comment.strip('# \t,;"') and not _RULE.fullmatch(comment):
            comments.append((number, comment.strip("# \t")))
    return lines, comments


def parse_table(text: str, path: str, advice: str) -> Numbers:
    """`advice` says what the file should hold."""
    codes, comments = _lines(text)
    dialect = sniff([code for _, code in codes])
    lines = [_Line(n, code, dialect.numbers(dialect.split(code))) for n, code in codes]
    while lines and not lines[-1].filled:  # a footer
        lines.pop()
    if not lines:
        raise InputError(f"{path}: it holds no numbers. {advice}")
    sample = [line for line in lines[:: 1 + len(lines) // 100] if line.filled] or lines[-1:]
    shapes = [(len(line.values), line.filled) for line in sample]
    typical = sample[shapes.index(Counter(reversed(shapes)).most_common(1)[0][0])]
    start = next(i for i, line in enumerate(lines) if _starts_the_rows(line, typical, dialect))
    titles, rows, count = lines[:start], lines[start:], len(typical.values)
    if len(rows) > 2 and _is_numbered_header(rows[0], rows[1], dialect):
        rows = rows[1:]

    above = [(t.number, t.text, False) for t in titles] + [(n, c, True) for n, c in comments]
    heading = [(text, comment) for n, text, comment in sorted(above) if n < rows[0].number]
    names = _names(heading, dialect, count)
    if titles and not any(map(is_axis, names)) and _may_be_a_row(titles[-1], dialect):
        raise _no_row(path, titles[-1], advice)

    values = np.full((len(rows), count), np.nan)
    for target, row in zip(values, rows, strict=True):
        if len(row.values) != count and row.filled != typical.filled:
            raise _no_row(path, row, advice)
        target[: len(row.values)] = row.values[:count]
    numbers = np.array([row.number for row in rows])
    breaks = np.flatnonzero(np.diff(numbers) > np.diff(numbers).min(initial=2**31))
    return Numbers(
        path,
        values.T,
        names,
        heading=heading[-1][0] if heading else "",
        lines=numbers,
        first_skipped_line=int(numbers[breaks[0]]) + 1 if len(breaks) else None,
    )
