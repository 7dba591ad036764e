"""The `key = value` lines of a CosmoMC .dataset file, however an editor or a spreadsheet saved them."""

import re
from pathlib import Path

from ..config.reading import absolute_path, read_text
from ..errors import InputError

# A spreadsheet puts quotes around cells, and separators between and after them.
_PADDING = " \t,;\"'"
_OTHER_FILE = re.compile(r"(INCLUDE|DEFAULT)\((.+)\)")
_MOST_DEPTH = 10


def _entries(path: Path, depth: int = 0) -> dict[str, tuple[str, Path]]:
    """By key, its value and the folder of the file that gave it."""
    found: dict[str, tuple[str, Path]] = {}
    inherited: dict[str, tuple[str, Path]] = {}
    for number, whole in enumerate(read_text(path, legacy="comments").splitlines(), start=1):
        line = re.split(r"(?:^|[\s,;\"'])#", whole)[0].strip(_PADDING)
        key, equals, value = (part.strip(_PADDING) for part in line.partition("="))
        if other := _OTHER_FILE.fullmatch(line):
            if depth == _MOST_DEPTH:
                raise InputError(
                    f"{path}, line {number}: the files include each other. Remove the line."
                )
            inherited = _entries(Path(absolute_path(other[2], path.parent)), depth + 1) | inherited
        elif line == "END":
            break
        elif line and not (equals and key):
            raise InputError(
                f"{path}, line {number}: '{line[:60]}' is not 'key = value'. Give a CosmoMC "
                ".dataset file, or a SACC file."
            )
        elif key in found:
            raise InputError(f"{path}, line {number}: the key '{key}' appears twice. Remove one.")
        elif line:
            found[key] = value, path.parent
    return inherited | found


class DatasetKeys:
    """A key with an empty value counts as absent, as in CosmoMC."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._entries = {key: entry for key, entry in _entries(Path(path)).items() if entry[0]}

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def text(self, key: str, default: str | None = None) -> str:
        if key in self:
            return self._entries[key][0]
        if default is None:
            raise InputError(
                f"{self.path}: the key '{key}' is missing. Add it, as BICEP/Keck's releases have it."
            )
        return default

    def words(self, key: str, default: str | None = None) -> list[str]:
        return [word for word in re.split(r"[\s,;\"']+", self.text(key, default)) if word]

    def _refuse(self, key: str, kind: str) -> InputError:
        return InputError(f"{self.path}: '{key}' is '{self.text(key)[:40]}'. Give {kind}.")

    def number(self, key: str, default: float | None = None) -> float:
        text = self.text(key, None if default is None else str(default))
        if not re.fullmatch(r"\+?(\d+([.,]\d*)?|[.,]\d+)([eEdD][-+]?\d{1,2})?", text):
            raise self._refuse(key, "a number, 0 or more")
        return float(re.sub("[dD]", "e", text.replace(",", ".")))

    def count(self, key: str, default: int | None = None) -> int:
        if not (number := self.number(key, default)).is_integer():
            raise self._refuse(key, "a whole number")
        return int(number)

    def switch(self, key: str, default: bool = False) -> bool:
        word = self.text(key, str(default)).strip(".").lower()
        if word not in ("t", "true", "f", "false"):
            raise self._refuse(key, "T or F")
        return word[0] == "t"

    def file(self, key: str, number: int | None = None) -> str:
        """The path that a key names, with a bin's `number` for its %u."""
        name = self.text(key) if number is None else re.sub("%[ud]", str(number), self.text(key))
        path = absolute_path(name, self._entries[key][1])
        if not Path(path).is_file():
            raise InputError(
                f"{path}: there is no such file, but '{key}' in {self.path} names it. Get it, or "
                "mend the key."
            )
        return path
