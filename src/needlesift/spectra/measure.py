"""Spectra of a user's cleaned map, with the noise taken out as far as it is known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..methods.solution import Solution
from ..observations.prepare import Prepared
from ..seeds import generator
from ..sphere import harmonics, masks, pixels
from .coupling import scalar_coupling
from .estimators import Estimator, FixedWindow, ScaleWindows, total_bandpowers
from .polarisation import PurifiedPerScale, PurifiedWindow

# Errors of E and B below this ℓ come from so many simulations, on a grid of this nside.
_SIMULATED_ELL, _SIMULATIONS, _SIMULATED_NSIDE = 60, 64, 64


@dataclass(frozen=True)
class Spectrum:
    """Bandpowers of D_ℓ = ℓ(ℓ+1)C_ℓ/2π in µK², free of beam and mask, for ell_min ≤ ℓ ≤ ell_max.

    `noise` has been subtracted from `d_ell`, unless `includes_noise`. `error` is one σ.
    `windows`, (bins, lmax + 1), turns a theory's C_ℓ into the expected bandpowers.
    """

    ell_min: Array
    ell_max: Array
    d_ell: Array
    error: Array
    noise: Array
    includes_noise: bool
    windows: Array


def as_observed(bandpowers: Array, spectrum: Spectrum, beam: Array) -> Array:
    """A C_ℓ, beam included, that has about these bandpowers. White noise comes out flat."""
    levels = np.maximum(bandpowers / (spectrum.windows @ beam**-2), 0)
    return np.interp(np.arange(len(beam)), (spectrum.ell_min + spectrum.ell_max) / 2, levels)


class Spectrometer:
    """The estimator of one group of fields, T or EB, for given solutions."""

    def __init__(self, prepared: Prepared, group: str, solutions: Mapping[str, Solution]) -> None:
        self.prepared, self.group = prepared, group
        self.window = window = prepared.windows[group]
        self.solutions = [solutions[field] for field in group]
        self.edges = edges = prepared.windows.edges
        plan, needlets = prepared.plan, prepared.survey.needlets
        holes = [solution.masks for solution in self.solutions if solution.masks is not None]
        self.estimator: Estimator
        if group == "EB":
            self.estimator = self._purified = PurifiedWindow(window, plan.beam, edges, plan.engine)
            if holes:
                self.estimator = PurifiedPerScale(self._purified, needlets, holes, plan.beam, edges)
        elif holes:
            self.estimator = ScaleWindows(window, needlets).masked(holes[0], plan.beam, edges)
        else:
            coupling = scalar_coupling(window, plan.lmax, plan.engine)
            self.estimator = FixedWindow(window, coupling, plan.beam, edges)

    def _noise(self) -> Array:
        prepared, master = self.prepared, self.estimator.master
        pairs = list(zip(self.group, self.solutions, strict=True))
        if prepared.noise_alms is not None:
            # The power of the mean less that of the half difference is the splits' cross-spectrum.
            fields = prepared.plan.fields
            alms = [solution.apply(prepared.noise_alms[fields.index(f)]) for f, solution in pairs]
            return total_bandpowers(self.estimator, np.array(alms), None)
        pseudo = np.zeros((len(self.group), prepared.plan.lmax + 1))
        if prepared.plan.noise_of(self.group[0]) == "depths":
            spectra = np.array(
                [s.squared_filters(self.window) * prepared.noise_spectra(f) for f, s in pairs]
            )
            for channel, variance in enumerate(prepared.variances):
                pseudo += self._uneven(variance) * master.couple(spectra[:, channel])
        return master.decouple(pseudo)

    def _uneven(self, variance: Array | None) -> float | Array:
        if variance is None:
            return 1.0
        if self.group == "EB":
            return self._purified.noise_factors(variance)
        return float(np.average(variance, weights=self.window**2))

    def measure(self, alms: Array) -> dict[str, Spectrum]:
        """Spectra by name (TT, EE, BB) of the cleaned `alms`, (fields, coefficients)."""
        plan = self.prepared.plan
        leverage = np.array([solution.leverage for solution in self.solutions])
        corrected = leverage if plan.settings.cleaning.correct_fit_bias else None
        total, noise = total_bandpowers(self.estimator, alms, corrected), self._noise()
        edges, windows = np.array(self.edges), self.estimator.master.windows
        spectra = {}
        for i, field in enumerate(self.group):
            modes = np.diff(edges**2) * self._fsky(self.solutions[i])
            spectra[2 * field] = Spectrum(
                ell_min=edges[:-1],
                ell_max=edges[1:] - 1,
                d_ell=total[i] - noise[i],
                error=np.sqrt(2 / modes) * np.maximum(np.abs(total[i]), noise[i]),
                noise=noise[i],
                includes_noise=plan.noise_of(field) == "unknown",
                windows=windows[i, :, i],
            )
        cut = not self.prepared.survey.mask.all()
        return self._with_simulated_errors(spectra) if self.group == "EB" and cut else spectra

    def _with_simulated_errors(self, spectra: dict[str, Spectrum]) -> dict[str, Spectrum]:
        """Purification adds variance at low ℓ, several times what Knox's formula expects."""
        beam = self.prepared.plan.beam
        nside = min(_SIMULATED_NSIDE, pixels.nside_of(self.window))
        lmax = min(2 * nside, len(beam) - 1)
        edges = [edge for edge in self.edges if edge <= min(_SIMULATED_ELL, lmax + 1)]
        if len(edges) < 2:
            return spectra
        coarse = PurifiedWindow(
            pixels.regrade(self.window, nside), beam[: lmax + 1], edges, "ducc0"
        )
        models = []
        for spectrum in spectra.values():
            signal = np.maximum(spectrum.d_ell, 0)
            signal[0] = np.median(signal[:3])  # the lowest bin is the very one that scatters
            models.append(as_observed(signal + spectrum.noise, spectrum, beam)[: lmax + 1])
        rng = generator("errors")
        draws = (
            np.array([harmonics.gaussian_alm(model, rng=rng) for model in models])
            for _ in range(_SIMULATIONS)
        )
        scatter = np.std([total_bandpowers(coarse, alms, None) for alms in draws], axis=0, ddof=1)
        scatter = np.pad(scatter, ((0, 0), (0, len(self.edges) - len(edges))))
        return {
            name: replace(spectrum, error=np.maximum(spectrum.error, simulated))
            for (name, spectrum), simulated in zip(spectra.items(), scatter, strict=True)
        }

    def _fsky(self, solution: Solution) -> float | Array:
        """The effective sky fraction at the middle of each bin."""
        if solution.masks is None:
            return masks.effective_fsky(self.window)
        by_band = [
            masks.effective_fsky(pixels.regrade(self.window, pixels.nside_of(mask)) * mask)
            for mask in solution.masks
        ]
        middles = (np.array(self.edges[:-1]) + self.edges[1:]) // 2
        return (np.array(by_band) @ solution.needlets.squared_windows)[middles]
