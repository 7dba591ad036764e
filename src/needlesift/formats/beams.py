"""Beams and filters' transfer functions, as rows for T, E and B that start at ℓ = 0."""

import re

import numpy as np

from ..arrays import Array
from ..config.channel import TableFile, Transfer
from ..errors import InputError
from .tables import Numbers, read_table, table_file

_FORMAT = (
    "Give one column from ℓ = 0, or columns of ℓ and the value; for T, E and B apart, give three "
    "columns of values."
)
_ANGLE = re.compile(r"(?i)theta|θ|angle|radius|radial|offset|^(r|deg|arcmin|arcsec|rad)\b")
# A beam that peaks below this is taken as its solid angle times B_ℓ.
_SOLID_ANGLE = 0.01


def _by_field(values: Array, source: str, what: str) -> Array:
    """From one row for all fields, two for T and polarisation, or three."""
    rows = np.atleast_2d(np.array(values, float))
    if rows.ndim != 2 or len(rows) > 3 or rows.shape[1] < 9 or not np.isfinite(rows).all():
        raise InputError(f"{source}: the {what} is too short or not finite. {_FORMAT}")
    rows = rows[np.minimum(np.arange(3), len(rows) - 1)]
    rows[:, :2] = np.where(rows[:, :2] > 0, rows[:, :2], rows[:, 2:3])  # polarisation starts at 2
    return rows


def checked_beam(beam: Array, source: str) -> tuple[Array, Array | None]:
    """The beam, and the filter that it was multiplied by if it rises at low ℓ."""
    beam = _by_field(beam, source, "beam")
    peaks = beam[:, 2:].max(axis=1, keepdims=True)
    if np.all((peaks > 0) & (peaks < _SOLID_ANGLE) & (beam[:, 2:3] > 0.99 * peaks)):
        return beam / np.maximum(beam[:, :1], peaks), None  # in steradians, as some publish it
    filtered = np.any(beam[:, 2:3] < 0.9 * peaks)
    rises_to_the_end = np.any(beam.argmax(axis=1) == beam.shape[1] - 1)
    if (
        beam.max() > 1.1
        or peaks.min() < (0.3 if filtered else 0.9)
        or (filtered and rises_to_the_end)
    ):
        raise InputError(
            f"{source}: the beam is {beam[0, 2]:.3g} at ℓ = 2 and peaks at {beam.max():.3g}, but "
            f"must fall from 1. {_FORMAT}"
        )
    if not filtered:
        return beam, None
    rising = np.arange(beam.shape[1]) < 2 + beam[:, 2:].argmax(axis=1, keepdims=True)
    return np.where(rising, peaks, beam), np.where(rising, np.maximum(beam, 0) / peaks, 1)


def checked_transfer(transfer: Array, source: str) -> Array:
    transfer = _by_field(transfer, source, "transfer function")
    if transfer.min() < -0.01 or not 0.05 < transfer.max() <= 1.5:
        raise InputError(
            f"{source}: a transfer function lies between 0 and about 1, but this runs from "
            f"{transfer.min():.3g} to {transfer.max():.3g}. {_FORMAT}"
        )
    return np.maximum(transfer, 0)


def _multipoles(table: Numbers) -> Array | None:
    """The first column, if it counts ℓ. One that holds angles is refused."""
    first = table.values[0]
    rises = len(table.values) > 1 and len(first) > 1 and np.all(np.diff(first) > 0)
    counts = len(table.values) > 1 and np.all(first == np.round(first)) and np.ptp(first) > 1
    named = table.names[0] if table.names else table.heading
    if rises and (
        _ANGLE.search(named) or (not counts and first[-1] > 1.5) or _falls_too(table, bool(counts))
    ):
        raise InputError(
            f"{table.path}: its first column holds angles or bin centres, not whole multipoles. Turn "
            "a profile in angle into B_ℓ, as healpy.beam2bl does."
        )
    if counts and (not rises or first[0] > 2 or first[0] < 0 or first[-1] > 1e6):
        raise InputError(f"{table.path}: ℓ must rise from 0, 1 or 2. {_FORMAT}")
    return first if counts else None


def _falls_too(table: Numbers, counts: bool) -> bool:
    """Even steps that are not whole, beside a column that falls: small angles and their profile."""
    steps = np.diff(table.values[0])
    return not counts and bool(np.allclose(steps, steps[0], rtol=0.01))


def _value_columns(table: Numbers, start: int, key: str) -> list[int]:
    """The columns of T, E and B, without those of errors."""
    values = table.values[start:]
    at_peak = values[:, 2 + np.argmax(values[0, 2:])]
    alike = np.logical_and.accumulate(np.abs(at_peak - at_peak[0]) <= 0.5 * abs(at_peak[0]))
    chosen = list(range(start, start + max(1, alike.sum())))
    names = [table.names[i] for i in chosen] if table.names else []
    if any("_2_" in name for name in names):
        raise InputError(f"{table.path}: it holds window functions of the power. Give B_ℓ itself.")
    by_frequency = any(re.search(r"\d\d", name) for name in names)
    if len(chosen) > 4 or (len(chosen) > 1 and by_frequency):
        raise InputError(
            f"{table.path}: it holds several curves that are not T, E and B. Give '{key}' as "
            f"{{file: ..., columns: ...}} with one of {table.listing}."
        )
    return chosen[:3]


def _read_windows(file: TableFile, key: str) -> Array:
    table = read_table(file, key, _FORMAT)
    if table.values.shape[1] < 3 or not np.isfinite(table.values[0]).all():
        raise InputError(f"{table.path}: the table is too short or not finite. {_FORMAT}")
    ell = _multipoles(table)
    chosen = [table.column(name) for name in file.columns or ()]
    rows = table.values[chosen or _value_columns(table, int(ell is not None), key)]
    if ell is None:
        ell = table.first_ell + np.arange(rows.shape[1])
    return np.array([np.interp(np.arange(ell[-1] + 1), ell, row) for row in rows])


def read_beam(file: str | TableFile) -> tuple[Array, Array | None]:
    file = table_file(file)
    return checked_beam(_read_windows(file, "beam_file"), file.file)


def read_transfer(file: Transfer) -> Array:
    """The factor on a_ℓm."""
    transfer = checked_transfer(_read_windows(file, "transfer"), file.file)
    return np.sqrt(transfer) if file.of == "power" else transfer
