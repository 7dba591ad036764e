"""Measures the BB cross-spectra of all channels, before any cleaning: the data of the likelihood on r."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..observations.observation import Observation
from ..observations.survey import Survey
from ..sphere import harmonics, pixels
from ..sphere.smooth_window import Accuracy
from .channel_spectra import ChannelSpectra
from .covariance import LocalPower, contraction
from .e_leakage import e_skies, matched_by_skies, scatter_factors
from .estimators import MARGIN_ELL, FixedWindow
from .noise import noise_draws, stated_noise
from .own_filters import OwnFilters
from .polarisation import PurifiedWindow
from .scatter import foreground_term, kind_variances, leaky_rows
from .uneven import Unevenness
from .zones import zone_windows

# Cleaning raises the noise above the channels' plain weighted mean by about this, in power.
_CLEANING_COST = 2.0
# Foregrounds are uneven, so their decorrelation between filters is known to about this share alone.
_DECORRELATION_ERROR = 1.0
# A window of a few degrees' taper is resolved up to here, however early the fields end.
_WINDOW_LMAX = 256
# Maps without noise are weighted as if it had this share of the lensing's power.
_LEAST_NOISE = 1e-9
_Estimator = FixedWindow | PurifiedWindow


def _smoothed(spectrum: Array) -> Array:
    """A polynomial in ln ℓ through the logarithm of a spectrum."""
    ell = np.arange(2, len(spectrum))
    logarithm = np.log(np.maximum(spectrum[2:], 1e-100))
    fitted = np.polynomial.Polynomial.fit(np.log(ell), logarithm, 4, w=np.sqrt(ell))
    return np.exp(fitted(np.log(np.maximum(np.arange(len(spectrum)), 2))))


def _pseudo(windowed: Array) -> Array:
    """All cross-spectra of the channels' pseudo-alms, (fields, zones, lmax + 1, channels, channels)."""
    return np.array([[harmonics.cross_powers(zone) for zone in field] for field in windowed])


def _binned(binnings: Sequence[Array], by_zone: Array) -> Array:
    """Each zone's spectra, (zones, lmax + 1, ...), binned into rows."""
    return np.concatenate([np.tensordot(*pair, 1) for pair in zip(binnings, by_zone, strict=True)])


@dataclass(frozen=True)
class Zones:
    """Each zone's estimator, and how its window and the hits spread the noise."""

    estimators: list[_Estimator]
    unevens: list[Unevenness]


class ChannelSpectrometer:
    """Measures B in two zones of foreground brightness: purified for the `group` EB, else a scalar.

    `window_at` gives the window at an nside, since these low multipoles need no fine one.
    """

    def __init__(
        self,
        survey: Survey,
        group: str,
        window_at: Callable[[int], Array],
        edges: Sequence[int],
        lensing: Array,
    ) -> None:
        self._survey, self._spin, self._edges = survey, 2 * (group == "EB"), np.array(edges)
        self._group = group
        self.lmax = lmax = min(survey.needlets.lmax, edges[-1] + MARGIN_ELL)
        nside = pixels.coarsened(survey.nside, max(lmax, _WINDOW_LMAX))
        self._window = window_at(nside)
        coarse = {id(v): None if v is None else pixels.regrade(v, nside) for v in survey.variances}
        self._variances = [coarse[id(variance)] for variance in survey.variances]
        self._filters = OwnFilters(survey, group, lmax)
        self._beams = self._filters.beams
        self._lensing = lensing[: lmax + 1]

    def _estimator(self, window: Array) -> _Estimator:
        # Channels hold bright foregrounds, whose aliases on fewer rings would reach r.
        edges, exact = self._edges.tolist(), Accuracy.PIXELS
        if self._spin:
            return PurifiedWindow(window, self._beams, edges, "ducc0", self._window, accuracy=exact)
        return FixedWindow(window, None, self._beams, edges, self._window, accuracy=exact)

    def _windowed(self, estimators: Sequence[_Estimator], alms: Sequence[Array]) -> Array:
        """The pseudo-alms, (fields, zones, channels, ...), of each field's (channels, coefficients)."""
        windowed = []
        for channel, undo in enumerate(self._filters.undo.swapaxes(0, 1)):
            low = np.array(
                [harmonics.filtered(a[channel], u) for a, u in zip(alms, undo, strict=True)]
            )
            maps = estimators[0].maps(low)
            windowed.append([estimator.from_maps(maps) for estimator in estimators])
        return np.swapaxes(windowed, 0, 2)

    def _stated_noise(self, estimator: _Estimator, uneven: Unevenness, spectra: Array) -> Array:
        """The noise's pseudo-spectra, (fields, ℓ, channels, channels), for N_ℓ, (fields, channels, ℓ)."""
        own = (spectra[..., : self.lmax + 1] * self._filters.undo**2).swapaxes(0, 1)
        for index, (channels, _) in enumerate(uneven.groups):
            own[channels] = stated_noise(estimator.master, uneven, index, own[channels])
        return own.transpose(1, 2, 0)[..., None] * np.eye(len(own))

    def _response(self, estimator: _Estimator) -> Array:
        """The matrix that takes the sky's C_ℓ^BB to its pseudo-spectrum."""
        size = self.lmax + 1
        return estimator.master.coupling[-size:, -size:] * self._beams[-1] ** 2

    def _binning(
        self, estimator: _Estimator, uneven: Unevenness, own_noise: Array
    ) -> tuple[Array, Array, tuple[Array, list[LocalPower]]]:
        """The bins' weights in ℓ, their windows, and what their relative covariance is made of.

        Each ℓ weighs by the inverse of the power that a cleaned map would have there.
        """
        ell = np.arange(self.lmax + 1)
        response = self._response(estimator)
        precision = (ell <= self._survey.reach[:, None]) / np.maximum(own_noise, 1e-100)
        noise, lensing = _CLEANING_COST / precision.sum(axis=0), response @ self._lensing
        member = (ell >= self._edges[:-1, None]) & (ell < self._edges[1:, None])
        binning = member * harmonics.mode_counts(self.lmax) / np.maximum(lensing + noise, 1e-100)
        flat = np.append([0, 0], 1 / harmonics.dl_factor(self.lmax)[2:])
        binning /= (binning @ response @ flat)[:, None]
        shares = np.array([precision[c].sum(axis=0) for c, _ in uneven.groups]) / precision.sum(0)
        of_signal, of_noise = uneven.terms(-1, lensing, shares * noise)
        relative = binning / (binning @ (lensing + noise))[:, None]
        return binning, binning @ response, (relative, of_signal + of_noise)

    def _scatter(
        self,
        estimator: _Estimator,
        uneven: Unevenness,
        binning: Array,
        leaky: Array,
        windowed: Array,
        noise: Array,
    ) -> Array:
        """A zone's `kind_variances`, from its pseudo-alms and its `noise`'s pseudo-spectra."""
        cmb = self._response(estimator) @ self._lensing
        foreground = foreground_term(windowed, binning[~leaky | leaky.all()], noise)
        return kind_variances(binning, uneven, cmb, foreground, np.maximum(noise, 1e-100))

    def _of_skies(
        self,
        estimators: Sequence[_Estimator],
        binnings: Sequence[Array],
        scale: Array,
        skies: Sequence[Sequence[Array]],
    ) -> Array:
        """The EE and BB of simulated skies, (2, skies, rows, channels, channels)."""
        each = (_pseudo(self._windowed(estimators, sky)) * scale for sky in skies)
        return np.swapaxes([[_binned(binnings, field) for field in sky] for sky in each], 0, 1)

    def _with_leakage(self, spectra: ChannelSpectra, leaks: Array) -> ChannelSpectra:
        """The spectra with the mean and scatter of E's `leaks`, (skies, rows, channels, channels)."""
        precision = spectra.usable / np.maximum(np.einsum("rcc->rc", spectra.noise), 1e-100)
        variance = 1 / np.maximum(precision.sum(axis=1), 1e-100)
        weights = precision * variance[:, None]
        in_mean_map = np.einsum("ra,srab,rb->sr", weights, leaks, weights)
        rest = spectra.windows @ self._lensing + _CLEANING_COST * variance
        bins = np.unique(spectra.ell_min, return_inverse=True)[1]
        factors, mean = scatter_factors(in_mean_map, rest, spectra.modes, bins), leaks.mean(axis=0)
        scatter = spectra.extra_scatter + factors[:, None, None] * mean
        return replace(spectra, leaked=mean, extra_scatter=scatter)

    def zones(self, observations: Mapping[str, Observation], *, noiseless: bool = False) -> Zones:
        """The fainter and the brighter half of the window, for this sky's foregrounds."""
        b = observations["B"]
        assert b.noise_power is not None
        windows = zone_windows(b.alms, b.noise_power, self._window, noiseless=noiseless)
        estimators = [self._estimator(window) for window in windows]
        unevens = [Unevenness(*each.local_weights(), self._variances) for each in estimators]
        return Zones(estimators, unevens)

    def cross_spectra(
        self, zones: Zones, like: ChannelSpectra, *sets: Mapping[str, Array]
    ) -> Array:
        """BB between all channels of several `sets` of alms by field, in the rows of `like`."""
        assert like.binning is not None
        windowed = [
            self._windowed(zones.estimators, [each[f] for f in self._group]) for each in sets
        ]
        pseudo = _pseudo(np.concatenate(windowed, axis=2)[-1:])[0]
        return _binned(np.split(like.binning, len(pseudo)), pseudo)

    def measure(
        self,
        observations: Mapping[str, Observation],
        zones: Zones | None = None,
        *,
        cmb: Array | None = None,
    ) -> ChannelSpectra:
        """The binned pseudo-spectra of all pairs of channels, in each of the `zones`.

        With the `cmb`'s C_ℓ^BB, the alms lack the CMB and the noise, and their means are added.
        """
        zones = zones or self.zones(observations)
        seen = [observations[field] for field in self._group]
        b, edges, estimators, unevens = seen[-1], self._edges, zones.estimators, zones.unevens
        assert b.noise_power is not None
        windows = [each.window for each in estimators]
        windowed = self._windowed(estimators, [one.alms for one in seen])
        all_totals = _pseudo(windowed)
        if drawn := noise_draws(seen):
            all_noises = np.zeros_like(all_totals)
            for draw in drawn:
                all_noises += _pseudo(self._windowed(estimators, draw)) / len(drawn)
        else:
            stated, pairs = (
                np.array([one.noise_power for one in seen]),
                zip(estimators, unevens, strict=True),
            )
            all_noises = np.stack([self._stated_noise(*pair, stated) for pair in pairs], axis=1)
        totals, noises = all_totals[-1], all_noises[-1]
        if cmb is not None:
            totals = totals + noises
        scale, share = np.ones(1), np.zeros_like(totals)
        if self._filters.differ:
            size = self.lmax + 1
            matched = [self._filters.matched(e.master.coupling[-size:, -size:]) for e in estimators]
            scale, share = np.swapaxes(matched, 0, 1)
            totals, noises = totals * scale, noises * scale
        own = np.einsum("zlcc->zcl", noises)
        if drawn:  # or the bins' weights would follow the noise's scatter
            own = np.apply_along_axis(_smoothed, -1, own)
        lensing = np.array([self._response(each) @ self._lensing for each in estimators])
        own = np.maximum(own, _LEAST_NOISE * lensing[:, None])
        binnings, bin_windows, terms = zip(
            *map(self._binning, estimators, unevens, own), strict=True
        )
        # Its sum over a row counts shared modes once.
        overlap = np.block([[contraction(*one, *other) for other in terms] for one in terms])
        total, noise, decorrelated = (
            _binned(binnings, x) for x in (totals, noises, (totals - noises) * share)
        )
        leaks = None
        if skies := e_skies(seen):
            ee, leaks = self._of_skies(estimators, binnings, scale, skies)
            weights = np.array(binnings) * lensing[:, None]
            mean_share = _binned(list(weights / weights.sum(axis=2, keepdims=True)), share)
            further, share = matched_by_skies(ee.mean(axis=0), mean_share)
            total, noise, leaks = total * further, noise * further, leaks * further
            decorrelated = (total - noise - leaks.mean(axis=0)) * share
        if cmb is not None:
            total += (np.concatenate(bin_windows) @ cmb[: self.lmax + 1])[:, None, None]
        zone, index = np.divmod(np.arange(len(total)), len(edges) - 1)
        shares = np.sum(np.square(windows), axis=1) / np.sum(self._window**2)
        modes, passed = 1 / overlap.sum(axis=1), self._filters.usable(np.concatenate(binnings) > 0)
        doubt = 1 + _DECORRELATION_ERROR * np.sqrt(modes / 2)
        through = np.concatenate(bin_windows) / self._beams[-1] ** 2
        own_noise = b.noise_power[:, : self.lmax + 1] * self._filters.undo[-1] ** 2
        leaky = leaky_rows(through, edges[index], own_noise, self._window, 1 / np.diag(overlap))
        by_zone = estimators, unevens, binnings, np.split(leaky, len(windows)), windowed[-1], own
        kinds = np.concatenate(list(map(self._scatter, *by_zone)))
        of_b = ChannelSpectra(
            total=total - decorrelated,
            noise=noise,
            modes=modes,
            windows=np.concatenate(bin_windows),
            usable=passed & (self._survey.reach >= edges[index + 1, None] - 1),
            zone=zone,
            ell_min=edges[index],
            ell_max=edges[index + 1] - 1,
            shares=shares[zone],
            draws=len(drawn),
            bandpasses=self._survey.bandpasses,
            mode_overlap=overlap,
            extra_scatter=doubt[:, None, None] * decorrelated,
            leaky=leaky,
            binning=np.concatenate(binnings),
            kind_scatter=kinds / np.diag(overlap)[:, None, None],
        )
        result = of_b if leaks is None else self._with_leakage(of_b, leaks)
        if not self._spin or self._filters.differ:
            return result
        size = self.lmax + 1
        responses = np.array(
            [e.master.coupling[:size, :size] * self._beams[0] ** 2 for e in estimators]
        )
        total, noise, through = (
            _binned(binnings, x) for x in (all_totals[0], all_noises[0], responses)
        )
        return replace(result, of_e=replace(of_b, total=total, noise=noise, windows=through))
