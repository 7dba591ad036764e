"""Opens a file of maps as what it is."""

from ..arrays import PathLike
from .car_file import CarFile, images
from .fits import is_named, open_fits, tables
from .healpix_file import HealpixFile, is_healpix
from .map_file import MapHeader


def _is_image(path: PathLike, hdu: int | str | None) -> bool:
    with open_fits(path) as hdus:
        if hdu is None and any(is_healpix(table, hdus[0].header) for _, table in tables(hdus)):
            return False
        return any(hdu is None or is_named(i, image.name, hdu) for i, image in images(hdus))


def open_map(
    path: PathLike,
    *,
    ordering: str | None = None,
    frame: str | None = None,
    hdu: int | str | None = None,
    hits: bool = False,
) -> MapHeader:
    """A HEALPix table or a CAR image. The arguments are those of `HealpixFile.open`."""
    if _is_image(path, hdu):
        return CarFile.open(path, frame=frame, hdu=hdu, hits=hits)
    return HealpixFile.open(path, ordering=ordering, frame=frame, hdu=hdu, hits=hits)
