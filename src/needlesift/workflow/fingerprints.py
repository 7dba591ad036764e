"""Short texts that change when code or input files do, so that rules can depend on them.

A rule's code is its script and all that this imports from the library, however indirectly. It counts as
a syntax tree without docstrings, so comments, layout and prose change nothing.
"""

import ast
import hashlib
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

from .. import provenance
from ..config.methods import METHODS
from ..config.presets import bundled
from ..errors import InputError
from ..formats.files import read_json, write_json

_PACKAGE = Path(__file__).parents[1]
_ROOT, _TABLE = _PACKAGE.name, _PACKAGE / "config" / "methods.py"
_PARSED = Path(".snakemake/needlesift/syntax")


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="surrogateescape")).hexdigest()[:16]


@cache
def _files_of(module: str) -> list[Path]:
    """The library's files that importing a dotted name runs: its own, and its packages'."""
    first, *parts = module.split(".")
    stems = (_PACKAGE.joinpath(*parts[:depth]) for depth in range(len(parts) + 1))
    paths = (path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py"))
    return [path for path in paths if path.is_file()] if first == _ROOT else []


def _is_inert(statement: ast.AST, path: Path) -> bool:
    """Whether a statement has no part in any result, or else counts in another way."""
    match statement:
        case ast.Expr(ast.Constant(str())) | ast.If(ast.Name("TYPE_CHECKING"), orelse=[]):
            return True
        case ast.Assign([ast.Name("METHODS")]):  # a rule depends on the entries of its own methods
            return path == _TABLE
    return False


def _pruned(block: ast.AST, path: Path) -> Iterator[ast.AST]:
    """Drop the inert statements within a block, and yield all others."""
    for name in ("body", "orelse", "finalbody", "handlers", "cases"):
        if isinstance(statements := getattr(block, name, None), list):
            statements[:] = [each for each in statements if not _is_inert(each, path)]
            for each in statements:
                yield each
                yield from _pruned(each, path)


def _parsed(source: bytes, path: Path) -> tuple[str, list[str]]:
    """The digest of a file's syntax tree, and the names that it imports, at its top or in a function."""
    tree, names = ast.parse(source, path), list[str]()
    ours = path.is_relative_to(_PACKAGE)
    package = ".".join(path.parent.relative_to(_PACKAGE.parent).parts) if ours else ""
    for statement in _pruned(tree, path):
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            module = resolve_name("." * statement.level + (statement.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in statement.names]
    return _digest([ast.dump(tree, annotate_fields=False)]), names


@cache
def _read(path: Path) -> tuple[str, set[Path]]:
    """A file's digest, and the files of the library that it imports.

    Parsing all takes a second, which every job on a cluster would spend, so each result is kept on disk.
    """
    source = path.read_bytes()
    key = [sys.version, str(path), source.hex(), Path(__file__).read_text(encoding="utf-8")]
    kept = _PARSED / _digest(key)
    try:
        digest, names = read_json(kept)
    except (OSError, ValueError):
        digest, names = _parsed(source, path)
        with suppress(OSError, InputError):
            write_json(kept, [digest, names])
    if path == _PACKAGE / "__init__.py":  # it loads the public names only when a user asks for one
        names = [f"{_ROOT}.errors"]
    return digest, {file for name in names for file in _files_of(name)}


def code_files(script: str, modules: Iterable[str] = ()) -> set[Path]:
    """A script of the workflow and all that it runs, with the `modules` that it loads by name."""
    found, waiting = set[Path](), {bundled() / "scripts" / f"{script}.py"}
    waiting.update(file for module in modules for file in _files_of(f"{_ROOT}.{module}"))
    while waiting:
        found.add(path := waiting.pop())
        waiting |= _read(path)[1] - found
    return found


@cache
def _versions(packages: tuple[str, ...]) -> str:
    return json.dumps(provenance.versions(packages))


@cache
def of_script(script: str, methods: tuple[str, ...] = (), modules: tuple[str, ...] = ()) -> str:
    """The code of a script for the named `methods`, and the versions of what it computes with.

    `modules` are any others that it loads by name. Titles and colours count only if it presents results.
    """
    records, packages = [METHODS[name] for name in methods], [*provenance.NUMERICAL_PACKAGES]
    if _PACKAGE / "methods" / "lookup.py" in code_files(script):
        modules += tuple(f"methods.{each.function.partition(':')[0]}" for each in records)
    files = code_files(script, modules)
    about = [repr((each.stage, each.function, each.needs.value)) for each in records]
    if _PACKAGE / "presentation" / "__init__.py" in files:
        about += [repr((name, each.title, each.colour)) for name, each in METHODS.items()]
        packages.append("matplotlib")
    return _digest([_versions(tuple(packages)), *about, *sorted(_read(path)[0] for path in files)])


def _user_files(module: str, folder: Path) -> set[Path]:
    """The files in `folder` that a dotted name may import. A package counts whole."""
    parts = module.split(".")
    modules = (
        folder.joinpath(*parts[: depth + 1]).with_suffix(".py") for depth in range(len(parts))
    )
    is_package = (folder / parts[0] / "__init__.py").is_file()
    return {
        *filter(Path.is_file, modules),
        *((folder / parts[0]).rglob("*.py") if is_package else ()),
    }


@cache
def of_user_code(path: Path) -> str:
    """A user's file, and those beside it that it imports, however indirectly."""
    digests, waiting = dict[Path, str](), {path}
    while waiting:
        file = waiting.pop()
        # A file that does not parse, or that has relative imports, counts byte by byte.
        digests[file], names = file.read_bytes().hex(), list[str]()
        with suppress(SyntaxError, ImportError):
            digests[file], names = _parsed(file.read_bytes(), file)
        waiting |= {x for name in names for x in _user_files(name, path.parent)} - set(digests)
    return _digest(sorted(digests.values()))


def of_library() -> str:
    """The whole library but for its presentation, for the record of how a run was made."""
    paths = (path for path in _PACKAGE.rglob("*.py") if path.parent.name != "presentation")
    functions = [each.function for each in METHODS.values()]
    digests = sorted(_read(path)[0] for path in paths)
    return _digest([_versions(provenance.NUMERICAL_PACKAGES), *functions, *digests])


def of_files(paths: Iterable[Path | str]) -> str:
    """Size and time of each file. Snakemake alone misses a file replaced by an older one."""
    stats = ((path, Path(path).stat()) for path in sorted(paths) if Path(path).is_file())
    return _digest(f"{path} {stat.st_size} {stat.st_mtime_ns}" for path, stat in stats)
