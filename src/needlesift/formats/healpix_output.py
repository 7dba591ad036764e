"""Writes HEALPix maps as FITS files."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import __version__
from ..arrays import Array, PathLike
from .files import atomic
from .healpix_file import UNSEEN
from .map_file import FRAME_NAMES

_PIXELS_AT_ONCE, _FITS_BLOCK = 2**18, 2880


def _ascii(text: str) -> str:
    return text.replace("µ", "u").replace("μ", "u").encode("unicode_escape").decode("ascii")


def _add_cards(hdu: Any, cards: Mapping[str, Any]) -> None:
    for key, value in {**cards, "CREATOR": f"needlesift {__version__}"}.items():
        if value is not None:
            hdu.header[key] = _ascii(value) if isinstance(value, str) else value


def write_hdus(path: PathLike, hdus: list[Any], cards: Mapping[str, Any]) -> None:
    """The last of the `hdus` gets those `cards` that are not None."""
    from astropy.io import fits

    _add_cards(hdus[-1], cards)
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
    letter, stored = "E" if dtype is np.float32 else "D", np.dtype(dtype).newbyteorder(">")
    columns = [fits.Column(name, f"{repeat}{letter}", _ascii(unit) or None) for name in maps]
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
    _add_cards(table, header | {"NAXIS2": npix // repeat} | dict(cards or {}))
    # Astropy would hold three copies of the maps, so the rows are written a few at a time.
    with atomic(path) as scratch, scratch.open("wb") as stream:
        for hdu in (fits.PrimaryHDU(), table):
            stream.write(hdu.header.tostring().encode())
        for start in range(0, npix, _PIXELS_AT_ONCE):
            part = [x[start : start + _PIXELS_AT_ONCE].reshape(-1, repeat) for x in maps.values()]
            rows = np.hstack(part)
            stream.write(np.where(np.isnan(rows), UNSEEN, rows).astype(stored).tobytes())
        stream.write(bytes(-stream.tell() % _FITS_BLOCK))


def stokes_columns(stokes: str, maps: Array) -> dict[str, Array]:
    return {f"{name}_STOKES": values for name, values in zip(stokes, maps, strict=True)}


def beam_card(fwhm_arcmin: float | None) -> dict[str, Any]:
    """HEALPix's card for a Gaussian beam, which is in degrees."""
    return {} if fwhm_arcmin is None else {"FWHM": (fwhm_arcmin / 60, "[deg] Gaussian beam")}
