"""What the name of a table's column says that it holds, and in which unit."""

import re

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .numbers import Numbers

_LIGHT_CM_GHZ = 29.9792458
_GHZ_PER = {"ghz": 1, "hz": 1e-9, "khz": 1e-6, "mhz": 1e-3, "thz": 1e3, "icm": _LIGHT_CM_GHZ}
_CM_PER = {"cm": 1, "m": 100, "mm": 0.1, "um": 1e-4, "micron": 1e-4, "microns": 1e-4, "nm": 1e-7}
_INVERSE_CM = re.compile(r"1 */ *cm|cm *(\^|\*\*)? *[{(]?-1|inv(erse)?[ _]?cm")

_FREQUENCY = {"f", "nu", "ν", "freq", "freqs", "frequency", "frequencies", "wavenumber"}
_WAVELENGTH = {"wavelength", "lambda", "λ"}
_MULTIPOLE = {"l", "ls", "el", "ell", "ells", "lb", "leff", "elleff", "multipole", "multipoles"}
_ANGLE = {"theta", "θ", "angle", "radius", "radial", "offset", "r"}
_ANGLE |= {"deg", "arcmin", "arcsec", "rad"}
_BIN_ENDS = {"min": 0, "lo": 0, "low": 0, "lower": 0, "max": 1, "hi": 1, "high": 1, "upper": 1}
_ERROR = re.compile(
    r"err\w*|\w+err|unc\w*|sig|sigmas?|σ|std\w*|sd|rms|var|variance|delta|δ\w*|dbl|dl?b|noise"
)
_BOOKKEEPING = {"index", "idx", "row", "id", "unnamed", "n", "no", "bin", "flag", "flags", "mask"}
_BOOKKEEPING |= {"phase", "time", "date", "count", "counts", "hits", "modes", "nmodes", "quality"}
_SQUARE = re.compile(r"(\^|\*\*) *\{?2|sq(uared?)?\b")


def _plain(name: str) -> str:
    return _INVERSE_CM.sub(" icm ", name.lower().replace("μ", "u").replace("µ", "u"))


def words(name: str) -> list[str]:
    """In lower case, without digits and punctuation: B_ell gives b and ell."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+", _plain(spaced))


def is_unit(cell: str) -> bool:
    """Whether a cell of a header is a unit and no name, or is blank."""
    units = {*_GHZ_PER, *_CM_PER, "db", "uk", "sr"}
    units |= {"none", "arb", "a", "u", "unitless", "dimensionless"}
    return set(words(cell)) <= units and not re.search(r"\d\d", cell)


def is_error(name: str) -> bool:
    return any(_ERROR.fullmatch(word) for word in words(name) if word != "db")


def is_bookkeeping(name: str) -> bool:
    return bool(_BOOKKEEPING & set(words(name))) and not is_multipole(name)


def is_square(name: str) -> bool:
    return bool(_SQUARE.search(name.lower()))


def is_frequency(name: str) -> bool:
    """A unit alone counts, but not a channel's name such as 150GHz or f090."""
    found = words(name)
    if not found or is_error(name) or re.search(r"\d\d", name):
        return False
    if found[0] == "f":  # F_ell is a filter
        return set(found[1:]) <= set(_GHZ_PER)
    of_a_curve = {"response", "transmission", "spectrum"} & set(found)
    return found[0] in {*_FREQUENCY, *_WAVELENGTH, *_GHZ_PER, "wave"} and not of_a_curve


def bin_end(name: str) -> int | None:
    """0 for the lower end of a bin in ℓ, and 1 for the upper."""
    found = re.fullmatch(r"(?:l|ell|bin)([a-z]+)", "".join(words(name)))
    return _BIN_ENDS.get(found[1]) if found else None


def is_multipole(name: str) -> bool:
    found = words(name)
    centre = re.fullmatch(
        r"(l|ell|bin)(cent(er|re)s?|cen|mid|mean|eff|bin)?(l|ell)?", "".join(found)
    )
    named = bool(found) and (found[0] in _MULTIPOLE or (bool(centre) and found != ["bin"]))
    return named and bin_end(name) is None and not is_error(name)


def is_angle(name: str) -> bool:
    return bool(_ANGLE & set(words(name)[:1]) or re.search(r"(?i)theta|θ", name))


def is_axis(name: str) -> bool:
    """Whether it is what a curve is tabulated against."""
    return is_frequency(name) or is_multipole(name) or is_angle(name) or bin_end(name) is not None


def counts_rows(values: Array) -> bool:
    return bool(values[0] in (0, 1) and np.all(np.diff(values) == 1))


def is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool(len(steps) and (np.all(steps > 0) or np.all(steps < 0)))


def ask(table: Numbers, problem: str, key: str, option: str = "columns") -> InputError:
    return InputError(
        f"{table.path}: {problem}. Name its columns in a header, or give '{key}' as "
        f"{{file: ..., {option}: ...}}, from {table.listing}."
    )


def frequency_column(table: Numbers, stated: int | str | None, key: str) -> int:
    """The one that is `stated` or named; else the first that runs one way and is no row count."""
    if stated is not None:
        return table.column(stated, "axis")
    named = [i for i in range(len(table.names)) if is_frequency(table.names[i])]
    if named:  # a second one is the same in another unit
        return min(named, key=lambda i: "ghz" not in words(table.names[i]))
    unnamed = [
        i for i in table.filled if not is_axis(table.name(i)) and not is_error(table.name(i))
    ]
    unnamed = [i for i in unnamed if not is_bookkeeping(table.name(i))]
    ordered = [i for i in unnamed if is_monotonic(table.values[i][np.isfinite(table.values[i])])]
    others = [i for i in ordered if not counts_rows(table.values[i])]
    candidates = (others if len(unnamed) > 2 and others else ordered) or unnamed
    if not candidates or len(table.filled) < 2:
        raise ask(table, "it has no column of frequencies", key, "axis")
    return candidates[0]


def in_ghz(values: Array, name: str, heading: str = "") -> list[Array]:
    """The frequencies in a column, by its unit. If it states none, each reading that it may have."""
    found = words(name)
    if units := [word for word in found if word in _GHZ_PER]:
        return [values * _GHZ_PER[units[-1]]]
    if lengths := [word for word in found if word in _CM_PER]:
        with np.errstate(divide="ignore"):
            return [_LIGHT_CM_GHZ / (values * _CM_PER[lengths[-1]])]
    if _WAVELENGTH & set(found):
        return []
    if re.search(r"(?i)wave.?number|icm", _plain(name or heading)):
        return [values * _LIGHT_CM_GHZ, values]
    return [values, values * _GHZ_PER["hz"], values * _GHZ_PER["mhz"]]


def value_columns(table: Numbers, axes: list[int]) -> list[int]:
    """The columns that may hold the curve: not its axis, its errors, a row count or the like."""
    found = []
    for i in range(len(table.values)):
        name = table.name(i)
        # Beside an axis, F is a filter and R a response.
        second_axis = is_axis(name) and words(name) not in (["f"], ["r"])
        other = second_axis or is_error(name) or is_bookkeeping(name)
        if i in table.filled and not (i in axes or other or counts_rows(table.values[i])):
            found.append(i)
    return found
