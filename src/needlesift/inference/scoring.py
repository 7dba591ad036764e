"""Fisher scoring of the likelihood −2 ln L = Σ ν·[tr(Ĉ·R⁻¹) + ln det R] of channels' spectra.

R is linear in its coefficients, so for a fixed weighting the fit is one of least squares. Only
that weighting is kept positive. The coefficients are free to go negative, since a bound would
absorb upward fluctuations alone and pull r down.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..spectra.channels import ChannelSpectra
from . import foreground_model as model
from .gaussian import Rows

# Noise of two channels counts as correlated from this many σ on.
_CORRELATED_SIGMAS = 4.5
# The weighting is raised where the data exceed it by more, or one bad step would wreck the next.
_MOST_EXCESS = 5
_NOISE_FLOOR = 1e-9


def _correlated_pairs(spectra: ChannelSpectra) -> Array:
    """Where the noise is measured, the pairs of channels for which it is not zero."""
    if not spectra.draws:
        return np.eye(spectra.usable.shape[1], dtype=bool)
    root = np.sqrt(np.maximum(np.einsum("rcc->rc", spectra.noise), 1e-200))
    modes = spectra.modes * spectra.draws
    pulls = spectra.noise / root[:, :, None] / root[:, None, :] * np.sqrt(modes)[:, None, None]
    overall = np.abs(pulls.sum(axis=0)) / np.sqrt(len(pulls)) > _CORRELATED_SIGMAS
    linked = overall | (np.abs(pulls).max(axis=0) > _CORRELATED_SIGMAS + 1)
    linked |= np.eye(len(linked), dtype=bool)
    # Whole blocks keep the noise's covariance positive.
    return np.linalg.matrix_power(linked.astype(float), len(linked)) > 0


def _fisher(gram: Array, first: Array, second: Array, modes: Array) -> Array:
    """ν/2·tr(R⁻¹·T·R⁻¹·T') for terms T = uvᵀ + vuᵀ, or uuᵀ, from the products uᵀR⁻¹v."""
    half = np.where(first == second, 0.5, 1.0)
    a, b = gram[:, first], gram[:, second]
    products = a[:, :, first] * b[:, :, second] + a[:, :, second] * b[:, :, first]
    return products * np.outer(half, half) * modes[:, None, None]


@dataclass(frozen=True)
class Linearised:
    """The least-squares problem at one weighting, with any measured noise integrated out.

    `weight` is the R⁻¹ of each row, and `chi2` is that of all coefficients at zero. The noise's
    change is `noise_free` − `noise_pull`·θ.
    """

    rows: Rows
    weight: Array
    chi2: float
    noise_free: Array | None = None
    noise_pull: Array | None = None


class Scoring:
    def __init__(self, spectra: ChannelSpectra, *, fits_gains: bool) -> None:
        self._fits_gains = fits_gains
        self.modes, self.draws = spectra.modes, spectra.draws
        self.usable = spectra.usable
        both = self.usable[:, :, None] & self.usable[:, None, :]
        # A channel that a bin cannot use is pure noise there, and none of the sky.
        blank = np.eye(self.usable.shape[1]) * ~self.usable[:, None, :]
        linked = _correlated_pairs(spectra)
        self.total = spectra.total * both + blank
        self._extra_scatter = spectra.extra_scatter * both
        floor = _NOISE_FLOOR * self.total * np.eye(len(linked))
        self.noise = spectra.noise * both * linked + blank + floor
        self.pairs = np.nonzero(np.triu(linked))
        pairs = [("cmb", "cmb"), *((term.first, term.second) for term in model.TERMS)]
        self.first, self.second = np.array([[model.SPECTRA.index(n) for n in p] for p in pairs]).T
        counts = self.usable.sum(axis=1)
        self.data_points = int(np.sum(counts * (counts + 1) // 2))

    def signal(self, coefficients: Array, spectra: Array) -> Array:
        """The sky's part of R, (rows, channels, channels), for frequency `spectra`."""
        of_terms = coefficients[:, : len(self.first)]
        inner = np.zeros((len(coefficients), spectra.shape[1], spectra.shape[1]))
        inner[:, self.first, self.second] = inner[:, self.second, self.first] = of_terms
        vectors = spectra * self.usable[:, :, None]
        return vectors @ inner @ vectors.transpose(0, 2, 1)

    def noise_matrices(self, values: Array) -> Array:
        """From each row's values for the `pairs`, (rows, channels, channels)."""
        matrices, (first, second) = np.zeros_like(self.noise), self.pairs
        matrices[:, first, second] = matrices[:, second, first] = values
        return matrices

    def fitted_noise(self, problem: Linearised, coefficients: Array) -> Array:
        if problem.noise_free is None or problem.noise_pull is None:
            return self.noise
        values = problem.noise_free - np.einsum("rna,ra->rn", problem.noise_pull, coefficients)
        noise = self.noise + self.noise_matrices(values)
        root = np.sqrt(np.einsum("rcc->rc", self.noise))
        least = np.linalg.eigvalsh(noise / root[:, :, None] / root[:, None, :])[:, 0]
        return np.where((least > 0.01)[:, None, None], noise, self.noise)

    def linearise(self, signal: Array, noise: Array, spectra: Array) -> Linearised:
        """Weighted by the `noise` plus the positive part of a `signal`."""
        whiten = np.linalg.inv(np.linalg.cholesky(noise))
        values, axes = np.linalg.eigh(
            whiten @ (signal + self._extra_scatter) @ whiten.transpose(0, 2, 1)
        )
        root = axes.transpose(0, 2, 1) @ whiten / np.sqrt(1 + np.maximum(values, 0))[:, :, None]
        values, axes = np.linalg.eigh(root @ self.total @ root.transpose(0, 2, 1))
        root = (
            axes.transpose(0, 2, 1)
            @ root
            / np.sqrt(np.maximum(values / _MOST_EXCESS, 1))[:, :, None]
        )
        weight = root.transpose(0, 2, 1) @ root
        excess = root @ (self.total - self.noise) @ root.transpose(0, 2, 1)
        chi2 = float(self.modes @ np.sum(excess**2, axis=(1, 2))) / 2

        vectors, first, second = root @ (spectra * self.usable[:, :, None]), self.first, self.second
        units = spectra.shape[1] + np.arange(len(spectra))  # where each channel's unit vector goes
        if self._fits_gains or self.draws:
            vectors = np.concatenate([vectors, root], axis=2)
        if self._fits_gains:  # a gain scales its channel's row and column of the sky
            vectors = np.concatenate([vectors, root @ signal], axis=2)
            first, second = np.append(first, units), np.append(second, units + len(units))
        k = len(first)
        if self.draws:
            first, second = (
                np.append(first, units[self.pairs[0]]),
                np.append(second, units[self.pairs[1]]),
            )
        across = vectors.transpose(0, 2, 1)
        fisher = _fisher(across @ vectors, first, second, self.modes)
        score = (across @ excess @ vectors)[:, first, second] * np.where(first == second, 0.5, 1)
        score *= self.modes[:, None]
        if not self.draws:
            return Linearised(Rows(fisher, score), weight, chi2)

        inverse = whiten.transpose(0, 2, 1) @ whiten
        measured = fisher[:, k:, k:] + _fisher(
            inverse, self.pairs[0], self.pairs[1], self.modes * self.draws
        )
        scale = np.einsum("rnn->rn", measured)[:, :, None] ** -0.5
        right = np.concatenate([fisher[:, k:, :k], score[:, k:, None]], axis=2)
        solved = scale * np.linalg.solve(measured * scale * scale.transpose(0, 2, 1), scale * right)
        pull, free = solved[..., :-1], solved[..., -1]
        rows = Rows(
            fisher[:, :k, :k] - fisher[:, :k, k:] @ pull,
            score[:, :k] - np.einsum("ran,rn->ra", fisher[:, :k, k:], free),
        )
        return Linearised(rows, weight, chi2 - float(np.sum(score[:, k:] * free)), free, pull)
