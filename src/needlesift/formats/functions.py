"""A user's function: loaded from file.py:function, and called so that its errors name the user's line."""

import inspect
import runpy
import sys
import traceback
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from types import FrameType
from typing import Any

from ..errors import InputError, suggest


class _LocatedError(InputError):
    """An error that already names the user's line."""


def _bare(function: Callable) -> Callable:
    """The function within any decorators and partials; for an object, its `__call__`."""
    function = inspect.unwrap(function)
    if isinstance(function, partial):
        return _bare(function.func)
    return function if inspect.isroutine(function) else type(function).__call__


def name_of_function(function: Callable) -> str:
    return getattr(_bare(function), "__qualname__", "function").removesuffix(".__call__")


def _file_of(function: Callable) -> str | None:
    code = getattr(_bare(function), "__code__", None)
    return code.co_filename if code else None


def _own_line(error: BaseException, path: Path | str) -> str:
    """The error, with the last line of the user's file, or of one beside it, that led to it."""
    folder, line = Path(path).absolute().parent, getattr(error, "lineno", None)
    for frame in traceback.extract_tb(error.__traceback__):
        file = Path(frame.filename)
        if frame.filename == str(path) or (
            file.suffix == ".py" and file.absolute().parent == folder
        ):
            path, line = frame.filename, frame.lineno
    return f"{path}{f', line {line}' if line else ''}: {type(error).__name__}: {error}. Mend it."


def guarded(function: Callable, path: Path | str | None = None) -> Callable:
    """The function, but what it raises names its last line in `path`, by default its own file."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except _LocatedError:
            raise
        except (Exception, SystemExit) as error:
            where = path or _file_of(function) or name_of_function(function)
            raise _LocatedError(_own_line(error, where)) from error

    return call


def returning_line(function: Callable, argument: Any) -> str:
    """The file and line at which a function returns. It is called once more to see that."""
    code, lines, profiler = getattr(_bare(function), "__code__", None), [], sys.getprofile()

    def watch(frame: FrameType, event: str, _: Any) -> None:
        if event == "return" and frame.f_code is code:
            lines.append(frame.f_lineno)

    sys.setprofile(watch)
    try:
        function(argument)
    finally:
        sys.setprofile(profiler)
    return f"{_file_of(function)}, line {lines[-1]}" if lines else name_of_function(function)


def function_file(name: str) -> Path:
    return Path(name.rpartition(":")[0]).expanduser()


def load_function(name: str) -> Callable:
    """Run the file, which may import those beside it, and return its function, `guarded`."""
    path, wanted = function_file(name), name.rpartition(":")[2]
    if not path.is_file():
        raise InputError(f"{name}: {path} is no file. Name a function as file.py:function.")
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)
    names = guarded(runpy.run_path, path)(str(path))
    functions = {key: x for key, x in names.items() if callable(x) and not key.startswith("__")}
    if wanted not in functions:
        remedy = suggest(wanted, functions) if functions else "Define it."
        raise InputError(f"{path}: it has no function '{wanted}'. {remedy}")
    return guarded(functions[wanted], path)
