"""Beams and filters' transfer functions, as rows for T, E and B that start at ℓ = 0."""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .tables import read_table

_FORMAT = (
    "Give one column from ℓ = 0, or columns of ℓ and the value; for T, E and B apart, give three "
    "columns of values."
)


def _by_field(values: Array, source: str, what: str) -> Array:
    """From one row for all fields, two for T and polarisation, or three."""
    rows = np.atleast_2d(np.array(values, float))
    if rows.ndim != 2 or len(rows) > 3 or rows.shape[1] < 9 or not np.isfinite(rows).all():
        raise InputError(f"{source}: the {what} is too short or not finite. {_FORMAT}")
    rows = rows[np.minimum(np.arange(3), len(rows) - 1)]
    rows[:, :2] = np.where(rows[:, :2] > 0, rows[:, :2], rows[:, 2:3])  # polarisation starts at 2
    return rows


def checked_beam(beam: Array, source: str) -> Array:
    beam = _by_field(beam, source, "beam")
    if np.abs(beam[:, 2] - 1).max() > 0.1 or beam.max() > 1.1:
        raise InputError(
            f"{source}: the beam is {beam[0, 2]:.3g} at ℓ = 2 and peaks at {beam.max():.3g}, but "
            f"must fall from 1. {_FORMAT}"
        )
    return beam


def checked_transfer(transfer: Array, source: str) -> Array:
    transfer = _by_field(transfer, source, "transfer function")
    if transfer.min() < -0.01 or not 0.05 < transfer.max() <= 1.5:
        raise InputError(
            f"{source}: a transfer function lies between 0 and about 1, but this runs from "
            f"{transfer.min():.3g} to {transfer.max():.3g}. {_FORMAT}"
        )
    return np.maximum(transfer, 0)


def _read_windows(path: str) -> Array:
    columns = read_table(path, _FORMAT).T
    ell = columns[0]
    if len(columns) > 1 and np.all(ell == np.round(ell)) and np.ptp(ell) > 1:
        if np.any(np.diff(ell) <= 0) or ell[0] > 2 or ell[-1] > 1e6:
            raise InputError(f"{path}: ℓ must rise from 0, 1 or 2. {_FORMAT}")
        columns = np.array([np.interp(np.arange(ell[-1] + 1), ell, row) for row in columns[1:]])
    if columns.shape[1] < 9:
        return columns[:1]
    # Further columns are those of E and B if they peak as the first does, and else its errors.
    at_peak = columns[:3, 2 + np.argmax(columns[0, 2:])]
    alike = np.logical_and.accumulate(np.abs(at_peak - at_peak[0]) <= 0.5 * abs(at_peak[0]))
    return columns[: max(1, alike.sum())]


def read_beam(path: str) -> Array:
    return checked_beam(_read_windows(path), path)


def read_transfer(path: str, of: str) -> Array:
    """The factor on a_ℓm, from a file that gives it `of` the amplitude or `of` the power."""
    transfer = checked_transfer(_read_windows(path), path)
    return np.sqrt(transfer) if of == "power" else transfer
