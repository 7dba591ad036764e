"""The files of `denoise` and `sparsity`: one map, HEALPix or CAR, and what describes its noise."""

import re
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..api.user_arrays import Layout, Pixelised, stokes_of
from ..arrays import Array
from ..config.channel import MapFile
from ..emission import units
from ..errors import InputError
from ..formats.car_file import write_car
from ..formats.car_header import wcs_cards
from ..formats.columns import find_column, find_stokes, intensity_column, single_column
from ..formats.healpix_output import write_maps
from ..formats.map_file import MapHeader
from ..formats.maps import open_map
from ..observations.layers import Layer, open_layer


def _columns(file: MapHeader, column: str | None, stokes: str | None) -> list[int]:
    """Those of I, of Q and U, or of all three. Unless `stokes` asks for more, I is read alone."""
    if column is not None:
        is_one = column.upper() in map(str.upper, file.names)
        found = [
            find_column(file, x.strip(), "column")
            for x in ([column] if is_one else column.split(","))
        ]
        if len(set(found)) < len(found) or len(found) > 3 or (stokes and len(stokes) != len(found)):
            raise InputError(
                f"--column: {column} are not {stokes or 'I, QU or IQU'}. Name one for each."
            )
        return found
    if stokes in (None, "I") and (intensity := intensity_column(file)) is not None:
        return [intensity]
    try:
        by_letter = find_stokes(file, None)
    except InputError:
        if stokes in (None, "I"):
            return [single_column(file, None)]
        by_letter = {}
    stokes = stokes or ("I" if "I" in by_letter else "QU")
    if not by_letter.keys() >= set(stokes):
        raise InputError(
            f"{file.path}: cannot tell {stokes} among its columns ({', '.join(file.names)}). Name them, "
            f"as in --column {','.join(map(str, range(len(stokes))))}."
        )
    return [by_letter[letter] for letter in stokes]


@dataclass(frozen=True)
class Columns:
    """Some columns of a file of maps: I, Q and U, or all three."""

    file: MapHeader
    columns: Sequence[int]

    @classmethod
    def of_input(cls, arguments: Namespace) -> "Columns":
        file = open_map(
            arguments.input, ordering=arguments.ordering, frame=arguments.frame, hdu=arguments.hdu
        )
        columns = _columns(file, arguments.column, arguments.stokes)
        if arguments.column is arguments.stokes is None and len(columns) < len(file.names):
            used = " and ".join(file.names[i] for i in columns)
            print(f"Using the column {used}; --stokes or --column picks others.", file=sys.stderr)
        return cls(file, columns)

    @property
    def stokes(self) -> str:
        return stokes_of(len(self.columns))

    @property
    def unit(self) -> str:
        """That of the first column to state one. Many files label their first column alone."""
        stated = [x for i in self.columns if units.is_stated(x := self.file.units[i])]
        if len({units.nominal_factor(x) or x for x in stated}) > 1:
            raise InputError(
                f"{self.file.path}: its columns are in {' and '.join(stated)}. Take I, and Q and U, in "
                "turn with --stokes."
            )
        return stated[0] if stated else self.file.units[self.columns[0]]

    def _signs(self) -> Array:
        """What takes U between the file's convention and HEALPix's."""
        convention = self.file.convention or "cosmo"
        if "U" in self.stokes and convention not in ("cosmo", "iau"):
            raise InputError(
                f"{self.file.path}: POLCCONV = {convention} is not known. Set COSMO or IAU."
            )
        return np.array([[-1 if (s, convention) == ("U", "iau") else 1] for s in self.stokes])

    def read(self, factor: float = 1, *, signed: bool = True) -> Pixelised:
        file, signs = self.file, self._signs() if signed else 1
        maps = file.read(self.columns)
        maps *= factor * signs
        return Pixelised(maps, Layout(len(maps), file.nside, file.grid, file.frame))

    def factor_to(self, other: "Columns") -> float:
        """What takes these maps to the unit of the `other`, if both state one."""
        theirs, ours = other.unit, self.unit
        if theirs == ours or not (units.is_stated(theirs) and units.is_stated(ours)):
            return 1
        to, since = units.nominal_factor(theirs), units.nominal_factor(ours)
        kinds = {(units.is_intensity(x), units.depends_on_band(x)) for x in (theirs, ours)}
        if not (to and since) or len(kinds) > 1:
            raise InputError(
                f"{self.file.path}: it is in {ours}, and {other.file.path} in {theirs}. Give them "
                "one unit."
            )
        return since / to

    def write(self, path: Path, maps: Array, cards: Mapping[str, Any]) -> None:
        """Write maps in their place, with the same pixels, names, unit and sign of U."""
        file = self.file
        rows = maps.reshape(len(self.columns), -1)
        if "U" in self.stokes:
            rows = rows * self._signs()
        convention = (file.convention or "cosmo" * ("U" in self.stokes)).upper() or None
        cards = {"POLCCONV": convention, **cards}
        if file.grid:
            header = wcs_cards(file.grid, file.frame) | cards
            write_car(path, rows.reshape(maps.shape), self.stokes, header, unit=self.unit)
        else:
            named = dict(zip((file.names[i] for i in self.columns), rows, strict=True))
            cards |= {"POLAR": True} if "U" in self.stokes else {}
            write_maps(path, named, unit=self.unit, frame=file.frame, cards=cards, dtype=np.float64)


def beside(given: Columns, path: Path, arguments: Namespace) -> Columns:
    """The same Stokes maps in a file of noise. It shares the input's layout where it states none."""
    file = open_map(path, ordering=arguments.ordering, frame=arguments.frame)
    names = [given.file.names[i] for i in given.columns]
    if len(file.names) == len(given.columns) == 1:
        return Columns(file, [0])
    if set(names) <= set(file.names):
        return Columns(file, [file.names.index(name) for name in names])
    return Columns(file, _columns(file, None, given.stokes))


def rms_columns(given: Columns, path: Path, arguments: Namespace) -> Columns:
    """The map of --sigma: one for all Stokes maps, or one for each."""
    file = open_map(path, ordering=arguments.ordering, frame=arguments.frame)
    if arguments.sigma_column is None and len(file.names) > 1:
        raise InputError(
            f"{path}: it holds several maps ({', '.join(file.names)}). Name the rms of "
            f"{given.stokes} with --sigma-column."
        )
    words = (arguments.sigma_column or "0").split(",")
    if len(words) not in (1, len(given.columns)):
        raise InputError(
            f"--sigma-column: {len(words)} do not fit {given.stokes}. Name one, or one each."
        )
    return Columns(file, [find_column(file, word.strip(), "--sigma-column") for word in words])


def layer_of(arguments: Namespace, flag: str) -> Layer | None:
    """The file of --mask or --hits."""
    if (path := getattr(arguments, flag)) is None:
        return None
    column, hdu = getattr(arguments, f"{flag}_column"), getattr(arguments, f"{flag}_hdu")
    try:
        return open_layer(MapFile(file=str(path), column=column, hdu=hdu), hits=flag == "hits")
    except InputError as error:
        raise InputError(re.sub(r"'(column|hdu)'", rf"--{flag}-\1", str(error))) from None
