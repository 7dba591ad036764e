"""HEALPix maps in FITS files: the header first and on its own, the pixels when asked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, PathLike
from ..config import memory
from ..config.base import MAX_NSIDE
from ..errors import InputError
from ..sphere import pixels
from ..sphere.precision import real_type
from .fits import ask_for_hdu, card, is_named, open_fits, tables
from .map_file import COPIES, SENTINEL, Cards, MapHeader, blank_bad
from .names import is_hits, is_signal, stokes_named

UNSEEN = -1.6375e30


@dataclass(frozen=True)
class Column:
    """One map of a file. `first_pixel` is None if the table's first column numbers the pixels."""

    name: str
    unit: str
    hdu: int
    field: int
    nested: bool
    first_pixel: int | None
    blanks: tuple[float, ...]


@dataclass(frozen=True)
class HealpixFile(MapHeader):
    columns: list[Column]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def units(self) -> list[str]:
        return [column.unit for column in self.columns]

    def place(self, column: int) -> tuple[int, int]:
        return self.columns[column].hdu, self.columns[column].field

    @classmethod
    def open(
        cls,
        path: PathLike,
        *,
        ordering: str | None = None,
        frame: str | None = None,
        hdu: int | str | None = None,
        hits: bool = False,
    ) -> "HealpixFile":
        """Read and check the headers, which `ordering` and `frame` override.

        Of several extensions, `hdu` picks one. Without it, only one may hold the sky, or the
        `hits`; or else each must hold another Stokes map.
        """
        with open_fits(path) as hdus:
            found = [
                _Extension(path, index, table, hdus[0].header)
                for index, table in tables(hdus)
                if is_healpix(table, hdus[0].header)
            ]
            if not found:
                raise InputError(
                    f"{path}: not a HEALPix map, or truncated: it holds no table with PIXTYPE = "
                    "HEALPIX or NSIDE. Write it with healpy.write_map. CAR images serve only as "
                    "the maps, masks and hits of an observation file, and as masks and hits of a config."
                )
            files = [each.described(ordering, frame) for each in _chosen(path, found, hdu, hits)]
        if len({(file.nside, file.frame, file.convention) for file in files}) > 1:
            raise InputError(f"{path}: its extensions differ in nside or frame. Write it again.")
        return replace(files[0], columns=[column for file in files for column in file.columns])

    def read(self, columns: Sequence[int]) -> Array:
        """In double precision, unless the grid is fine and the file has no more than single."""
        with open_fits(self.path) as hdus:
            wanted = [self.columns[i] for i in columns]
            fields = [np.asarray(hdus[each.hdu].data.field(each.field)) for each in wanted]
            kind = np.result_type(real_type(self.nside), *(each.dtype.type for each in fields))
            maps = np.empty((len(columns), 12 * self.nside**2), kind)
            for row, column, stored in zip(maps, wanted, fields, strict=True):
                table = hdus[column.hdu].data
                whole = column.first_pixel == 0 and stored.size == len(row)
                values = blank_bad(stored, row.reshape(stored.shape) if whole else None).ravel()
                for blank in column.blanks:
                    values[np.isclose(values, blank, rtol=1e-6, atol=0)] = np.nan
                if not whole:
                    row[:] = np.nan
                    row[self._pixels(table, column, len(values))] = values
                if column.nested:
                    row[:] = pixels.to_ring(row)
        return maps

    def _pixels(self, table: Any, column: Column, count: int) -> Array:
        if column.first_pixel is not None:
            return column.first_pixel + np.arange(count)
        where = np.asarray(table.field(0)).ravel().astype(np.int64)
        outside = len(where) and (where.min() < 0 or where.max() >= 12 * self.nside**2)
        if outside or len(where) != count or len(np.unique(where)) < count:
            raise InputError(
                f"{self.path}: its pixel numbers repeat or do not fit NSIDE = {self.nside}. Write "
                "the map again."
            )
        return where


def is_healpix(table: Any, primary: Any) -> bool:
    """A table's own cards decide. The primary header's count if the table has the size of a map."""
    for header in (table.header, primary):
        kind = str(card([header], "PIXTYPE") or "").strip().upper()
        if len(table.columns) and (kind == "HEALPIX" or (not kind and card([header], "NSIDE"))):
            size = table.header["NAXIS2"] * getattr(table.columns[0].format, "repeat", 1)
            numbered = str(table.columns[0].name).upper() in ("PIXEL", "PIX")
            return header is not primary or numbered or size == 12 * math.isqrt(size // 12) ** 2
    return False


class _Extension(Cards):
    """One HEALPix table. Its size is checked at once, as even skipping a huge one takes long."""

    def __init__(self, path: PathLike, index: int, table: Any, primary: Any) -> None:
        super().__init__(table.header, primary)
        self.path, self.index, self.table = path, index, table
        self.name = str(card([table.header], "EXTNAME") or "").strip()
        scheme, first = self.text("INDXSCHM"), table.columns[0]
        numbered = str(first.name).upper() in ("PIXEL", "PIX") or self.text("GRAIN") == "1"
        self.explicit = scheme == "EXPLICIT" or (not scheme and numbered)
        self.fields = range(self.explicit, len(table.columns))
        self.names = [str(table.columns[i].name) for i in self.fields]
        self.size = table.header["NAXIS2"] * getattr(first.format, "repeat", 1)
        stated = self.text("NSIDE")
        nside = int(float(stated)) if stated.replace(".", "", 1).isdigit() else 0
        self.nside = nside or (0 if self.explicit else math.isqrt(self.size // 12))
        if self.nside > MAX_NSIDE:
            raise InputError(
                f"{path}: NSIDE = {self.nside} is above the limit of {MAX_NSIDE}. Degrade the map."
            )
        what = f"{path}: a map of NSIDE = {self.nside}"
        memory.require(COPIES * 8 * 12 * self.nside**2, what, "Degrade it")
        # HEALPix's cut-sky files may name the Stokes parameter in the extension alone.
        if sum(map(is_signal, self.names)) == 1 and (
            letter := stokes_named(self.name, within=True)
        ):
            self.names = [f"{letter}_STOKES" if n.upper() == "SIGNAL" else n for n in self.names]

    def _first_pixel(self) -> int | None:
        npix, first, last = 12 * self.nside**2, self.number("FIRSTPIX"), self.number("LASTPIX")
        if self.nside < 1 or self.nside & (self.nside - 1):
            raise InputError(f"{self.path}: NSIDE = {self.nside} is no power of two. Resample it.")
        if self.explicit or self.size == npix:
            return None if self.explicit else 0
        # A whole map of another nside also counts its pixels from 0, and is no part of this one.
        whole = self.size == 12 * math.isqrt(self.size // 12) ** 2 and not first
        is_part = not whole or self.text("OBJECT") == "PARTIAL"
        if (
            is_part
            and first is not None
            and 0 <= first <= npix - self.size
            and last == first + self.size - 1
        ):
            return int(first)
        raise InputError(
            f"{self.path}: it holds {self.size} pixels, but NSIDE = {self.nside} has {npix}, and there "
            "is no column of pixel numbers. It is truncated or mislabelled; write it again."
        )

    def described(self, ordering: str | None, frame: str | None) -> HealpixFile:
        order, scheme = (ordering or self.text("ORDERING")).upper(), self.text("INDXSCHM")
        if order not in ("RING", "NEST", "NESTED") or scheme in ("SPARSE", "LOCAL"):
            raise InputError(
                f"{self.path}: ORDERING is {order or 'missing'}, INDXSCHM is {scheme or 'missing'}; "
                "only plain RING and NESTED maps can be read. If this is one, set 'ordering' to ring "
                "or nested."
            )
        first, columns = self._first_pixel(), []
        for name, field in zip(self.names, self.fields, strict=True):
            stored = self.table.columns[field]
            null = stored.null if isinstance(stored.null, int) else None
            null = None if null is None else null * (stored.bscale or 1) + (stored.bzero or 0)
            blanks = (self.number("BAD_DATA"), null)
            blank = tuple(value for value in blanks if value is not None and abs(value) < SENTINEL)
            unit = str(stored.unit or card(self.headers, "BUNIT") or "")
            columns.append(Column(name, unit, self.index, field, order != "RING", first, blank))
        return HealpixFile(
            str(self.path),
            self.nside,
            columns,
            frame=frame or _frame(self.path, self),
            polar=self.text("POLAR") in ("TRUE", "T", "1"),
            **self.about_the_sky(),
        )


def _chosen(
    path: PathLike, found: list[_Extension], hdu: int | str | None, hits: bool
) -> list[_Extension]:
    choices, how = [(each.index, each.name) for each in found], "Set 'hdu' to"
    if hdu is not None:
        named = [each for each in found if is_named(each.index, each.name, hdu)]
        if len(named) != 1:
            raise ask_for_hdu(path, f"no single map is in the extension '{hdu}'", choices, how)
        return named
    wanted = [
        each for each in found if any(map(is_hits if hits else is_signal, each.names))
    ] or found
    letters = [stokes_named(name) for each in wanted for name in each.names if is_signal(name)]
    if len(wanted) > 1 and (hits or None in letters or len(set(letters)) < len(letters)):
        raise ask_for_hdu(path, "several extensions hold maps", choices, how)
    return wanted


def _frame(path: PathLike, cards: Cards) -> str | None:
    if cards.frame or cards.coordsys in ("", "UNKNOWN"):
        return cards.frame
    raise InputError(
        f"{path}: COORDSYS = {cards.coordsys} is not known. Set 'frame' to galactic, equatorial or "
        "ecliptic."
    )
