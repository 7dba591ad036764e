"""Atomic writes: a reader finds the old file or the whole new one, never a part."""

import csv
import errno
import fcntl
import json
import os
import re
import shutil
import uuid
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..arrays import PathLike
from ..errors import InputError

Row = Mapping[str, Any]


# How NumPy and Astropy report a full disk, without an error number.
_SHORT_WRITE = re.compile(r"requested and \d+ written|Not enough space|No space left")


def _final(path: Path) -> Path:
    """The path without the scratch folders that it may lie in."""
    return Path(*(part for part in path.parts if not part.startswith(".partial-")))


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, for a file or a folder, that becomes `path` on success."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    # The name ends as the real one does, since writers choose a format by it.
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or _SHORT_WRITE.search(
            str(error)
        ):
            raise InputError(
                f"{_final(path)}: the disk is full. Free some space, or write elsewhere."
            ) from None
        raise
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch)
        else:
            scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: PathLike, value: Any) -> None:
    write_text(path, json.dumps(value, indent=2, ensure_ascii=False) + "\n")


def read_json(path: PathLike) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


@contextmanager
def array_writer(path: PathLike) -> Iterator[Callable[[str, Any], None]]:
    """What adds a named array to an .npz file, so that they need never all be in memory."""
    import numpy as np

    def write(name: str, array: Any) -> None:
        with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
            np.lib.format.write_array(stream, np.asarray(array), allow_pickle=False)

    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        yield write


def write_arrays(path: PathLike, arrays: Mapping[str, Any]) -> None:
    with array_writer(path) as write:
        for name, array in arrays.items():
            write(name, array)


def open_arrays(path: PathLike) -> Any:
    """An .npz file as a mapping that reads each array when it is asked for."""
    import numpy as np

    return np.load(path)


def read_arrays(path: PathLike) -> dict[str, Any]:
    with open_arrays(path) as archive:
        return dict(archive)


def csv_cell(value: Any) -> str:
    """A value as CSV text. Missing numbers are empty; text is never a spreadsheet formula."""
    if hasattr(value, "item"):
        value = value.item()
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return str(value)


def write_csv(path: PathLike, rows: Sequence[Row], columns: Sequence[str] = ()) -> None:
    """`columns` must be given where there may be no rows."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, columns or list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: csv_cell(value) for key, value in row.items()} for row in rows)


def read_csv(path: PathLike) -> list[dict[str, str]]:
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make a folder and keep other runs out of it. A failure removes what this made of it."""
    made = [each for each in (folder, *folder.absolute().parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            made = []
            raise InputError(
                f"{folder}: another run is writing here. Wait, or write elsewhere."
            ) from None
        except OSError:
            pass  # a file system without locks
        yield
    finally:
        os.close(handle)
        for each in made:
            with suppress(OSError):  # it stays if it holds anything
                each.rmdir()
