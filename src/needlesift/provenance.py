"""The record of how a result was made."""

import platform
from importlib import metadata
from typing import Any

from . import __version__

FORMAT_VERSION = 1
NUMERICAL_PACKAGES = ("numpy", "scipy", "ducc0", "camb", "pysm3", "healpy", "astropy", "pymaster")


def versions(packages: tuple[str, ...]) -> dict[str, str | None]:
    found: dict[str, str | None] = {"needlesift": __version__}
    for package in packages:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = None
    return found


def record(engine: str | None, **details: Any) -> dict[str, Any]:
    packages = versions((*NUMERICAL_PACKAGES, "matplotlib", "snakemake"))
    return {
        "format_version": FORMAT_VERSION,
        **details,
        "master_engine": engine,
        "versions": packages | {"python": platform.python_version()},
    }
