"""The one reader of text and YAML files, however an editor saved them."""

import codecs
import glob
import os
import re
import unicodedata
from pathlib import Path
from typing import Any

import yaml

from ..arrays import PathLike
from ..errors import InputError

_PATH_KEYS = {
    *("file", "mask", "hits", "splits", "noise_simulations"),
    *("beam_file", "bandpass_file", "cache", "style"),
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike) -> str:
    """UTF-8, UTF-16 or UTF-32 text, with plain spaces, minus signs and line ends."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: not {encoding.upper()} text, and other encodings cannot be told "
            "apart. Save the file as UTF-8."
        ) from None
    text = re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a\0")
    return text.translate({0xFEFF: None, 0x200B: None, 0xA0: " ", 0x2212: "-"})


class _Loader(yaml.SafeLoader):
    """Leaves scalars as text for the schema to type: YAML 1.1 would read 010 as 8, no as false."""

    yaml_implicit_resolvers = {
        first: [entry for entry in entries if entry[0].endswith((":null", ":merge"))]
        for first, entries in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"the key '{key.value}' appears twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return node


def read_yaml(path: PathLike) -> dict[str, Any]:
    """A YAML mapping. The paths in it are made absolute, from the file's own folder."""
    path = Path(path).expanduser()
    text = read_text(path)
    try:
        content = yaml.load(re.sub(r"(?m)[ \t]+$", "", text), _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", None) or "it holds characters that are not text"
        raise InputError(
            f"{where}: not valid YAML: {problem}. Indent with spaces, give each key once, and put "
            "'single quotes' around text with ':', '#' or '\\'."
        ) from None
    if not isinstance(content, dict | None):
        raise InputError(f"{path}: expected 'key: value' entries. See docs/configuration.md.")
    return resolve_paths(content or {}, path.absolute().parent)


def _absolute(text: str, folder: Path) -> str:
    # os.path leaves an unknown ~user as it is, where pathlib would raise.
    plain = os.path.expanduser(text.strip())  # noqa: PTH111
    # Accents have two Unicode spellings, and Windows has its own separator.
    spellings = [unicodedata.normalize(form, plain) for form in ("NFC", "NFD")]
    paths = [folder / name for name in (plain, *spellings, plain.replace("\\", "/"))]
    try:
        return str(next((path for path in paths if path.exists()), paths[0]).resolve())
    except UnicodeEncodeError:
        raise InputError(f"{text}: this locale cannot name the file. Set PYTHONUTF8=1.") from None


def _resolve_entry(value: Any, folder: Path, key: str) -> Any:
    if key == "noise_simulations" and isinstance(value, str):
        return _matching(value, folder)
    if key == "splits" and not isinstance(value, list):  # an experiment's is a count
        return value
    return resolve_paths(value, folder, key)


def resolve_paths(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, dict):
        if key == "observations":  # each is a mapping, or the path of a file that holds one
            return {
                name: read_yaml(_absolute(entry, folder))
                if isinstance(entry, str)
                else resolve_paths(entry, folder)
                for name, entry in value.items()
            }
        return {name: _resolve_entry(entry, folder, name) for name, entry in value.items()}
    if isinstance(value, list):
        return [resolve_paths(entry, folder, key) for entry in value]
    if key not in _PATH_KEYS or not isinstance(value, str):
        return value
    return _absolute(value, folder)


def _matching(pattern: str, folder: Path) -> list[str]:
    """The files that a pattern with * or ? names, in alphabetical order."""
    plain = os.path.expanduser(pattern.strip())  # noqa: PTH111
    found = sorted(glob.glob(plain, root_dir=folder))  # noqa: PTH207
    if not found:
        raise InputError(f"noise_simulations: no file matches {folder / plain}. Check the pattern.")
    return [_absolute(name, folder) for name in found]


def named_files(value: Any, key: str = "") -> list[str]:
    """The input files that dumped settings name."""
    if isinstance(value, dict):
        return [path for name, entry in value.items() for path in named_files(entry, name)]
    if isinstance(value, list | tuple):
        return [path for entry in value for path in named_files(entry, key)]
    return [value] if key in _PATH_KEYS - {"cache"} and isinstance(value, str) else []
