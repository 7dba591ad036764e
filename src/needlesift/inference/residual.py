"""The foreground that a method leaves in BB, from the joint fit: wᵀ·F·w for its weights w."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..methods.solution import Solution
from ..observations.observation import Observation
from ..spectra.estimators import total_bandpowers
from ..spectra.measure import Measurement
from ..sphere import harmonics
from .joint import JointFit

# The slope of the foregrounds' D_ℓ within a bin.
_SLOPE = -0.6
# Bright foregrounds at a window's edge are not the even sky that the error assumes.
_UNEVENNESS = 0.25


@dataclass(frozen=True)
class Residual:
    """D_ℓ in µK² and its error, in the bins of the BB spectrum; NaN beyond the range of the fit."""

    d_ell: Array
    error: Array


def _wiener_filters(fit: JointFit) -> Array:
    """F·R⁻¹ at each ℓ, (lmax + 1, channels, channels), with the positive part of the fitted F."""
    data, scoring, coefficients = fit.spectra, fit.scoring, fit.solved.coefficients.copy()
    cmb = (
        np.maximum(coefficients[:, :1, None], 0)
        * scoring.usable[:, None]
        * scoring.usable[..., None]
    )
    coefficients[:, 0] = 0
    starts = np.unique(data.ell_min)
    whole = (data.ell_min == starts[:, None]) * data.shares
    sky = np.tensordot(whole, scoring.signal(coefficients, fit.vectors), 1)
    root = np.linalg.cholesky(np.tensordot(whole, scoring.noise + cmb, 1))
    whiten = np.linalg.inv(root)
    values, axes = np.linalg.eigh(whiten @ sky @ whiten.swapaxes(1, 2))
    kept = np.maximum(values, 0) / (1 + np.maximum(values, 0))
    by_bin = root @ (axes * kept[:, None]) @ axes.swapaxes(1, 2) @ whiten
    # Steps between the bins would ring the bright Galactic plane into the window.
    ell, middles = np.arange(data.windows.shape[1]), whole @ (data.ell_min + data.ell_max) / 2
    blend = np.array([np.interp(ell, middles, row) for row in np.eye(len(starts))])
    fade = np.minimum((len(ell) - ell) / max(len(ell) - data.ell_max.max() - 1, 1), 1)
    return np.tensordot((blend * np.sin(np.pi / 2 * fade) ** 2).T, by_bin, 1)


class ResidualEstimator:
    """For any solution on the observation of B that was fitted.

    wᵀ·F·w holds for constant weights on an even sky. So the part of the foregrounds that the maps
    themselves reveal, their Wiener estimate, goes through the solution and its estimator instead.
    """

    def __init__(self, fit: JointFit, observation: Observation) -> None:
        self._fit, data = fit, fit.spectra
        self._wiener = _wiener_filters(fit)
        ell, self._starts = np.arange(len(self._wiener)), np.unique(data.ell_min)
        low = harmonics.resize(observation.alms, ell[-1])
        revealed = [
            harmonics.filtered(low, rows.T).sum(axis=0) for rows in self._wiener.swapaxes(0, 1)
        ]
        self._revealed = harmonics.resize(np.array(revealed), harmonics.lmax_of(observation.alms))
        # The outer bins also stand for the multipoles beyond them.
        member = np.maximum(np.searchsorted(self._starts, ell, "right") - 1, 0)
        shapes = (member == np.arange(len(self._starts))[:, None]) * (ell >= 2)
        shapes = shapes * np.maximum(ell, 2) ** (_SLOPE - 1) / (ell + 1)
        # The whole window's C_ℓ for a unit in each row, free of the mask's coupling.
        self._by_row = np.empty(data.windows.shape)
        for rows in data.zone == np.unique(data.zone)[:, None]:
            self._by_row[rows] = np.linalg.solve(shapes @ data.windows[rows].T, shapes)
        self._by_row *= data.shares[:, None]

    def __call__(self, solution: Solution, measured: Measurement) -> Residual:
        fit, spectrum, size = self._fit, measured.spectra["BB"], len(self._wiener)
        first, second, filters = fit.scoring.first, fit.scoring.second, solution.filters[:, :size]
        through = spectrum.windows[:, None, :size] * self._by_row
        left = fit.vectors.T @ filters
        per_term = np.where(first == second, 1, 2)[:, None] * left[first] * left[second]
        per_term[0] = 0  # the CMB
        combination = np.zeros((len(through), *fit.solved.coefficients.shape))
        combination[..., : len(per_term)] = through @ per_term.T
        modelled = np.tensordot(combination, fit.solved.coefficients, 2)

        taken = np.einsum("cl,lcd->dl", filters, self._wiener)
        expected = np.tensordot(through, np.sum(fit.spectra.total @ taken * taken, axis=1), 2)
        alms = np.zeros((measured.estimator.master.fields, self._revealed.shape[1]), complex)
        alms[-1] = solution.apply(self._revealed)
        found = total_bandpowers(measured.estimator, alms)[-1]

        inside = np.where(np.isin(spectrum.ell_min, self._starts), 1, np.nan)
        estimate = modelled - expected + found
        variance = np.abs(fit.solved.variance_of(combination)) + (_UNEVENNESS * estimate) ** 2
        return Residual(inside * estimate, inside * np.sqrt(variance))
