"""HEALPix maps in FITS files: the header first and on its own, the pixels when asked."""

import math
import warnings
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..arrays import Array, PathLike
from ..config.base import MAX_NSIDE
from ..errors import InputError
from ..sphere import pixels
from .files import atomic

if TYPE_CHECKING:  # loaded where it is used, since most jobs open no FITS file
    from astropy.io import fits

UNSEEN = -1.6375e30
_FRAME_NAMES = {
    "galactic": ("G", "GAL", "GALACTIC"),
    "equatorial": ("C", "Q", "CEL", "EQU", "CELESTIAL", "EQUATORIAL", "ICRS", "FK5"),
    "ecliptic": ("E", "ECL", "ECLIPTIC"),
}


@contextmanager
def open_fits(path: PathLike) -> Iterator["fits.HDUList"]:
    """Open a FITS file, turning every way in which it can be broken into an InputError."""
    from astropy.io import fits

    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. Check the path; it is relative to the YAML file.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", message=".*truncated.*")
            with Path(path).open("rb") as stream, fits.open(stream, memmap=False) as hdus:
                yield hdus
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        TypeError,
        Warning,
        zlib.error,
        fits.VerifyError,
    ) as error:
        raise InputError(
            f"{path}: truncated, or not a FITS file ({str(error).split('. ')[0]}). "
            "Copy or download it again."
        ) from None


def blank_bad(values: Array) -> Array:
    """Double precision, with NaN at every pixel that is UNSEEN, masked or not finite."""
    values = np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan)
    values[np.isinf(values) | (np.abs(values - UNSEEN) < 1e-5 * -UNSEEN)] = np.nan
    return values


@dataclass(frozen=True)
class HealpixFile:
    """What a header says. `names` and `units` describe the data columns, without a pixel index."""

    path: str
    hdu: int
    nside: int
    nested: bool
    explicit: bool
    names: list[str]
    units: list[str]
    frame: str | None
    convention: str | None
    bad_value: float | None

    @classmethod
    def open(
        cls, path: PathLike, *, ordering: str | None = None, frame: str | None = None
    ) -> "HealpixFile":
        """Read and check the header. `ordering` and `frame` override it."""
        from astropy.io import fits

        with open_fits(path) as hdus:
            tables = (i for i, hdu in enumerate(hdus) if isinstance(hdu, fits.BinTableHDU))
            index = next(tables, None)
            if index is None:
                raise InputError(
                    f"{path}: not a HEALPix map, or truncated: it holds no binary table. Write it "
                    "with healpy.write_map, after reprojecting it if it is an image."
                )
            header = dict(hdus[0].header) | dict(hdus[index].header)
            columns = list(hdus[index].columns)

        def text(*keys: str) -> str:
            return next((str(header[k]).strip().upper() for k in keys if header.get(k)), "")

        is_healpix = text("PIXTYPE") == "HEALPIX" or (not text("PIXTYPE") and text("NSIDE"))
        if not columns or not is_healpix:
            raise InputError(
                f"{path}: not a HEALPix map: its header has neither PIXTYPE = HEALPIX nor NSIDE. "
                "Write it with healpy.write_map."
            )
        explicit = text("INDXSCHM") == "EXPLICIT" or (
            not text("INDXSCHM") and str(columns[0].name).upper() in ("PIXEL", "PIX")
        )
        size = header["NAXIS2"] * columns[0].format.repeat
        data = columns[explicit:]
        scheme = (ordering or text("ORDERING")).upper()
        if scheme not in ("RING", "NEST", "NESTED") or text("INDXSCHM") in ("SPARSE", "LOCAL"):
            raise InputError(
                f"{path}: ORDERING is {scheme or 'missing'}, INDXSCHM is "
                f"{text('INDXSCHM') or 'missing'}; only plain RING and NESTED maps can be read. If "
                "this is one, set 'ordering' to ring or nested."
            )
        bad = header.get("BAD_DATA")
        return cls(
            path=str(path),
            hdu=index,
            nside=_checked_nside(path, text("NSIDE"), None if explicit else size),
            nested=scheme != "RING",
            explicit=explicit,
            names=[str(column.name) for column in data],
            units=[str(column.unit or header.get("BUNIT") or "") for column in data],
            frame=frame or _frame(path, text("COORDSYS", "SKYCOORD")),
            convention=text("POLCCONV", "POL_CONV", "POLCONV").lower() or None,
            bad_value=float(bad) if isinstance(bad, int | float) else None,
        )

    def read(self, columns: Sequence[int]) -> Array:
        """RING maps, (columns, npix), with NaN where there are no data."""
        maps = np.full((len(columns), 12 * self.nside**2), np.nan)
        with open_fits(self.path) as hdus:
            table = hdus[self.hdu].data
            where: Any = slice(None)
            if self.explicit:
                where = np.asarray(table.field(0)).ravel().astype(np.int64)
                outside = len(where) and (where.min() < 0 or where.max() >= maps.shape[1])
                if outside or len(np.unique(where)) < len(where):
                    raise InputError(
                        f"{self.path}: its pixel numbers repeat or do not fit NSIDE = {self.nside}. "
                        "Write the map again."
                    )
            for row, column in zip(maps, columns, strict=True):
                stored = np.asarray(table.field(column + self.explicit)).ravel()
                values = blank_bad(stored)
                if self.bad_value is not None:
                    values[np.isclose(values, self.bad_value, rtol=1e-6, atol=0)] = np.nan
                row[where] = values
        return pixels.to_ring(maps) if self.nested else maps


def _checked_nside(path: PathLike, stated: str, size: int | None) -> int:
    nside = int(float(stated)) if stated.replace(".", "", 1).isdigit() else None
    nside = nside or math.isqrt((size or 0) // 12)
    if nside > MAX_NSIDE:
        raise InputError(
            f"{path}: NSIDE = {nside} is above the limit of {MAX_NSIDE}. Degrade the map first."
        )
    if nside < 1 or nside & (nside - 1):
        raise InputError(f"{path}: NSIDE = {nside} is no power of two. Resample the map.")
    if size not in (None, 12 * nside**2):
        raise InputError(
            f"{path}: it holds {size} pixels, but NSIDE = {nside} has {12 * nside**2}, and there is "
            "no column of pixel numbers. It is truncated or mislabelled; write it again."
        )
    return nside


def _frame(path: PathLike, stated: str) -> str | None:
    if stated in ("", "UNKNOWN"):
        return None
    for frame, names in _FRAME_NAMES.items():
        if stated in names:
            return frame
    raise InputError(
        f"{path}: COORDSYS = {stated} is not known. Set 'frame' to galactic, equatorial or ecliptic."
    )


def _ascii(text: str) -> str:
    return text.replace("µ", "u").replace("μ", "u").encode("unicode_escape").decode("ascii")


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
        "COORDSYS": _FRAME_NAMES[frame][0] if frame else None,
        "CREATOR": f"needlesift {__version__}",
    }
    if "U_STOKES" in maps:
        header |= {"POLAR": True, "POLCCONV": "COSMO"}
    for key, value in (header | dict(cards or {})).items():
        if value is not None:
            table.header[key] = _ascii(value) if isinstance(value, str) else value
    with atomic(path) as scratch:
        fits.HDUList([fits.PrimaryHDU(), table]).writeto(scratch)


def stokes_columns(stokes: str, maps: Array) -> dict[str, Array]:
    return {f"{name}_STOKES": values for name, values in zip(stokes, maps, strict=True)}
