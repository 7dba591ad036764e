"""The one reader of text and YAML files, however an editor saved them."""

import codecs
import glob
import os
import re
import unicodedata
from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import Any, Literal

import yaml

from ..arrays import PathLike
from ..errors import InputError

_PATTERN_KEYS = ("noise_simulations", "e_simulations")
_PATH_KEYS = {
    *("file", "mask", "hits", "splits", *_PATTERN_KEYS),
    *("beam_file", "bandpass_file", "cache", "style"),
    *("theory_file", "noise", "fiducial", "covariance"),
}
MAX_YAML_BYTES, MAX_DEPTH, MAX_ENTRIES = 2e6, 20, 100_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def first_bytes(path: PathLike, count: int) -> bytes:
    try:
        with Path(path).open("rb") as stream:
            return stream.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def is_fits(path: PathLike) -> bool:
    """Whether a file is FITS, by its first bytes; or by its name, if it is gzipped."""
    start = first_bytes(path, 9)
    return start == b"SIMPLE  =" or (start[:2] == b"\x1f\x8b" and ".fit" in Path(path).name.lower())


def _as_utf8(found: re.Match[bytes]) -> bytes:
    try:
        return found[0].decode().encode()
    except UnicodeDecodeError:
        return found[0].decode("cp1252", errors="replace").encode()


def read_text(
    path: PathLike,
    max_bytes: float = MAX_YAML_BYTES,
    *,
    legacy: Literal["comments", "anywhere"] | None = None,
) -> str:
    """UTF-8, UTF-16 or UTF-32 text, with plain spaces, minus signs and line ends.

    `legacy` says where a Windows code page may be taken for the Western one: after a #, or anywhere in
    a table, whose numbers are the same in all of them.
    """
    raw = first_bytes(path, int(max_bytes) + 1)
    if len(raw) > max_bytes:
        raise InputError(
            f"{path}: it is above the limit of {max_bytes / 1e6:g} MB. Check the path."
        )
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    if legacy and encoding == "utf-8" and not raw.isascii():
        raw = re.sub(rb"#[^\r\n]*" if legacy == "comments" else rb"[^\r\n]+", _as_utf8, raw)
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


class _PastLimit(Exception):
    """A YAML file that passes a limit. Its arguments are the problem and its place."""


class _Loader(yaml.SafeLoader):
    """Leaves scalars as text for the schema to type: YAML 1.1 would read 010 as 8, no as false."""

    yaml_implicit_resolvers = {
        first: [entry for entry in entries if entry[0].endswith((":null", ":merge"))]
        for first, entries in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def __init__(self, stream: str) -> None:
        super().__init__(stream)
        self._depth, self._sizes = 0, dict[int, tuple[int, int]]()

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Count entries and levels as they would be with every alias written out."""
        mark, alias = self.peek_event().start_mark, self.check_event(yaml.AliasEvent)
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise _PastLimit(f"it is nested more than {MAX_DEPTH} levels deep", mark)
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        # A bare "fit_r:" asks for the fit. Only a written null turns it off.
        if getattr(index, "value", None) == "fit_r" and node.value == "" and not alias:
            node = yaml.MappingNode("tag:yaml.org,2002:map", [])
        if alias and id(node) not in self._sizes:
            raise _PastLimit("an alias refers to an entry that holds it", mark)
        if not alias:
            children = [] if isinstance(node, yaml.ScalarNode) else node.value
            flat = [
                n for child in children for n in (child if isinstance(child, tuple) else [child])
            ]
            counts, depths = zip((0, 0), *(self._sizes[id(child)] for child in flat), strict=True)
            self._sizes[id(node)] = 1 + sum(counts), 1 + max(depths)
        count, depth = self._sizes[id(node)]
        if count > MAX_ENTRIES or depth > MAX_DEPTH:
            raise _PastLimit(f"it passes {MAX_ENTRIES:,} entries or {MAX_DEPTH} levels", mark)
        return node

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"the key '{key.value}' appears twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return node


def read_yaml(path: PathLike, *, nested: bool = False) -> dict[str, Any]:
    """A YAML mapping. The paths in it are made absolute, from the file's own folder."""
    path = Path(path).expanduser()
    if is_fits(path):
        raise InputError(
            f"{path}: this is a FITS file, where a YAML file belongs. Describe the maps in an "
            "observation file, as docs/own-maps.md shows."
        )
    text = read_text(path)
    if re.search(r"[\[{]{100}", re.sub(r"\s", "", text)):  # or the scanner would crawl
        raise InputError(f"{path}: it is nested more than {MAX_DEPTH} levels deep. Simplify it.")
    try:
        content = yaml.load("\n".join(line.rstrip(" \t") for line in text.split("\n")), _Loader)
    except _PastLimit as error:
        problem, mark = error.args
        raise InputError(
            f"{path}, line {mark.line + 1}: {problem}, which is past the limit. Simplify it."
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", None) or "it holds characters that are not text"
        raise InputError(
            f"{where}: not valid YAML: {problem}. Indent with spaces, give each key once, and put "
            "'single quotes' around text with ':', '#' or '\\'."
        ) from None
    if content is None:
        raise InputError(
            f"{path}: it is empty. Check that it was saved; for no settings, write {{}}."
        )
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected 'key: value' entries. See docs/configuration.md.")
    if nested and "observations" in content:
        raise InputError(
            f"{path}: an observation file lists no 'observations'. Name one with 'channels'."
        )
    return resolve_paths(content, path.absolute().parent)


def merged(base: Any, override: Any) -> Any:
    """Mappings merge key by key; anything else, lists too, is replaced."""
    if not (isinstance(base, dict) and isinstance(override, dict)):
        return override
    return base | {key: merged(base.get(key), value) for key, value in override.items()}


def nested_setting(word: str, loader: type = _Loader) -> dict[str, Any]:
    """One a.b=1 of --config as {"a": {"b": 1}}, with its value as a YAML `loader` reads it."""
    path, equals, text = word.partition("=")
    if not (path and equals):
        raise InputError(
            f"--config {word}: this is no KEY=VALUE. Name config files before --config."
        )
    try:
        value = yaml.load(text, loader)
    except (yaml.YAMLError, _PastLimit):
        raise InputError(
            f"--config {word}: the value is not valid YAML. Check its brackets."
        ) from None
    for key in reversed(path.split(".")):
        value = {key: value}
    return dict(value)


def settings_from_words(words: Sequence[str]) -> dict[str, Any]:
    """The settings that the words after --config give, each over those before it."""
    return reduce(merged, map(nested_setting, words), {})


def absolute_path(text: str, folder: Path) -> str:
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
    if key in _PATTERN_KEYS and isinstance(value, str):
        return _matching(value, folder, key)
    if key == "splits" and not isinstance(value, list):  # an experiment's is a count
        return value
    return resolve_paths(value, folder, key)


def _own_method(entry: Any, folder: Path) -> Any:
    """A user's method with the path of its function or files resolved. Its options are no paths."""
    if not isinstance(entry, dict):
        return entry
    entry = dict(entry)
    if isinstance(name := entry.get("function"), str) and ":" in name:
        path, _, function = name.rpartition(":")
        entry["function"] = f"{absolute_path(path, folder)}:{function.strip()}"
    if isinstance(pattern := entry.get("files"), str):
        escaped = str(folder.resolve()).replace("{", "{{").replace("}", "}}")
        plain = os.path.expanduser(pattern.strip().replace("\\", "/"))  # noqa: PTH111
        entry["files"] = os.path.normpath(Path(escaped, plain))
    return entry


def resolve_paths(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, dict):
        if key == "own_methods":
            return {name: _own_method(entry, folder) for name, entry in value.items()}
        if key == "observations":  # each is a mapping, or the path of a file that holds one
            return {
                name: read_yaml(absolute_path(entry, folder), nested=True)
                if isinstance(entry, str)
                else resolve_paths(entry, folder)
                for name, entry in value.items()
            }
        return {name: _resolve_entry(entry, folder, name) for name, entry in value.items()}
    if isinstance(value, list):
        return [resolve_paths(entry, folder, key) for entry in value]
    if key not in _PATH_KEYS or not isinstance(value, str):
        return value
    return absolute_path(value, folder)


def _matching(pattern: str, folder: Path, key: str) -> list[str]:
    """The files that a pattern with * or ? names, in alphabetical order."""
    plain = os.path.expanduser(pattern.strip())  # noqa: PTH111
    found = sorted(glob.glob(plain, root_dir=folder))  # noqa: PTH207
    if not found:
        raise InputError(f"{key}: no file matches {folder / plain}. Check the pattern.")
    return [absolute_path(name, folder) for name in found]


def named_files(value: Any, key: str = "") -> list[str]:
    """The input files that dumped settings name."""
    if isinstance(value, dict) and key != "options":
        return [path for name, entry in value.items() for path in named_files(entry, name)]
    if isinstance(value, list | tuple):
        return [path for entry in value for path in named_files(entry, key)]
    return [value] if key in _PATH_KEYS - {"cache"} and isinstance(value, str) else []
