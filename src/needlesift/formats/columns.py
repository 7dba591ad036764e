"""Which column of a file is which map. Names decide; position alone never does."""

import re
from collections.abc import Mapping

from ..errors import InputError
from .map_file import MapHeader
from .names import is_hits, is_signal, stokes_named


def _listing(file: MapHeader) -> str:
    return ", ".join(f"{i}: {name}" for i, name in enumerate(file.names))


def _signals(file: MapHeader) -> list[int]:
    """The columns that are neither hit counts nor errors."""
    return [i for i, name in enumerate(file.names) if is_signal(name)]


def _named(file: MapHeader, stokes: str) -> list[int]:
    return [i for i, name in enumerate(file.names) if stokes_named(name) == stokes]


def intensity_column(file: MapHeader) -> int | None:
    """The column that is named as the intensity, if exactly one is."""
    found = _named(file, "I")
    return found[0] if len(found) == 1 else None


def find_column(file: MapHeader, wanted: int | str, key: str) -> int:
    """A column by name, or by its number from 0."""
    for i, name in enumerate(file.names):
        if str(wanted).upper() in (name.upper(), str(i)):
            return i
    raise InputError(f"{file.path}: no column '{wanted}'. Set '{key}' to one of {_listing(file)}.")


def single_column(file: MapHeader, wanted: int | str | None, *, hits: bool = False) -> int:
    """The one map of a file such as a mask or a hit map."""
    if wanted is not None:
        return find_column(file, wanted, "column")
    if len(file.names) == 1:
        return 0
    counts = [i for i, name in enumerate(file.names) if is_hits(name)]
    candidates = counts if hits else _signals(file)
    if len(candidates) != 1:
        raise InputError(
            f"{file.path}: it holds several maps. Set 'column' to one of {_listing(file)}."
        )
    return candidates[0]


def _numbered(file: MapHeader) -> bool:
    """Whether the names are a writer's defaults, which leave HEALPix's card POLAR to decide."""
    return all(
        re.fullmatch(r"(?i)(col(umn)?|unknown|field|signal|map)[\W_]*\d*", n) for n in file.names
    )


def find_stokes(file: MapHeader, wanted: Mapping[str, int | str] | None) -> dict[str, int]:
    """The columns of I, of Q and U, or of all three."""
    if wanted:
        found = {s: find_column(file, wanted[s], "columns") for s in "IQU" if s in wanted}
    else:
        matches = {stokes: _named(file, stokes) for stokes in "IQU"}
        found = {stokes: each[0] for stokes, each in matches.items() if len(each) == 1}
        if not any(matches.values()) and len(_signals(file)) == 1:
            found = {"I": _signals(file)[0]}
        elif not any(matches.values()) and file.polar and len(file.names) == 3 and _numbered(file):
            found = {"I": 0, "Q": 1, "U": 2}
    if "".join(found) not in ("I", "QU", "IQU") or len(set(found.values())) < len(found):
        raise InputError(
            f"{file.path}: cannot tell I, or Q and U, among its columns ({_listing(file)}). Set "
            "'columns', such as {I: 0} or {Q: 1, U: 2}."
        )
    return found
