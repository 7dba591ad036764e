"""A user's function, named as file.py:function."""

import runpy
import traceback
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest


def _own_line(error: Exception, path: Path) -> str:
    """The error, with the last line of the user's file that led to it."""
    frames = [x for x in traceback.extract_tb(error.__traceback__) if x.filename == str(path)]
    line = frames[-1].lineno if frames else getattr(error, "lineno", None)
    return f"{path}{f', line {line}' if line else ''}: {type(error).__name__}: {error}. Mend it."


def function_file(name: str) -> Path:
    return Path(name.rpartition(":")[0]).expanduser()


def load_function(name: str) -> Callable:
    """Run the file and return the function. What either raises becomes an error that names the line."""
    path, wanted = function_file(name), name.rpartition(":")[2]
    if not path.is_file():
        raise InputError(f"{name}: {path} is no file. Name a function as file.py:function.")
    try:
        names = runpy.run_path(str(path))
    except Exception as error:
        raise InputError(_own_line(error, path)) from error
    functions = {key: x for key, x in names.items() if callable(x) and not key.startswith("__")}
    if wanted not in functions:
        remedy = suggest(wanted, functions) if functions else "Define it."
        raise InputError(f"{path}: it has no function '{wanted}'. {remedy}")

    @wraps(functions[wanted])
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        try:
            return functions[wanted](*arguments, **keywords)
        except Exception as error:
            raise InputError(_own_line(error, path)) from error

    return guarded
