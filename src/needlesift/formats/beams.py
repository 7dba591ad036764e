"""Beam transfer functions from files."""

import re
import unicodedata

import numpy as np
from astropy.io import fits

from ..arrays import Array
from ..config.reading import read_text
from ..errors import InputError
from .healpix_file import open_fits

_FORMAT = "Give B_ℓ from ℓ = 0 in one column, or columns of ℓ and B_ℓ."


def _fits_table(path: str) -> Array:
    with open_fits(path) as hdus:
        tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise InputError(f"{path}: it holds no table. {_FORMAT}")
        columns = range(min(2, len(tables[0].columns)))
        return np.column_stack([np.ravel(tables[0].data.field(i)).astype(float) for i in columns])


def _text_table(path: str) -> Array:
    rows: list[list[float]] = []
    cells: list[float] | None
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        line = unicodedata.normalize("NFKC", line).split("#")[0].strip()
        # Beside another separator, a comma between digits is a decimal mark.
        if re.search(r"[;\t]|\d +\d", line):
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        try:
            cells = [float(cell) for cell in re.split(r"""[\s,;"']+""", line) if cell]
        except ValueError:
            if not rows and not re.match(r"\W*\d", line):
                continue  # a title or the columns' names
            cells = None
        if cells is None or (cells and rows and len(cells) != len(rows[0])):
            raise InputError(
                f"{path}, line {number}: '{line}' is no row of numbers like the others. {_FORMAT}"
            )
        if cells:
            rows.append(cells)
    if not rows:
        raise InputError(f"{path}: it holds no numbers. {_FORMAT}")
    return np.array(rows)


def checked_beam(beam: Array, source: str) -> Array:
    beam = np.array(beam, float)
    if beam.ndim != 1 or len(beam) < 9 or not np.isfinite(beam).all():
        raise InputError(f"{source}: the beam is too short or not finite. {_FORMAT}")
    beam[:2] = np.where(beam[:2] > 0, beam[:2], beam[2])  # polarised beams start at ℓ = 2
    if abs(beam[2] - 1) > 0.1 or beam.max() > 1.1:
        raise InputError(
            f"{source}: the beam is {beam[2]:.3g} at ℓ = 2 and peaks at {beam.max():.3g}, but must "
            f"fall from 1. {_FORMAT}"
        )
    return beam


def read_beam(path: str) -> Array:
    """B_ℓ from ℓ = 0, from a FITS table or a text file. Further columns are ignored."""
    table = _fits_table(path) if re.search(r"\.fits?(\.gz)?$", path.lower()) else _text_table(path)
    ell = table[:, 0]
    if table.shape[1] > 1 and np.all(ell == np.round(ell)) and np.ptp(ell) > 1:
        if np.any(np.diff(ell) <= 0) or ell[0] > 2 or ell[-1] > 1e6:
            raise InputError(f"{path}: ℓ must rise from 0, 1 or 2. {_FORMAT}")
        return checked_beam(np.interp(np.arange(ell[-1] + 1), ell, table[:, 1]), path)
    return checked_beam(ell, path)
