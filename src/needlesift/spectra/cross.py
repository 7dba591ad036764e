"""TE, TB and EB of a cleaned map, and the rotation of polarisation that EB implies."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from ..arrays import Array
from ..methods.solution import Solution
from ..observations.observation import Observation
from ..sphere import harmonics
from ..sphere.windowing import Window
from .coupling import exact_kernel, hole_coupling, mixed_kernel
from .covariance import LocalPower, Pattern, contraction
from .master import Master
from .measure import Measurement, Spectrometer
from .noise import noise_draws
from .polarisation import PurifiedWindow, pure_factors
from .spectrum import Estimate, Spectrum


class CrossSpectrometer:
    """Measures every pair of the fields that `spectrometers` measure, on their windows."""

    def __init__(self, spectrometers: Sequence[Spectrometer]) -> None:
        self._spectrometers = spectrometers
        self._of = {field: each for each in spectrometers for field in each.group}
        self._survey, self._edges = spectrometers[0].survey, spectrometers[0].edges
        self._fields = sorted(self._of, key="TEB".index)
        self._pairs = {a + b: self._coupling(a, b) for a, b in combinations(self._fields, 2)}

    def _coupling(self, a: str, b: str) -> tuple[Array, Array, Pattern]:
        first, second, lmax = self._of[a].fixed, self._of[b].fixed, self._survey.needlets.lmax
        top = min(harmonics.lmax_of(first.smooth.alm), harmonics.lmax_of(second.smooth.alm))
        spectrum = harmonics.cross_power(
            *(harmonics.resize(x.smooth.alm, top) for x in (first, second))
        )
        spin2 = isinstance(second, PurifiedWindow)
        # Pure B couples as a scalar field does.
        matrix = (mixed_kernel if spin2 and "E" in (a, b) else exact_kernel)(spectrum, lmax)
        if spin2 and b == "B":
            matrix *= pure_factors(lmax)
        weight = first.window * second.window
        return matrix, weight, Pattern.of(weight, lmax)

    def _windowed(self, alms: Mapping[str, Array]) -> dict[str, Array]:
        found: dict[str, Array] = {}
        for each in self._spectrometers:
            windowed = each.fixed.windowed(np.array([alms[f] for f in each.group]), exact=True)
            found.update(zip(each.group, windowed, strict=True))
        return found

    def _pseudo(self, first: Array, second: Array, masks: Sequence[Array] | None) -> Array:
        if masks is None:
            return harmonics.cross_power(first, second)
        total = np.zeros(self._survey.needlets.lmax + 1)
        for band, mask in zip(self._survey.needlets.bands, masks, strict=True):
            kept = Window(mask).times(harmonics.filtered(np.array([first, second]), band.window))
            total[: band.lmax + 1] += harmonics.cross_power(*kept)
        return total

    def _master(self, name: str, masks: Sequence[Array] | None) -> Master:
        matrix, weight, _ = self._pairs[name]
        if masks is not None:
            matrix = hole_coupling(self._survey.needlets, masks, weight) @ matrix
        beams = self._survey.beams
        return Master(matrix, np.sqrt(beams[name[0]] * beams[name[1]]), self._edges)

    def of_true_sky(self, alms: Mapping[str, Array]) -> dict[str, Array]:
        """The bandpowers of maps without noise or holes."""
        seen = self._windowed(alms)
        pseudo = {name: harmonics.cross_power(seen[name[0]], seen[name[1]]) for name in self._pairs}
        return {name: self._master(name, None).decouple(p)[0] for name, p in pseudo.items()}

    def measure(
        self,
        seen: Mapping[str, Observation],
        solutions: Mapping[str, Solution],
        alms: Mapping[str, Array],
        measured: Sequence[Measurement],
        *,
        correct_fit_bias: bool,
    ) -> dict[str, Spectrum]:
        """TE, TB and EB of the cleaned `alms` by MASTER, given their own `measured` spectra.

        Only drawn noise is subtracted, since stated noise has no cross-spectra.
        """
        own = {field: each for each in measured for field in each.terms}
        windowed = self._windowed(alms)
        noises = [
            self._windowed({f: solutions[f].apply(x) for f, x in zip(seen, draw, strict=True)})
            for draw in noise_draws(seen.values())
        ]
        count = len(noises)
        result, edges = {}, np.array(self._edges)
        for name, (_, _, pattern) in self._pairs.items():
            a, b = name[0], name[1]
            first, second, masks = solutions[a].masks, solutions[b].masks, None
            if first is not None and second is not None:
                masks = [x & y for x, y in zip(first, second, strict=True)]
            master, total = self._master(name, masks), self._pseudo(windowed[a], windowed[b], masks)
            if correct_fit_bias:
                total *= 1 + solutions[a].leverage + solutions[b].leverage
            noise = sum((self._pseudo(n[a], n[b], masks) / count for n in noises), 0 * total)

            rows, (signal_a, noise_a), (signal_b, noise_b) = (
                master.rows[0, :, 0],
                own[a].terms[a],
                own[b].terms[b],
            )
            # TB and EB are too small to add to their own scatter.
            terms = (
                [LocalPower(pattern, master.smoothed(total - noise, -np.inf)[0])]
                if name == "TE"
                else []
            )
            covariance = contraction(rows, signal_a + noise_a, rows, signal_b + noise_b)
            covariance += contraction(rows, terms, rows, terms)
            covariance += contraction(rows, noise_a, rows, noise_b) / count if count else 0
            result[name] = Spectrum(
                ell_min=edges[:-1],
                ell_max=edges[1:] - 1,
                d_ell=master.decouple(total - noise)[0],
                covariance=(covariance + covariance.T)
                / 2
                * np.sqrt(own[a].lost[a] * own[b].lost[b]),
                noise=master.decouple(noise)[0],
                includes_noise=False,
                windows=master.windows[0, :, 0],
            )
        return result


def rotation_angle(spectra: Mapping[str, Spectrum]) -> Estimate:
    """α in degrees, from −45 to 45, where Q + iU was multiplied by exp(2iα).

    The rotation multiplies EE − BB + 2i·EB by exp(4iα). The sky's EE is taken to exceed its BB.
    """
    eb, ee, bb = (spectra[name] for name in ("EB", "EE", "BB"))
    # Rows: the real and the imaginary part.
    parts = np.array([ee.d_ell - bb.d_ell, 2 * eb.d_ell])
    covariances = np.array([ee.covariance + bb.covariance, 4 * eb.covariance])
    rough = np.sum(parts * np.hypot(*parts) / np.diag(covariances.sum(axis=0)), axis=1)
    # Start from the nearest multiple of 11.25°, so that a small angle is fitted to EB itself.
    phase = np.pi / 4 * np.round(np.arctan2(rough[1], rough[0]) / (np.pi / 4))
    turn = np.array([[np.cos(phase), np.sin(phase)], [-np.sin(phase), np.cos(phase)]])
    (template, left), (of_template, of_left) = turn @ parts, np.tensordot(turn**2, covariances, 1)
    precision = np.linalg.inv(of_left)
    measured = template @ precision @ template
    # The template's own scatter would pull the slope toward zero.
    signal = measured - np.trace(precision @ of_template)
    if not signal > 0.1 * measured:
        return Estimate(np.nan, np.inf)
    slope, error = template @ precision @ left / signal, np.sqrt(measured) / signal
    angle = (np.degrees(phase + np.arctan(slope)) / 4 + 45) % 90 - 45
    return Estimate(float(angle), float(np.degrees(error / (1 + slope**2)) / 4))
