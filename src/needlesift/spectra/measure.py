"""Spectra of a cleaned map, simulated or observed, with the noise taken out as far as it is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..methods.solution import Solution
from ..observations.observation import Observation
from ..observations.survey import Survey
from ..sphere import masks, pixels
from ..sphere.smooth_window import Accuracy
from .coupling import scalar_coupling
from .covariance import LocalPower, contraction
from .e_leakage import e_skies
from .estimators import Estimator, FixedWindow, ScaleWindows
from .noise import noise_draws, stated_noise
from .polarisation import PurifiedPerScale, PurifiedWindow
from .spectrum import Spectrum
from .uneven import Unevenness

# The formula for the noise's covariance weighs as much as so many of the user's simulations.
_FORMULA_SIMULATIONS = 10


@dataclass(frozen=True)
class Measurement:
    """Spectra by name (TT, EE, BB), and the estimator that gave them.

    By field, `terms` holds where its signal and its noise lie, and `lost` the factor on its
    covariance from masks per scale. `fiducial` holds the bandpowers, noise included, of the smooth sky
    for which the covariance is computed.
    """

    estimator: Estimator
    spectra: dict[str, Spectrum]
    terms: dict[str, tuple[list[LocalPower], list[LocalPower]]]
    lost: dict[str, float | Array]
    fiducial: dict[str, Array]


class Spectrometer:
    """Measures a `group` of fields: "EB" as a spin-2 field with B purified, or one as a scalar.

    It holds all that depends on the survey alone, for every realisation and method. Methods with a
    mask per scale are measured on `open_window`, which has no Galactic cut, if there is one.
    """

    def __init__(
        self,
        survey: Survey,
        group: str,
        window: Array,
        edges: Sequence[int],
        engine: str,
        *,
        coupling: Array | None = None,
        open_window: Array | None = None,
    ) -> None:
        self.survey, self.group, self.edges = survey, group, list(edges)
        self.beams = np.array([survey.beams[field] for field in group])
        self._open_window = window if open_window is None else open_window
        self.fixed: FixedWindow | PurifiedWindow
        if group == "EB":
            self.fixed = PurifiedWindow(window, self.beams, edges, engine)
        else:
            if coupling is None and engine == "namaster":
                coupling = scalar_coupling(window, survey.needlets.lmax, engine)
            # TT is so steep that no shortcut would pass the test for aliases.
            accuracy = Accuracy.PIXELS if group == "T" else Accuracy.BANDPOWERS
            self.fixed = FixedWindow(window, coupling, self.beams, edges, accuracy=accuracy)
        self.uneven = Unevenness(*self.fixed.local_weights(), survey.variances)
        self._last: tuple[list[Array], Estimator] = [], self.fixed

    @cached_property
    def _by_scale(self) -> ScaleWindows:
        return ScaleWindows(self._open_window, self.survey.needlets)

    def estimator(self, holes: Sequence[Sequence[Array] | None]) -> Estimator:
        """The estimator for each field's masks per scale, if it has any."""
        present = [each for each in holes if each is not None]
        if not present:
            return self.fixed
        every = [mask for each in present for mask in each]
        # The thresholded ILCs drop the same coefficients, so one's estimator serves the next.
        if len(every) != len(self._last[0]) or not all(map(np.array_equal, every, self._last[0])):
            self._last = every, self._per_scale(present)
        return self._last[1]

    def _per_scale(self, holes: Sequence[Sequence[Array]]) -> Estimator:
        if isinstance(self.fixed, PurifiedWindow):
            return PurifiedPerScale(self.fixed, self.survey.needlets, holes, self.beams, self.edges)
        return self._by_scale.masked(holes[0], self.beams, self.edges)

    def _stated_noise(
        self, estimator: Estimator, seen: Sequence[Observation], solutions: Sequence[Solution]
    ) -> Array:
        """The noise's pseudo-spectra from the channels' depths, (groups of channels, fields, ℓ)."""
        pseudo = []
        for index, (channels, variance) in enumerate(self.uneven.groups):
            # Local weights favour a channel where it is deep, so they are averaged with its noise.
            weight = estimator.window if variance is None else estimator.window * np.sqrt(variance)
            spectra = [
                np.sum((solution.squared_filters(weight) * one.noise_spectra)[channels], axis=0)
                for one, solution in zip(seen, solutions, strict=True)
            ]
            pseudo.append(stated_noise(estimator.master, self.uneven, index, np.array(spectra)))
        return np.array(pseudo)

    def _of_draws(
        self, estimator: Estimator, draws: Sequence[Sequence[Array]], solutions: Sequence[Solution]
    ) -> Array:
        """The pseudo-spectra of cleaned `draws` of all channels, (draws, fields, ℓ)."""
        cleaned = ([s.apply(a) for s, a in zip(solutions, draw, strict=True)] for draw in draws)
        return np.array([estimator.pseudo(np.array(alms)) for alms in cleaned])

    def _remainder_noise(self, estimator: Estimator, solutions: Sequence[Solution]) -> Array:
        """The pseudo-spectra of the noise that a user's method passes beyond its equivalent weights."""
        total = np.zeros((len(solutions), self.survey.needlets.lmax + 1))
        for row, solution in zip(np.eye(len(solutions)), solutions, strict=True):
            for factor, alm in (solution.remainder and solution.remainder.noise) or ():
                total += factor * estimator.pseudo(np.outer(row, alm))
        return total

    def measure(
        self,
        seen: Sequence[Observation],
        solutions: Sequence[Solution],
        alms: Array,
        *,
        correct_fit_bias: bool,
    ) -> Measurement:
        """D_b = K⁻¹·P·((1 + 2h_ℓ)·C̃_ℓ − Ñ_ℓ) of the cleaned `alms`, with its covariance (Sec. 3.2).

        K⁻¹·P is MASTER's decoupling, C̃ the map's pseudo-spectrum, and Ñ that of the noise in `seen` after
        the `solutions`' weights. h is their leverage, which counts only with `correct_fit_bias`.
        BB also loses what leaks from any skies of E alone.
        """
        estimator = self.estimator([solution.masks for solution in solutions])
        master, total = estimator.master, estimator.pseudo(alms)
        if correct_fit_bias:  # removing a share h of the amplitude removes 2h of the power
            total *= 1 + 2 * np.array([solution.leverage for solution in solutions])
        draws, known = None, True
        if seen[0].noise_alms is not None:
            draws = self._of_draws(estimator, noise_draws(seen), solutions)
            noise = draws.mean(axis=0)
            parts = self.uneven.shares(seen, solutions) * master.smoothed(noise)
        elif seen[0].noise_spectra is not None:
            parts = self._stated_noise(estimator, seen, solutions)
            noise = parts.sum(axis=0)
        else:
            noise, parts, known = np.zeros_like(total), np.zeros((0, *total.shape)), False
        if known and any(solution.remainder for solution in solutions):
            further = self._remainder_noise(estimator, solutions)
            noise, parts = noise + further, parts + master.smoothed(further) / len(parts)
        signal, edges = master.smoothed(total - noise), np.array(self.edges)

        terms = [self.uneven.terms(i, signal[i], parts[:, i]) for i in range(len(self.group))]
        lost = dict(zip(self.group, map(self._modes_lost, solutions), strict=True))
        spectra = {}
        for i, field in enumerate(self.group):
            with_signal, of_noise = lost[field] * _covariances(master.rows[i], terms)
            if draws is not None and seen[0].noise_simulated:
                of_noise = _with_simulations(of_noise, [master.decouple(d)[i] for d in draws])
            if draws is not None:  # the noise that is subtracted scatters too
                of_noise *= 1 + 1 / len(draws)
            if remainder := solutions[i].remainder:
                of_noise *= 1 + remainder.noise_variance
            spectra[2 * field] = Spectrum(
                ell_min=edges[:-1],
                ell_max=edges[1:] - 1,
                d_ell=master.decouple(total)[i] - master.decouple(noise)[i],
                covariance=with_signal + of_noise,
                noise=master.decouple(noise)[i],
                includes_noise=not known,
                windows=master.windows[i, :, i],
            )
        fiducial = dict(zip(self.group, master.decouple(signal + parts.sum(axis=0)), strict=True))
        if skies := e_skies(seen):
            leaks = [master.decouple(x)[-1] for x in self._of_draws(estimator, skies, solutions)]
            spectra["BB"] = _less_leakage(spectra["BB"], leaks, fiducial["B"])
        return Measurement(
            estimator, spectra, dict(zip(self.group, terms, strict=True)), lost, fiducial
        )

    @cached_property
    def _band_windows(self) -> list[tuple[Array, Array]]:
        """The square and the fourth power of the open window, on each scale's grid."""
        bands = self.survey.needlets.bands
        squares = [pixels.regrade(self._open_window, band.nside) ** 2 for band in bands]
        return [(square, square**2) for square in squares]

    @cached_property
    def _fsky(self) -> float:
        return masks.effective_fsky(self.fixed.window)

    def _modes_lost(self, solution: Solution) -> float | Array:
        """By how much the covariance exceeds the fixed window's, given the masks per scale."""
        if solution.masks is None:
            return 1.0
        fsky = [
            (square @ mask) ** 2 / (fourth @ mask) / mask.size
            for (square, fourth), mask in zip(self._band_windows, solution.masks, strict=True)
        ]
        middles = (np.array(self.edges[:-1]) + self.edges[1:]) // 2
        root = np.sqrt(self._fsky / (np.array(fsky) @ solution.needlets.squared_windows)[middles])
        return np.outer(root, root)


def _covariances(rows: Array, terms: Sequence[tuple[list[LocalPower], list[LocalPower]]]) -> Array:
    """One spectrum's covariance in two parts: all that involves the signal, and the noise's own.

    `rows` is (bins, fields, ℓ), since EE also draws on the pseudo-spectrum of B.
    """
    parts = np.zeros((2, len(rows), len(rows)))
    for block, (signal, noise) in zip(rows.swapaxes(0, 1), terms, strict=True):
        if block.any():
            mixed = contraction(block, signal, block, noise)
            parts[0] += contraction(block, signal, block, signal) + mixed + mixed.T
            parts[1] += contraction(block, noise, block, noise)
    return 2 * parts


def _with_simulations(formula: Array, bandpowers: Sequence[Array]) -> Array:
    """The covariance of simulated noise. The formula steadies what few simulations give."""
    deviations = np.array(bandpowers) - np.mean(bandpowers, axis=0)
    freedom = len(bandpowers) - 1 + _FORMULA_SIMULATIONS
    return (deviations.T @ deviations + _FORMULA_SIMULATIONS * formula) / freedom


def _less_leakage(bb: Spectrum, leaks: Sequence[Array], fiducial: Array) -> Spectrum:
    """BB less the mean of the `leaks` from skies of E alone, which then counts as noise.

    The covariance has taken their share of the `fiducial` power for an even sky. Their own replaces that.
    """
    mean = np.mean(leaks, axis=0)
    share = np.clip(mean / np.maximum(fiducial, 1e-100), 0, 1)
    rest, even = (bb.covariance * np.outer(x, x) for x in (np.sqrt(1 - share**2), share))
    covariance = rest + (1 + 1 / len(leaks)) * _with_simulations(even, leaks)
    return replace(bb, d_ell=bb.d_ell - mean, noise=bb.noise + mean, covariance=covariance)
