"""A table of numbers, whatever file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .fits import is_named


@dataclass(frozen=True)
class Numbers:
    """`values` is (columns, rows), with NaN for text and gaps. `names` is empty if there are none.

    A name ends with any unit, in brackets. `heading` is the last line above the rows, and `first_ell`
    the ℓ of the first row, if stated. For text, `lines` numbers the rows as an editor does.
    """

    path: str
    values: Array
    names: Sequence[str]
    heading: str = ""
    first_ell: int = 0
    lines: Array | None = None
    first_skipped_line: int | None = None

    @property
    def filled(self) -> list[int]:
        """The columns that hold any number."""
        return np.flatnonzero(~np.isnan(self.values).all(axis=1)).tolist()

    def name(self, index: int) -> str:
        return self.names[index] if self.names else ""

    def titles(self, columns: Sequence[int]) -> str:
        """How a user knows these columns."""
        return ", ".join(self.name(i) or f"column {i}" for i in dict.fromkeys(columns))

    @property
    def listing(self) -> str:
        return ", ".join(f"{i}: {self.name(i)}".removesuffix(": ") for i in self.filled)

    def column(self, wanted: int | str, key: str = "columns") -> int:
        """By name, with or without its unit, or else by number from 0."""
        count = len(self.values)
        bare = [self.name(i).split("[")[0].split("(")[0].strip() for i in range(count)]
        for names in (self.names, bare):
            if found := [i for i, name in enumerate(names) if is_named(-1, name, wanted)]:
                return found[0]
        if str(wanted).strip() in map(str, range(count)):
            return int(wanted)
        raise InputError(f"{self.path}: no column '{wanted}'. Set '{key}' from {self.listing}.")

    def complete(self, columns: Sequence[int], advice: str) -> Array:
        """These columns, which must have a number in every row."""
        values = self.values[list(columns)]
        if len(gaps := np.argwhere(~np.isfinite(values.T))):
            row, column = gaps[0]
            place = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
            raise InputError(
                f"{self.path}, {place}: {self.titles([columns[column]])} has no finite number "
                f"here. Give one in every row. {advice}"
            )
        return values
