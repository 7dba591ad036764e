"""Finds PySM's templates, local ones first. No other module uses the network."""

import http.client
import os
import shutil
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..config.sky import Sky, is_galactic
from ..emission.bandpass import Bandpass
from ..errors import InputError
from ..formats.files import atomic
from .foregrounds import Foregrounds

_TIMEOUT_S = 10


def download(url: str, path: Path, *, attempts: int, pause_s: float = 1.0) -> None:
    """Fetch one file, whole or not at all, with growing pauses between attempts."""
    for attempt in range(1, attempts + 1):
        try:
            with (
                urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response,
                atomic(path) as scratch,
            ):
                with scratch.open("wb") as stream:
                    shutil.copyfileobj(response, stream)
                _check(scratch, response.headers.get("Content-Length"))
            return
        except (OSError, http.client.HTTPException) as error:
            missing = isinstance(error, urllib.error.HTTPError) and error.code == 404
            if missing or attempt == attempts:
                raise InputError(
                    f"Cannot download {url} ({error}). On a machine with a network, run the target "
                    "'fetch_pysm' first; or set PYSM_LOCAL_DATA to a copy of PySM's data folder; "
                    "or choose the synthetic sky with 'sky: {source: builtin}'."
                ) from None
            time.sleep(pause_s * attempt)


def _check(path: Path, promised_bytes: str | None) -> None:
    size = path.stat().st_size
    if promised_bytes is not None and size != int(promised_bytes):
        raise OSError(f"received {size} of {promised_bytes} bytes")
    with path.open("rb") as stream:
        if path.suffix == ".fits" and stream.read(6) != b"SIMPLE":
            raise OSError("the answer is no FITS file")


def locate(name: str, sky: Sky, *, may_download: bool = True) -> Path:
    """A template's path: under PYSM_LOCAL_DATA, else in the cache, downloaded if need be."""
    local = os.environ.get("PYSM_LOCAL_DATA")
    if local:
        folder = Path(local).expanduser()
        if not folder.is_dir():
            raise InputError(
                f"PYSM_LOCAL_DATA is {local}, which is no folder. Correct or unset it."
            )
        if (folder / name).is_file():
            return (folder / name).resolve()
    cached = Path(sky.cache or "resources/pysm") / name
    if not cached.is_file() and not may_download:
        raise InputError(
            f"{cached}: this template of PySM's is missing. Fetch it with `needlesift run fetch_pysm` "
            "and the same config, or set PYSM_LOCAL_DATA."
        )
    if not cached.is_file():
        download(f"{sky.url.rstrip('/')}/{name}", cached, attempts=sky.download_attempts)
    return cached.resolve()


def fetch_presets(
    sky: Sky, nsides: Sequence[int], bands: Sequence[Bandpass], *, may_download: bool = True
) -> dict:
    """Find every file that the presets read.

    Some presets pick their files by nside or frequency, so the models are built and run.
    """
    manifest: dict[str, Any] = {"files": {}}
    manifest |= sky.model_dump(include={"presets", "seed", "nside"})
    for preset in sky.presets:
        found: dict[str, Path] = {}

        def resolve(name: str, found: dict[str, Path] = found) -> str:
            found[name] = locate(name, sky, may_download=may_download)
            return str(found[name])

        galactic = is_galactic(preset)  # these read all their files when built
        for nside in nsides:
            model = Foregrounds.from_presets(nside, [preset], resolve)
            for band in () if galactic else bands:
                model.through(band)
        manifest["files"] |= {name: str(path) for name, path in found.items()}
    return manifest
