"""Which column of a file is which map. Names decide; position alone never does."""

import re
from collections.abc import Mapping

from ..errors import InputError
from .healpix_file import HealpixFile

_STOKES = {
    "I": re.compile(r"(STOKES)?(I|T|TEMP|TEMPERATURE|INTENSITY|SIGNAL)(STOKES|MAP)?"),
    "Q": re.compile(r"(STOKES)?Q(STOKES|MAP|POL|POLARI[SZ]ATION)?"),
    "U": re.compile(r"(STOKES)?U(STOKES|MAP|POL|POLARI[SZ]ATION)?"),
}
_HITS = re.compile(r"N?HITS?(COUNTS?|MAP)?|NOBS")
_ERRORS = re.compile(r".*(COV|VARIANCE|SIGMA|RMS|ERROR|WEIGHT)S?|[IQU]{2}")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.upper())


def _listing(file: HealpixFile) -> str:
    return ", ".join(f"{i}: {name}" for i, name in enumerate(file.names))


def _signals(file: HealpixFile) -> list[int]:
    """The columns that are neither hit counts nor errors."""
    names = [_plain(name) for name in file.names]
    return [i for i, n in enumerate(names) if not (_HITS.fullmatch(n) or _ERRORS.fullmatch(n))]


def _named(file: HealpixFile, stokes: str) -> list[int]:
    return [i for i, name in enumerate(file.names) if _STOKES[stokes].fullmatch(_plain(name))]


def intensity_column(file: HealpixFile) -> int | None:
    """The column that is named as the intensity, if exactly one is."""
    found = _named(file, "I")
    return found[0] if len(found) == 1 else None


def find_column(file: HealpixFile, wanted: int | str, key: str) -> int:
    """A column by name, or by its number from 0."""
    for i, name in enumerate(file.names):
        if str(wanted).upper() in (name.upper(), str(i)):
            return i
    raise InputError(f"{file.path}: no column '{wanted}'. Set '{key}' to one of {_listing(file)}.")


def single_column(file: HealpixFile, wanted: int | str | None, *, hits: bool = False) -> int:
    """The one map of a file such as a mask or a hit map."""
    if wanted is not None:
        return find_column(file, wanted, "column")
    if len(file.names) == 1:
        return 0
    counts = [i for i, name in enumerate(file.names) if _HITS.fullmatch(_plain(name))]
    candidates = counts if hits else _signals(file)
    if len(candidates) != 1:
        raise InputError(
            f"{file.path}: it holds several maps. Set 'column' to one of {_listing(file)}."
        )
    return candidates[0]


def find_stokes(file: HealpixFile, wanted: Mapping[str, int | str] | None) -> dict[str, int]:
    """The columns of I, of Q and U, or of all three."""
    if wanted:
        found = {s: find_column(file, wanted[s], "columns") for s in "IQU" if s in wanted}
    else:
        matches = {stokes: _named(file, stokes) for stokes in _STOKES}
        found = {stokes: each[0] for stokes, each in matches.items() if len(each) == 1}
        if not any(matches.values()) and len(_signals(file)) == 1:
            found = {"I": _signals(file)[0]}
    if "".join(found) not in ("I", "QU", "IQU") or len(set(found.values())) < len(found):
        raise InputError(
            f"{file.path}: cannot tell I, or Q and U, among its columns ({_listing(file)}). Set "
            "'columns', such as {I: 0} or {Q: 1, U: 2}."
        )
    return found
