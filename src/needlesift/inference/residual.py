"""The foreground that a method leaves in BB, from the joint fit: wᵀ·F·w for its weights w."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..emission.power_law import power_law
from ..methods.solution import Solution
from ..observations.observation import Observation
from ..spectra.channel_spectra import ChannelSpectra
from ..spectra.measure import Measurement
from ..sphere import harmonics
from .fisher_scoring import Fit
from .wishart import WishartWeighting

# The slope of the foregrounds' D_ℓ within a bin.
_SLOPE = -0.6
# Bright foregrounds at a window's edge are not the even sky that the error assumes.
_UNEVENNESS = 0.25


@dataclass(frozen=True)
class Residual:
    """D_ℓ in µK² and its error, in the bins of the BB spectrum; NaN beyond the range of the fit."""

    d_ell: Array
    error: Array


def _wiener_filters(fit: Fit, data: ChannelSpectra) -> Array:
    """F·R⁻¹ at each ℓ, (lmax + 1, channels, channels), with the positive part of the fitted F."""
    both, whole = data.usable[:, None] & data.usable[..., None], fit.model.data.to_bins
    sky = np.tensordot(whole, (fit.signal - fit.cmb) * both, 1)
    weighting = fit.linear.weighting
    assert isinstance(weighting, WishartWeighting)
    root = np.linalg.cholesky(
        np.tensordot(whole, weighting.noise + np.maximum(fit.cmb, 0) * both, 1)
    )
    whiten = np.linalg.inv(root)
    values, axes = np.linalg.eigh(whiten @ sky @ whiten.swapaxes(1, 2))
    kept = np.maximum(values, 0) / (1 + np.maximum(values, 0))
    by_bin = root @ (axes * kept[:, None]) @ axes.swapaxes(1, 2) @ whiten
    # Steps between the bins would ring the bright Galactic plane into the window.
    ell, middles = np.arange(data.windows.shape[1]), whole @ (data.ell_min + data.ell_max) / 2
    blend = np.array([np.interp(ell, middles, row) for row in np.eye(len(whole))])
    fade = np.minimum((len(ell) - ell) / max(len(ell) - data.ell_max.max() - 1, 1), 1)
    return np.tensordot((blend * np.sin(np.pi / 2 * fade) ** 2).T, by_bin, 1)


class ResidualEstimator:
    """Estimates the foreground that any solution leaves in the observation of B that was fitted.

    wᵀ·F·w holds for constant weights on an even sky. So the part of the foregrounds that the maps
    themselves reveal, their Wiener estimate, goes through the solution and its estimator instead.
    """

    def __init__(self, fit: Fit, data: ChannelSpectra, observation: Observation) -> None:
        self._fit, self._total, self._wiener = fit, data.total, _wiener_filters(fit, data)
        ell, self._starts = np.arange(len(self._wiener)), np.unique(data.ell_min)
        low = harmonics.resize(observation.alms, ell[-1])
        revealed = [
            harmonics.filtered(low, rows.T).sum(axis=0) for rows in self._wiener.swapaxes(0, 1)
        ]
        self._revealed = np.array(revealed)
        # The outer bins also stand for the multipoles beyond them.
        member = np.maximum(np.searchsorted(self._starts, ell, "right") - 1, 0)
        shapes = (member == np.arange(len(self._starts))[:, None]) * (ell >= 2)
        shapes = shapes * power_law(_SLOPE, len(ell) - 1)
        # The whole window's C_ℓ for a unit in each row, free of the mask's coupling.
        self._by_row = np.empty(data.windows.shape)
        for rows in data.zone == np.unique(data.zone)[:, None]:
            self._by_row[rows] = np.linalg.solve(shapes @ data.windows[rows].T, shapes)
        self._by_row *= data.shares[:, None]

    def __call__(self, solution: Solution, measured: Measurement) -> Residual:
        fit, spectrum, size = self._fit, measured.spectra["BB"], len(self._wiener)
        filters, linear = solution.filters[:, :size], fit.linear
        through = spectrum.windows[:, None, :size] * self._by_row
        # What each bin takes of each row's cross-spectra, (bins, rows, channels, channels).
        kernel = np.tensordot(through, filters.T[:, :, None] * filters.T[:, None], 1)
        modelled = np.tensordot(kernel, fit.signal - fit.cmb, 3)
        of_spectra = [name in linear.sky.spectra_derivatives for name in fit.model.free]
        error = fit.solved.error_of(
            np.einsum("nrab,rtab->nrt", kernel, linear.sky.terms),
            np.einsum("nrab,rpab->np", kernel, linear.derivatives) * of_spectra,
        )

        taken = np.einsum("cl,lcd->dl", filters, self._wiener)
        expected = np.tensordot(through, np.sum(self._total @ taken * taken, axis=1), 2)
        pseudo = measured.estimator.pseudo_of_large_scales(solution.apply(self._revealed))
        found = measured.estimator.master.decouple(pseudo)[-1]

        # The model's part needs weights that describe the whole method.
        known = np.isin(spectrum.ell_min, self._starts) & (solution.remainder is None)
        inside = np.where(known, 1, np.nan)
        estimate = modelled - expected + found
        return Residual(inside * estimate, inside * np.hypot(error, _UNEVENNESS * estimate))
