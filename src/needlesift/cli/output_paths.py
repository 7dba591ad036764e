"""Where a command may write."""

import os
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError

# By command, a file that it always writes. `clean` may write those of `fit` too, so it comes first.
_SIGNS = {"clean": "weights.csv", "fit": "r_fit.csv", "forecast": "forecast.csv"}


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path | str], overwrite: bool) -> None:
    """Refuse to replace an input, to replace anything unasked, or to write where one cannot."""
    inputs = [Path(path) for path in inputs if Path(path).exists()]
    outputs = list(outputs)
    for path in (path for path in outputs if path.exists()):
        if any(path.samefile(source) for source in inputs):
            raise InputError(f"{path}: this is an input, which is never replaced. Write elsewhere.")
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Write elsewhere.")
    for path in outputs:
        if path.exists() and not overwrite:
            raise InputError(f"{path}: it exists. Pass --overwrite, or write elsewhere.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(
                f"{folder}: this is no folder that can be written to. Write elsewhere."
            )


def require_own_folder(folder: Path, command: str) -> None:
    """Refuse a folder with another command's result. They share names, so the two would be mixed."""
    owner = next((name for name, sign in _SIGNS.items() if (folder / sign).exists()), command)
    if owner != command:
        raise InputError(
            f"{folder}: it holds another command's result, that of `{owner}`. Write elsewhere."
        )
