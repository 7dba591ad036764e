"""Which columns of a table of beams or filters hold ℓ, and which the curves of T, E and B."""

import re

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import table_columns as columns
from .numbers import Numbers

_CURVE = {"b", "bl", "bell", "beam", "beams", "l", "ell", "sq", "square", "squared", "sr"}
_CURVE |= {"f", "fl", "tf", "tl", "transfer", "filter", "response", "function", "func"}
_CURVE |= {"nominal", "amplitude", "value", "mean", "total", "normalised", "normalized"}
# Some mean B_ℓ by these, and others its square.
_MAY_BE_SQUARE = re.compile(r"(?i)window|power|^w(l|ell)?$|^b(l|ell)?2(l|ell)?$")
_FIELDS = {
    **dict.fromkeys(("t", "tt", "i", "bt", "blt", "temp", "temperature", "intensity"), "T"),
    **dict.fromkeys(("e", "ee", "be", "ble", "grad", "gradient"), "E"),
    **dict.fromkeys(("bb", "blb", "curl"), "B"),
    **dict.fromkeys(("p", "bp", "blp", "pol", "polarisation", "polarization"), "P"),
    **dict.fromkeys(("te", "tb", "eb", "et"), "cross"),
}


def _may_be_multipoles(values: Array) -> bool:
    """Whole numbers that run one way, or the centres of bins."""
    values = values[np.isfinite(values)]
    steps = np.abs(np.diff(values))
    whole = not np.any(values % 1) and np.ptp(values) > 1
    return whole or (columns.is_monotonic(values) and values.min() >= 2 and steps.min() > 1)


def _unnamed_axis(table: Numbers, key: str) -> list[int]:
    """By what the columns hold. A count of the rows is ℓ if it has no name, and no ℓ follows it."""
    found = [i for i in table.filled if _may_be_multipoles(table.values[i])]
    plain = [i for i in found if not columns.is_bookkeeping(table.name(i))]
    if len(plain) > 1 and plain[1] == plain[0] + 1 and columns.counts_rows(table.values[plain[0]]):
        if np.any(np.diff(table.values[plain[1]]) != 1):
            raise columns.ask(table, "several columns may be ℓ", key, "axis")
        return plain[1:2]
    if not plain and any("bin" in columns.words(name) for name in table.names):
        raise columns.ask(table, "it numbers its bins, but gives no ℓ for them", key, "axis")
    return plain[:1] if len(table.filled) > 1 else []


def _refuse_angles(table: Numbers, axes: list[int]) -> None:
    first = table.values[table.filled[0]]
    hinted = not table.names and re.search(r"(?i)theta|θ|angle|radius|radial", table.heading)
    named = len(table.filled) > 1 and (hinted or any(map(columns.is_angle, table.names)))
    steps = np.diff(first)
    # Even steps that are not whole, beside another column, are small angles and their profile.
    rises = len(table.filled) > 1 and not table.names and np.all(steps > 0)
    stepped = rises and not axes and (first[-1] > 1.5 or np.allclose(steps, steps[0], rtol=0.01))
    if (named and not any(map(columns.is_multipole, table.names))) or stepped:
        raise InputError(
            f"{table.path}: it holds angles, not multipoles. Turn a profile in angle into B_ℓ, as "
            "healpy.beam2bl does."
        )


def multipoles(
    table: Numbers, stated: int | str | None, key: str, advice: str
) -> tuple[Array, list[int]]:
    """Each row's ℓ, and the columns that gave it: one, a bin's two ends, or none."""
    if table.values.shape[1] < 3:
        raise InputError(f"{table.path}: the table is too short. {advice}")
    named = [i for i, name in enumerate(table.names) if columns.is_multipole(name)]
    ends = {columns.bin_end(name): i for i, name in enumerate(table.names)}
    if stated is not None:
        axes = [table.column(stated, "axis")]
    elif len(named) > 1:
        raise columns.ask(table, "several columns may be ℓ", key, "axis")
    else:
        axes = named or ([ends[0], ends[1]] if {0, 1} <= set(ends) else _unnamed_axis(table, key))
        _refuse_angles(table, axes)
        if not named and len(axes) < 2 and set(ends) & {0, 1}:
            raise columns.ask(table, "it has only one end of each bin in ℓ", key, "axis")
    if not axes:
        if line := table.first_skipped_line:
            raise InputError(
                f"{table.path}, line {line}: without a column of ℓ, a line with no value would shift "
                "all later ones. Remove it, or add that column."
            )
        return table.first_ell + np.arange(table.values.shape[1]), []
    ell = table.complete(axes, advice).mean(axis=0)
    in_order = bool(named) or stated is not None or columns.is_monotonic(ell)
    if len(np.unique(ell)) < len(ell) or ell.min() < 0 or ell.max() > 1e6 or not in_order:
        raise InputError(f"{table.path}: ℓ must rise, from 0 or more, and never repeat. {advice}")
    return ell, axes


def _alike(table: Numbers, first: int, others: list[int]) -> list[int]:
    """Of the `others`, those as high as the `first` column at its peak, as errors are not."""
    at_peak = table.values[:, 2 + np.argmax(np.nan_to_num(table.values[first, 2:]))]
    return [i for i in others if abs(at_peak[i] - at_peak[first]) <= 0.5 * abs(at_peak[first])]


def _by_position(table: Numbers, candidates: list[int], key: str) -> list[int]:
    """T, E and B in that order. Errors may follow them."""
    first, alike = candidates[0], _alike(table, candidates[0], candidates)
    larger = [
        i for i in candidates if np.nanmax(table.values[i]) > 2 * np.nanmax(table.values[first])
    ]
    curve = table.values[first]
    squares = [
        i
        for i in alike[1:]
        if not np.allclose(table.values[i], curve, atol=1e-3)
        and any(np.allclose(table.values[i], np.abs(curve) ** n, atol=1e-3) for n in (2, 0.5))
    ]
    if (
        alike != candidates[: len(alike)]
        or len(alike) > 4
        or squares
        or (larger and curve.max() < 0.3)
    ):
        raise columns.ask(table, "it has no header, and its curves may not be T, E and B", key)
    return alike[:3]


def _field(name: str, among_fields: bool) -> str | None:
    """T, E, B, P or "cross". The letter B is the field only `among_fields`, and else the beam."""
    if re.match(r"(?i)[gc]-[tg]\b", name):  # as healpy names them
        return "cross"
    found = [word for word in columns.words(name) if word not in ("l", "ell", "mode", "modes")]
    letters = {_FIELDS[word] for word in found if word in _FIELDS}
    if len(letters) == 1:
        return letters.pop()
    return "B" if among_fields and "b" in found else None


def _may_be_square(name: str) -> bool:
    """Whether a column's name may mean B_ℓ², by what it says beside its field, as W does in W_TT."""
    rest = [part for part in re.split(r"[\s_(),{}.-]+", name) if part.lower() not in _FIELDS]
    return bool(_MAY_BE_SQUARE.search("".join(rest)))


def _by_name(table: Numbers, candidates: list[int], key: str) -> list[int]:
    names = table.names
    if any("_2_" in name for name in names):
        raise InputError(f"{table.path}: it holds window functions of the power. Give B_ℓ itself.")
    plain = [i for i in candidates if not columns.is_square(names[i])]
    if key == "transfer" and plain and plain != candidates:
        raise columns.ask(table, "it holds a curve and a square, and 'of' may mean either", key)
    candidates = plain or candidates
    among_fields = any(_field(names[i], False) == "E" for i in candidates)
    fields = {i: _field(names[i], among_fields) for i in candidates}
    candidates = [i for i in candidates if fields[i] != "cross"]
    letters = {field: i for i, field in fields.items() if field not in (None, "cross")}
    if sum(map(bool, map(fields.get, candidates))) == len(letters) > 1:
        for wanted in ("TEB", "TE", "TP"):
            if set(letters) == set(wanted):
                return [letters[field] for field in wanted]
        raise columns.ask(table, "a field has no curve; list those for T, E and B in turn", key)
    # A column far below the others holds their errors, whatever it is called.
    peaks = {i: np.nanmax(np.abs(table.values[i])) for i in candidates}
    known = [i for i in candidates if fields[i] or _CURVE & set(columns.words(names[i])[:2])]
    highest = max((peaks[i] for i in known or candidates), default=0)
    found = [i for i in known or candidates if peaks[i] >= 0.2 * highest]
    if known and found:  # one of unknown name is a rival only if it looks like the same curve
        found += _alike(table, found[0], [i for i in candidates if i not in known])
    if len(found) != 1:
        raise columns.ask(table, "it holds several curves that are not T, E and B", key)
    return found


def curves(table: Numbers, axes: list[int], key: str) -> list[int]:
    """The column for all fields, those for T and polarisation, or those for T, E and B."""
    candidates = columns.value_columns(table, axes) if len(table.filled) > 1 else table.filled
    candidates = [i for i in candidates if not columns.is_error(table.name(i))]
    if not candidates:
        raise columns.ask(table, "no column holds the curve", key)
    unnamed = re.compile(r"(?i)(col(umn)?|v|x|field|unknown)?[\W_]*\d?")
    if all(unnamed.fullmatch(table.name(i)) for i in candidates):
        return _by_position(table, candidates, key)
    found = _by_name(table, candidates, key)
    for name in map(table.name, found) if key == "beam_file" else ():
        if _may_be_square(name):
            problem = f"'{name}' may be B_ℓ or its square; choose it if it is B_ℓ"
            raise columns.ask(table, problem, key)
    return found
