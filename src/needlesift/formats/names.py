"""What the name of a column says that it holds."""

import re

_STOKES = {
    "I": re.compile(r"(STOKES)?(I|T|TEMP|TEMPERATURE|INTENSITY|SIGNAL)(STOKES|MAP)?"),
    "Q": re.compile(r"(STOKES)?Q(STOKES|MAP|POL|POLARI[SZ]ATION)?"),
    "U": re.compile(r"(STOKES)?U(STOKES|MAP|POL|POLARI[SZ]ATION)?"),
}
_HITS = re.compile(r"N?HITS?(COUNTS?|MAP)?|NOBS|IVAR|INVVAR")
_ERRORS = re.compile(r".*(COV|VARIANCE|SIGMA|RMS|ERROR|WEIGHT)S?|[IQU]{2}")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.upper())


def stokes_named(name: str, *, within: bool = False) -> str | None:
    """I, Q or U. `within` also looks at the words of a longer name, such as an extension's."""
    words = [name, *(re.split(r"[\W_]+", name) if within else ())]
    found = (
        s for word in words for s, pattern in _STOKES.items() if pattern.fullmatch(_plain(word))
    )
    return next(found, None)


def is_hits(name: str) -> bool:
    return bool(_HITS.fullmatch(_plain(name)))


def is_signal(name: str) -> bool:
    """Whether it is neither a hit count nor an error."""
    return not (is_hits(name) or _ERRORS.fullmatch(_plain(name)))
