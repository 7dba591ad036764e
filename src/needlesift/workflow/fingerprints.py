"""Short texts that change when code or input files do, so that rules can depend on them."""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from .. import provenance

_PACKAGE = Path(__file__).parents[1]


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def _code(paths: Iterable[Path], packages: tuple[str, ...]) -> str:
    versions = json.dumps(provenance.versions(packages)).encode()
    return _digest([versions, *(path.read_bytes() for path in sorted(paths))])


@cache
def science_code() -> str:
    """The library without its presentation, and the versions of what it computes with."""
    paths = (path for path in _PACKAGE.rglob("*.py") if path.parent.name != "presentation")
    return _code(paths, provenance.NUMERICAL_PACKAGES)


@cache
def presentation_code() -> str:
    return _code((_PACKAGE / "presentation").glob("*.py"), ("matplotlib",))


def of_files(paths: Iterable[Path | str]) -> str:
    """Size and time of each file. Snakemake alone misses a file replaced by an older one."""
    stats = ((path, Path(path).stat()) for path in sorted(paths) if Path(path).is_file())
    return _digest(f"{path} {stat.st_size} {stat.st_mtime_ns}".encode() for path, stat in stats)
