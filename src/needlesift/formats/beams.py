"""Beams and filters' transfer functions, as rows for T, E and B that start at ℓ = 0."""

from pathlib import Path

import numpy as np

from ..arrays import Array
from ..config.channel import TableFile, Transfer
from ..errors import InputError
from .beam_columns import curves, multipoles
from .table_columns import is_square
from .tables import read_table, table_file

_FORMAT = (
    "Give one column from ℓ = 0, or columns of ℓ and the value; for T, E and B apart, give three "
    "columns of values."
)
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


def _interpolated_beam(ell: Array, values: Array) -> Array:
    """At every ℓ from 0. ln B_ℓ of a Gaussian is a straight line in ℓ(ℓ+1), so that is continued."""
    from scipy.interpolate import PchipInterpolator

    every = np.arange(int(ell[-1]) + 1)
    x, known = every * (every + 1.0), ell * (ell + 1.0)
    positive = np.logical_and.accumulate(values > 0)
    if positive.sum() < 2 or values[0] < 0.9 * values.max():  # it holds a filter
        return _interpolated_filter(ell, values)
    known, logs = known[positive], np.log(values[positive])
    line = logs[0] + (x - known[0]) * min(0, (logs[1] - logs[0]) / (known[1] - known[0]))
    inside = PchipInterpolator(known, logs)(np.clip(x, known[0], known[-1]))
    found = np.exp(np.where(x < known[0], line, inside))
    return np.where(x <= known[-1], found, np.interp(every, ell, values))


def _interpolated_filter(ell: Array, values: Array) -> Array:
    """At every ℓ from 0. Nothing is known below the first bin, so that counts as erased."""
    step = ell[1] - ell[0]
    edge = ell[0] - step / 2
    at_edge = np.clip(values[0] - (values[1] - values[0]) / 2, 0, max(values[0], 0))
    below = values[0] if ell[0] <= 2 or (edge <= step and values[0] > 0.99) else 0
    if ell[0] > 2:
        ell, values = np.append(edge, ell), np.append(at_edge, values)
    return np.interp(np.arange(int(ell[-1]) + 1), ell, values, left=below)


def _read_windows(file: TableFile, key: str) -> tuple[Array, str]:
    """Rows from ℓ = 0 for one to three fields, and which columns they came from."""
    table = read_table(file, key, _FORMAT)
    ell, axes = multipoles(table, file.axis, key, _FORMAT)
    chosen = [table.column(name) for name in file.columns or ()] or curves(table, axes, key)
    order = np.argsort(ell, kind="stable")
    ell, rows = ell[order], table.complete(chosen, _FORMAT)[:, order]
    for row, column in zip(rows, chosen, strict=True):
        if key == "beam_file" and is_square(table.name(column)):
            row[:] = np.sqrt(np.maximum(row, 0))
    if ell[0] <= 2 and np.all(np.diff(ell) == 1) and not ell[0] % 1:
        rows = np.pad(rows, ((0, 0), (int(ell[0]), 0)), "edge")
    else:
        between = _interpolated_beam if key == "beam_file" else _interpolated_filter
        rows = np.array([between(ell, row) for row in rows])
    return rows, f"{Path(file.file).name}: {table.titles([*axes, *chosen])}"


def read_beam(file: str | TableFile) -> tuple[Array, Array | None, str]:
    """What `checked_beam` returns, and the file and columns that were read."""
    file = table_file(file)
    rows, origin = _read_windows(file, "beam_file")
    return *checked_beam(rows, file.file), origin


def read_transfer(file: Transfer) -> tuple[Array, str]:
    """The factor on a_ℓm, and the file and columns that were read."""
    rows, origin = _read_windows(file, "transfer")
    transfer = checked_transfer(rows, file.file)
    return np.sqrt(transfer) if file.of == "power" else transfer, f"{origin}, of the {file.of}"
