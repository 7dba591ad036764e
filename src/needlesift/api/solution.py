"""A fitted solution as a linear map from channels to the CMB, and the file that holds it."""

import json
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, PathLike
from ..errors import InputError
from ..formats import files
from ..methods.solution import Solution
from ..observations.coverage import Coverage
from ..observations.reduction import Reduction
from ..observations.resolution import Resolution, reach_of
from ..observations.sources import Source
from ..sphere import harmonics
from ..sphere.frames import turn_modes
from ..sphere.needlets import Band, Needlets
from .channel import Channel, sources_of

FILE_NAME = "solution.npz"
_FORMAT, _FORMAT_VERSION = "needlesift solution", 2


@dataclass(frozen=True, eq=False)
class FittedSolution:
    """The weights that `clean` has fitted, with its mask, filling, beam and needlet windows.

    `reach` is the highest ℓ that was taken from each channel. `turns_deg` and `leakage` are the angles
    and the leakage of I, (channels, 2), that were taken out of them; None if there were none.
    """

    method: str
    frequencies_ghz: Sequence[float]
    nside: int
    resolution: Resolution
    reduction: Reduction
    reach: Array
    by_field: Mapping[str, Solution]
    unit: str
    turns_deg: Array | None
    leakage: Array | None

    def __repr__(self) -> str:
        return (
            f"<FittedSolution: {self.method}, {self.stokes}, {len(self.frequencies_ghz)} channels>"
        )

    @property
    def stokes(self) -> str:
        return self.reduction.stokes

    @property
    def mask(self) -> Array:
        return self.reduction.coverage.at(self.nside)

    def maps(self, alms: Array) -> Array:
        """From the cleaned alms, (fields, coefficients)."""
        maps = harmonics.stokes_maps(alms, self.resolution.fields, self.nside)
        np.copyto(maps, np.nan, where=~self.mask)
        return maps[0] if self.stokes == "I" else maps

    def apply(self, channels: Sequence[Channel]) -> Array:
        """Combine other maps with these weights. Nothing is fitted again, so this is linear.

        Parameters
        ----------
        channels
            One for each fitted channel, in the same order and frame. Each is brought from the beam,
            filter, unit, gain and angle that it states to the output's, and gets the fitted
            calibration. Of `splits`, the mean is taken.

        Returns
        -------
        RING maps in µK_CMB, shaped like the `maps` of the result, with NaN outside its mask.
        """
        return self.apply_to_sources(sources_of(channels))

    def _ratios(self, source: Source, channel: int) -> Array:
        if self.stokes not in source.stokes:
            raise InputError(
                f"{source.name}: it holds {source.stokes}, but the solution is for {self.stokes}. "
                "Give those maps."
            )
        ratios = self.resolution.ratios(source.response, source.nside)
        used = np.any([solution.filters[channel] for solution in self.by_field.values()], axis=0)
        if reach_of(ratios) < (needed := np.flatnonzero(used).max(initial=0)):
            raise InputError(
                f"{source.name}: its beam or nside ends at ℓ = {reach_of(ratios)}, but the solution "
                f"uses this channel up to {needed}. Give a map as sharp as the fitted one."
            )
        return ratios * (np.arange(ratios.shape[1]) <= self.reach[channel])

    def apply_to_sources(self, sources: Sequence[Source]) -> Array:
        given = [source.response.detector.frequency_ghz for source in sources]
        if given != list(self.frequencies_ghz):
            fitted, other = (", ".join(f"{f:g}" for f in x) for x in (self.frequencies_ghz, given))
            raise InputError(
                f"channels: the solution is for {fitted} GHz, but these are at {other}. Give the "
                "same channels in the same order."
            )
        ratios = [self._ratios(source, channel) for channel, source in enumerate(sources)]
        leakages = [None] * len(sources) if self.leakage is None else list(self.leakage)
        alms = np.array(
            [
                np.mean(
                    [self.reduction(source, read, ratio, leakage) for read in source.parts], axis=0
                )
                for source, ratio, leakage in zip(sources, ratios, leakages, strict=True)
            ]
        )
        if self.turns_deg is not None:
            turn_modes(alms[:, -2], alms[:, -1], -self.turns_deg, self.resolution.windows)
        solutions = enumerate(self.by_field.values())
        return self.maps(np.array([solution.apply(alms[:, i]) for i, solution in solutions]))

    def save(self, path: PathLike) -> None:
        """Write a NumPy .npz file without pickles, which `load_solution` opens."""
        coverage, resolution = self.reduction.coverage, self.resolution
        needlets = next(iter(self.by_field.values())).needlets
        header = {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            "method": self.method,
            "frequencies_ghz": list(self.frequencies_ghz),
            "unit": self.unit,
            "nside": self.nside,
            "stokes": self.stokes,
            "fields": resolution.fields,
            "frame": self.reduction.frame,
            "pixel_window": resolution.pixel_window,
            "stated_lmax": resolution.stated_lmax,
            "scales": [{"j": band.j, "nside": band.nside} for band in needlets.bands],
            "other_grids": list(coverage.unturned),
        }
        arrays = {
            "header": np.array(json.dumps(header)),
            "reach": self.reach,
            "mask": coverage.kept,
        }
        arrays |= {"beams": resolution.beams, "transfers": resolution.transfers}
        optional = {"taper": coverage.divisor, "turns_deg": self.turns_deg, "leakage": self.leakage}
        arrays |= {name: values for name, values in optional.items() if values is not None}
        arrays |= {f"other_grid{i}": valid for i, valid in enumerate(coverage.unturned.values())}
        arrays |= {f"window{i}": band.window for i, band in enumerate(needlets.bands)}
        for field, solution in self.by_field.items():
            arrays |= solution.to_arrays(field)
        files.write_arrays(path, arrays)


def _from_arrays(header: dict, arrays: Mapping[str, Array]) -> FittedSolution:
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
    coverage = Coverage(arrays["mask"], arrays.get("taper"), unturned=grids)
    return FittedSolution(
        header["method"],
        header["frequencies_ghz"],
        header["nside"],
        resolution,
        Reduction(header["stokes"], header["frame"], coverage),
        arrays["reach"],
        {field: Solution.from_arrays(needlets, arrays, field) for field in resolution.fields},
        header["unit"],
        arrays.get("turns_deg"),  # format 1 has neither, and is otherwise the same
        arrays.get("leakage"),
    )


def load_solution(path: PathLike) -> FittedSolution:
    """Open a stored solution, to `apply` it to other maps.

    Parameters
    ----------
    path
        A file that a result's `save` wrote, or a folder that `needlesift clean` wrote.
    """
    path = Path(path).expanduser()
    path = path / FILE_NAME if path.is_dir() else path
    remedy = "Run 'needlesift clean', or a result's save(), to write one."
    if not path.is_file():
        raise InputError(f"{path}: no such file. {remedy}")
    try:
        arrays = files.read_arrays(path)
        header = json.loads(str(arrays["header"]))
        if header["format"] == _FORMAT and header["format_version"] <= _FORMAT_VERSION:
            return _from_arrays(header, arrays)
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
        raise InputError(f"{path}: it is damaged, or holds no solution. {remedy}") from None
    raise InputError(
        f"{path}: its format {header['format_version']} is from a later release. Update needlesift."
    )
