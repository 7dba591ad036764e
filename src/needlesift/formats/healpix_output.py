"""Writes HEALPix maps as FITS files."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import __version__
from ..arrays import Array, PathLike
from .files import atomic
from .healpix_file import FRAME_NAMES, UNSEEN


def _ascii(text: str) -> str:
    return text.replace("µ", "u").replace("μ", "u").encode("unicode_escape").decode("ascii")


def write_hdus(path: PathLike, hdus: list[Any], cards: Mapping[str, Any]) -> None:
    """The last of the `hdus` gets those `cards` that are not None."""
    from astropy.io import fits

    for key, value in {**cards, "CREATOR": f"needlesift {__version__}"}.items():
        if value is not None:
            hdus[-1].header[key] = _ascii(value) if isinstance(value, str) else value
    with atomic(path) as scratch:
        fits.HDUList(hdus).writeto(scratch)


def write_maps(
    path: PathLike,
    maps: Mapping[str, Array],
    *,
    unit: str,
    frame: str | None,
    cards: Mapping[str, Any] | None = None,
    dtype: type = np.float32,
) -> None:
    """Write RING maps by column name, with UNSEEN for NaN."""
    from astropy.io import fits

    npix = len(next(iter(maps.values())))
    repeat = 1024 if npix % 1024 == 0 else 1
    columns = [
        fits.Column(
            name=name,
            format=f"{repeat}{'E' if dtype is np.float32 else 'D'}",
            unit=_ascii(unit) or None,
            array=np.where(np.isnan(values), UNSEEN, values).astype(dtype).reshape(-1, repeat),
        )
        for name, values in maps.items()
    ]
    table = fits.BinTableHDU.from_columns(columns, name="MAP")
    header = {
        "PIXTYPE": "HEALPIX",
        "ORDERING": "RING",
        "NSIDE": math.isqrt(npix // 12),
        "FIRSTPIX": 0,
        "LASTPIX": npix - 1,
        "INDXSCHM": "IMPLICIT",
        "OBJECT": "FULLSKY",
        "BAD_DATA": UNSEEN,
        "COORDSYS": FRAME_NAMES[frame][0] if frame else None,
    }
    if "U_STOKES" in maps:
        header |= {"POLAR": True, "POLCCONV": "COSMO"}
    write_hdus(path, [fits.PrimaryHDU(), table], header | dict(cards or {}))


def stokes_columns(stokes: str, maps: Array) -> dict[str, Array]:
    return {f"{name}_STOKES": values for name, values in zip(stokes, maps, strict=True)}


def beam_card(fwhm_arcmin: float | None) -> dict[str, Any]:
    """HEALPix's card for a Gaussian beam, which is in degrees."""
    return {} if fwhm_arcmin is None else {"FWHM": (fwhm_arcmin / 60, "[deg] Gaussian beam")}
