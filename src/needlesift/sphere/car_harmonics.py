"""Spherical harmonic transforms on CAR grids, whole or a patch, and the grid's pixel window.

ducc0 does the Legendre step. Along the rows a chirp-z transform stands in for its FFT, so a row need
not go round the sphere, nor its step divide 360°. With `averaged`, pixels are means over their area
and not samples: that multiplies each wave by sinc(kΔ/2) along both axes.
"""

import math

import ducc0
import numpy as np

from ..arrays import Array
from ..process import threads
from .car import CarGrid
from .harmonics import lmax_of, spin_parts

_ROWS_AT_ONCE = 128
_DIRECTIONS = 16


def _by_spin(count: int) -> list[tuple[slice, int]]:
    """Which rows are transformed together, and their spin."""
    return [(rows, 2 * (rows.stop - rows.start - 1)) for rows in spin_parts(count)]


def _waves(values: Array, step: float, count: int) -> Array:
    """Σ_j values_j·exp(−i·j·k·step) for k below `count`, along the last axis."""
    from scipy.signal import ZoomFFT

    return ZoomFFT(values.shape[-1], [0, count * step], count, fs=math.tau)(values)


def _sinc(phase: Array) -> Array:
    """The window of a wave that advances by `phase` a pixel. None goes beyond Nyquist's."""
    return np.sinc(np.minimum(np.abs(phase), math.pi) / math.tau)


def _windowed(by_m: Array, grid: CarGrid, power: int) -> Array:
    """(maps, rows, m) times this power of the pixel window. The first and last rows are mirrored."""
    from scipy.fft import dct, idct

    along = _sinc(np.arange(by_m.shape[-1]) * math.radians(grid.longitude_step_deg))
    across = _sinc(np.arange(grid.rows) * math.pi / grid.rows)
    return idct(dct(by_m, axis=1) * np.outer(across, along) ** power, axis=1)


def _chunks(grid: CarGrid) -> list[slice]:
    return [slice(row, row + _ROWS_AT_ONCE) for row in range(0, grid.rows, _ROWS_AT_ONCE)]


def _legendre(grid: CarGrid, lmax: int, spin: int) -> dict:
    theta = math.pi / 2 - grid.latitudes
    return {"theta": theta, "lmax": lmax, "spin": spin, "nthreads": threads.count()}


def synthesis(alms: Array, grid: CarGrid, *, averaged: bool = False) -> Array:
    """I from T, and Q and U from E and B: as many rows as `alms` has."""
    lmax, step = lmax_of(alms), math.radians(grid.longitude_step_deg)
    # Each m above 0 stands for −m too.
    phases = 2 * np.exp(1j * np.arange(lmax + 1) * math.radians(grid.longitude_deg))
    phases[0] = 1
    maps = np.empty((len(alms), grid.rows, grid.columns))
    for which, spin in _by_spin(len(alms)):
        by_m = ducc0.sht.alm2leg(alm=alms[which], **_legendre(grid, lmax, spin))
        by_m = _windowed(by_m, grid, 1) if averaged else by_m
        for rows in _chunks(grid):
            maps[which, rows] = _waves(by_m[:, rows] * phases, -step, grid.columns).real
    return maps.reshape(len(alms), -1)


def analysis(maps: Array, grid: CarGrid, lmax: int, *, averaged: bool = False) -> Array:
    """The reverse, by a sum over pixels. The sky outside the grid counts as zero."""
    step, alms = math.radians(grid.longitude_step_deg), []
    phases = np.exp(-1j * np.arange(lmax + 1) * math.radians(grid.longitude_deg))
    for which, spin in _by_spin(len(maps)):
        images = maps[which].reshape(-1, grid.rows, grid.columns)
        by_m = np.empty((len(images), grid.rows, lmax + 1), complex)
        for rows in _chunks(grid):
            by_m[:, rows] = _waves(images[:, rows], step, lmax + 1) * phases
        by_m = _windowed(by_m, grid, -1) if averaged else by_m
        by_m *= grid.areas[:, None]
        alms.append(ducc0.sht.leg2alm(leg=by_m, **_legendre(grid, lmax, spin)))
    return np.concatenate(alms)


def mean_window(grid: CarGrid, lmax: int, power: int, weights: Array | None = None) -> Array:
    """At each ℓ, the mean of this power of the window over all directions, and over the rows.

    The rows have these `weights`, or else their areas. −2 gives what undoing it does to white noise.
    """
    weights = grid.areas if weights is None else weights
    totals, edges = np.histogram(np.cos(grid.latitudes), 32, (0, 1), weights=weights)
    moments = np.histogram(np.cos(grid.latitudes), edges, weights=weights * np.cos(grid.latitudes))[
        0
    ]
    widths = moments[totals > 0] / totals[totals > 0] * math.radians(grid.longitude_step_deg)
    angles = (np.arange(_DIRECTIONS) + 0.5) * math.pi / 2 / _DIRECTIONS
    wave = (np.arange(lmax + 1) + 0.5)[:, None, None]
    across = _sinc(wave * np.sin(angles) * math.radians(grid.latitude_step_deg))
    along = _sinc(wave * np.outer(widths, np.cos(angles)))
    return np.average(
        np.mean((across * along) ** power, axis=2), axis=1, weights=totals[totals > 0]
    )
