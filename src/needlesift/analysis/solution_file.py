"""solution.npz: a fitted solution as NumPy arrays, with a header in JSON."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..arrays import Array, PathLike
from ..errors import InputError
from ..formats import files
from ..methods.solution import Solution
from ..observations.coverage import Coverage, Taper
from ..observations.reduction import Reduction
from ..observations.resolution import Resolution
from ..observations.sources import FIELDS
from ..sphere import harmonics, pixels
from ..sphere.car import CarGrid
from ..sphere.needlets import Band, Needlets
from .linear_solution import LinearSolution

FILE_NAME = "solution.npz"
_FORMAT, _FORMAT_VERSION = "needlesift solution", 2


class _Damaged(Exception):
    """A file that opens but cannot be right. The message says what is wrong."""


def _checksum(arrays: Mapping[str, Array]) -> int:
    total = 0
    for name in sorted(set(arrays) - {"header"}):
        total = zlib.crc32(np.ascontiguousarray(arrays[name]).data, total)
    return total


def write_solution(fitted: LinearSolution, path: PathLike) -> None:
    coverage, resolution = fitted.reduction.coverage, fitted.resolution
    needlets, taper = next(iter(fitted.by_field.values())).needlets, coverage.divisor
    arrays = {"reach": fitted.reach, "mask": coverage.kept}
    arrays |= {"beams": resolution.beams, "transfers": resolution.transfers}
    optional = {"turns_deg": fitted.turns_deg, "leakage": fitted.leakage}
    optional["taper"] = taper.values if taper else None
    arrays |= {name: values for name, values in optional.items() if values is not None}
    arrays |= {f"other_grid{i}": valid for i, valid in enumerate(coverage.unturned.values())}
    arrays |= {f"window{i}": band.window for i, band in enumerate(needlets.bands)}
    for field, solution in fitted.by_field.items():
        arrays |= solution.to_arrays(field)
    header = {
        "format": _FORMAT,
        "format_version": _FORMAT_VERSION,
        "method": fitted.method,
        "frequencies_ghz": list(fitted.frequencies_ghz),
        "unit": fitted.unit,
        "nside": fitted.nside,
        "stokes": fitted.stokes,
        "fields": resolution.fields,
        "frame": fitted.reduction.frame,
        "pixel_window": resolution.pixel_window,
        "stated_lmax": resolution.stated_lmax,
        "scales": [{"j": band.j, "nside": band.nside} for band in needlets.bands],
        "other_grids": list(coverage.unturned),
        "taper_grid": asdict(taper.grid) if taper and taper.grid else None,
        "checksum": _checksum(arrays),
    }
    files.write_arrays(path, {"header": np.array(json.dumps(header))} | arrays)


def _shapes(header: dict, arrays: Mapping[str, Array]) -> dict[str, tuple[int, ...]]:
    """The shape of each array that may be there, by name."""
    channels, scales = len(header["frequencies_ghz"]), len(header["scales"])
    fields, ells = FIELDS[header["stokes"]], arrays["beams"].shape[-1]
    shapes: dict[str, tuple[int, ...]] = {"mask": (12 * pixels.nside_of(arrays["mask"]) ** 2,)}
    shapes |= dict.fromkeys(("beams", "transfers"), (len(fields), ells))
    shapes |= {"reach": (channels,), "turns_deg": (channels,), "leakage": (channels, 2)}
    for field in fields:
        shapes |= {f"{field}/weights": (scales, channels), f"{field}/gains": (channels,)}
        for i in range(scales):
            if (alms := arrays.get(f"{field}/amplitudes{i}")) is not None:
                size = harmonics.alm_size(harmonics.lmax_of(alms))
                shapes[f"{field}/amplitudes{i}"] = (len(alms), size)
                shapes[f"{field}/directions{i}"] = (len(alms), channels)
    return shapes


def _check(header: dict, arrays: Mapping[str, Array]) -> None:
    shapes = _shapes(header, arrays)
    for name, values in arrays.items():
        if name != "header" and not np.isfinite(values).all():
            raise _Damaged(f"'{name}' is not finite")
        if values.shape != shapes.get(name, values.shape):
            raise _Damaged(f"'{name}' has the shape {values.shape}, not {shapes[name]}")
        # Format 1 has no checksum, but weights that keep the CMB must sum to one.
        if (
            name.endswith("/weights")
            and header["unit"]
            and not np.allclose(values.sum(axis=1), 1, atol=1e-4)
        ):
            raise _Damaged(f"'{name}' do not sum to 1")
    if "checksum" in header and header["checksum"] != _checksum(arrays):
        raise _Damaged("its arrays have changed since it was written")


def _from_arrays(header: dict, arrays: Mapping[str, Array]) -> LinearSolution:
    resolution = Resolution(
        header["fields"],
        arrays["beams"],
        arrays["transfers"],
        header["pixel_window"],
        header["stated_lmax"],
    )
    scales = enumerate(header["scales"])
    bands = tuple(Band(scale["j"], arrays[f"window{i}"], scale["nside"]) for i, scale in scales)
    needlets = Needlets(bands, resolution.lmax)
    grids = {
        (n, frame): arrays[f"other_grid{i}"] for i, (n, frame) in enumerate(header["other_grids"])
    }
    taper_grid = CarGrid(**header["taper_grid"]) if header.get("taper_grid") else None
    taper = Taper(arrays["taper"], taper_grid) if "taper" in arrays else None
    coverage = Coverage(arrays["mask"], taper, unturned=grids)
    return LinearSolution(
        header["method"],
        header["frequencies_ghz"],
        header["nside"],
        resolution,
        Reduction(header["stokes"], header["frame"], coverage, resolution.pixel_window),
        arrays["reach"],
        {
            field: Solution.from_arrays(arrays, field, needlets=needlets)
            for field in resolution.fields
        },
        header["unit"],
        arrays.get("turns_deg"),  # format 1 has neither, and is otherwise the same
        arrays.get("leakage"),
    )


def read_solution(path: PathLike) -> LinearSolution:
    """The solution in a file of any released format, or in a folder that holds one."""
    path = Path(path).expanduser()
    path = path / FILE_NAME if path.is_dir() else path
    remedy = "Run 'needlesift clean', or a result's save(), to write one."
    if not path.is_file():
        raise InputError(f"{path}: no such file. {remedy}")
    try:
        arrays = files.read_arrays(path)
        header = json.loads(str(arrays["header"]))
        if header["format"] == _FORMAT and header["format_version"] <= _FORMAT_VERSION:
            _check(header, arrays)
            return _from_arrays(header, arrays)
    except _Damaged as error:
        raise InputError(f"{path}: it is damaged: {error}. {remedy}") from None
    except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
        raise InputError(f"{path}: it is damaged, or holds no solution. {remedy}") from None
    raise InputError(
        f"{path}: its format {header['format_version']} is from a later release. Update needlesift."
    )
