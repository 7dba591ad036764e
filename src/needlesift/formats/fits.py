"""FITS files and their extensions."""

import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..arrays import PathLike
from ..errors import InputError

if TYPE_CHECKING:  # loaded where it is used, since most jobs open no FITS file
    from astropy.io import fits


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


def card(headers: Sequence[Any], *keys: str) -> Any:
    """The first value of any of the keys, or None. No other card is parsed, as some are malformed."""
    from astropy.io import fits

    for header in headers:
        for key in keys:
            try:
                value = header.get(key)
            except fits.VerifyError:
                header.cards[key].verify("silentfix+ignore")
                value = header.get(key)
            if isinstance(value, str | int | float) and value != "":
                return value
    return None


def tables(hdus: "fits.HDUList") -> Iterator[tuple[int, Any]]:
    """Each table and its number, read only as far as they are asked for."""
    from astropy.io import fits

    return ((i, h) for i, h in enumerate(hdus) if isinstance(h, fits.BinTableHDU | fits.TableHDU))


def is_named(index: int, name: str, wanted: int | str) -> bool:
    return str(wanted).strip().upper() in (str(index), name.upper())


def ask_for_hdu(
    path: PathLike, problem: str, choices: Sequence[tuple[int, str]], how: str
) -> InputError:
    listing = ", ".join(f"{index}: {name or 'unnamed'}" for index, name in choices[:30])
    return InputError(f"{path}: {problem}. {how} one of {listing}.")
