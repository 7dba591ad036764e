"""Tables of numbers in text or FITS files."""

import re
import unicodedata

import numpy as np

from ..arrays import Array
from ..config.reading import read_text
from ..errors import InputError
from .healpix_file import open_fits


def _fits_table(path: str, advice: str) -> Array:
    from astropy.io import fits

    with open_fits(path) as hdus:
        tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise InputError(f"{path}: it holds no table. {advice}")
        columns = range(len(tables[0].columns))
        return np.column_stack([np.ravel(tables[0].data.field(i)).astype(float) for i in columns])


def _text_table(path: str, advice: str) -> Array:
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
                f"{path}, line {number}: '{line}' is no row of numbers like the others. {advice}"
            )
        if cells:
            rows.append(cells)
    if not rows:
        raise InputError(f"{path}: it holds no numbers. {advice}")
    return np.array(rows)


def read_table(path: str, advice: str) -> Array:
    """The numbers, (rows, columns). `advice` ends each error, and says what the file should hold."""
    is_fits = re.search(r"\.fits?(\.gz)?$", path.lower())
    return _fits_table(path, advice) if is_fits else _text_table(path, advice)
