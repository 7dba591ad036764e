"""Foregrounds whose power is free in every row, with Gaussian priors on the terms of `moments.py`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..config.priors import StatedPrior
from ..emission.power_law import PIVOT_ELL
from ..emission.spectra import GALACTIC_SPECTRA
from .bandpowers import Bandpowers
from .blocks import MAIN_SPECTRA, Sky, symmetric
from .foregrounds import Foregrounds, PriorState, most_power
from .gaussian import LinearPrior
from .moments import FLAT_SCATTER, FLAT_TILT, POSITIVE_OFFSET, TERMS, Term
from .priors import AMPLITUDES, MARGINALISED, POWER_LAW, STATED, Prior, as_stated

# The slopes of dust's and synchrotron's D_ℓ^BB, about those of PySM's d1 s1. They only carry a power
# from one window to a neighbouring one, and give an assumed component its shape.
_SLOPES = np.array([-0.5, -0.8])
# Their D_80 in µK_RJ², for where no channel measures it: about that of PySM's sky outside the plane.
_USUAL_POWER = (1.0, 4.0)
# Dust and synchrotron are equally bright near 75 GHz, and by 130 GHz the dust is far the brighter.
_DUST_SEEN_GHZ, _SYNCHROTRON_SEEN_GHZ = 130, 75
# The σ of a free power, over its size. It is centred on the current value, so it biases nothing.
_FREE_POWER = 30
# The trend with ln ℓ stops here, or the first bin alone would set it.
_LEAST_ELL = 10
# Factors on the variance of each component's spectrum, which the data choose.
LEARNED = ("dust", "synchrotron", "dust_flat", "synchrotron_flat")
# The evidence is computed at these factors, and a cubic drawn through it. Beforehand each factor's
# logarithm has a σ of 1, so the range holds all but 2% of that prior.
_LOG_FACTORS = np.linspace(np.log(0.1), np.log(10), 4)
_TINY_POWER = 1e-60


def _assumed_levels(data: Bandpowers, stated: Mapping[str, StatedPrior]) -> list[Prior]:
    """The prior on each component's amplitude; flat where the data measure it."""
    ghz = [band.centre_ghz for band in data.bandpasses]
    seen, levels = (max(ghz) >= _DUST_SEEN_GHZ, min(ghz) <= _SYNCHROTRON_SEEN_GHZ), []
    for name, is_seen, usual in zip(AMPLITUDES, seen, _USUAL_POWER, strict=True):
        default = Prior.flat(0, "free") if is_seen else Prior(usual, 0, "the Galaxy's usual level")
        prior = as_stated(name, stated, default)
        levels.append(default if prior.is_flat else prior)
    return levels


def _unused(stated: Mapping[str, StatedPrior], levels: Sequence[Prior]) -> list[str]:
    """The stated priors that only the power laws can follow."""
    used = [
        *MARGINALISED,
        *(a for a, p in zip(AMPLITUDES, levels, strict=True) if p.origin == STATED),
    ]
    return [name for name in stated if name.removesuffix("_cmb") in POWER_LAW.keys() - used]


def _shared_parts(terms: Sequence[Term], ell: Array, zones: Array) -> tuple[Array, Array, Array]:
    """The parts of the coefficients that rows share: a constant, a trend with ln ℓ, and each zone's.

    Returns each part's term, its σ over the rows as (rows, parts), and whether it is flat in D_ℓ.
    """
    tilt = np.log(np.maximum(ell, _LEAST_ELL) / PIVOT_ELL)
    same, by_zone = np.ones(len(tilt)), list(zones) if len(zones) > 1 else []
    parts = [(i, term.common * same, False) for i, term in enumerate(terms) if term.common]
    for i, term in enumerate(terms):
        if term.scatter:
            parts += [(i, term.scatter * shape, False) for shape in (tilt, *by_zone)]
        if term.flat:
            parts += [(i, term.flat * shape, True) for shape in (same, FLAT_TILT * tilt, *by_zone)]
    index, shapes, is_flat = map(np.array, zip(*parts, strict=True))
    return index, shapes.T, is_flat


class Marginalised(Foregrounds):
    """A coefficient is a D_ℓ in µK_RJ² at the pivot frequencies.

    `levels` holds the prior on each component's amplitude. One that is not flat is assumed, ± 100% in
    each row. `shapes`, (rows, 2), is each component's power for an amplitude of 1.
    """

    name, defaults = "marginalise", MARGINALISED
    # Weights that followed the model below zero would trust a downward fluctuation too much.
    least_signal = 0.0
    # β, T and the moments can stand in for each other. Spectra that followed T would creep along that
    # valley without end, to 10 K on a LiteBIRD-like sky of two dust layers.
    linear_in_t = True

    def __init__(
        self, data: Bandpowers, stated: Mapping[str, StatedPrior], terms: Sequence[Term] = TERMS
    ) -> None:
        self._data, self.priors, self.levels = data, {}, _assumed_levels(data, stated)
        self.unused_priors = _unused(stated, self.levels)
        self._assumed = np.array([not prior.is_flat for prior in self.levels])
        c_ell = data.power_law(_SLOPES)
        self.shapes = data.mean_windows @ c_ell.T
        self._usual = self.shapes * [prior.mean for prior in self.levels]
        # What each pair's own window makes of a unit of power in the row, (2, rows, 1 or channels, ...).
        self._windowed = data.through_windows(c_ell) / self.shapes.T[..., None, None]

        self._spectra = [
            [GALACTIC_SPECTRA.index(getattr(t, side)) for t in terms]
            for side in ("first", "second")
        ]
        self._is_square = np.array([t.first == t.second for t in terms])
        self._dust_share = np.array([t.dust_share for t in terms])
        self._orders = np.array([[t.order(name) for name in "ds"] for t in terms])
        self._common, self._scatter, self._flat = np.array(
            [[t.common, t.scatter, t.flat] for t in terms]
        ).T
        # Each term's bandpowers but for its frequency spectra; half for a square, which is doubled.
        shares = np.array([self._dust_share, 1 - self._dust_share]) / (1 + self._is_square)
        self._of_terms = np.einsum("nt,nrab->rtab", shares, self._windowed)

        self._zones = data.zone == np.unique(data.zone)[:, None]
        self._term, self._shape, self._is_flat = _shared_parts(terms, data.ell, self._zones)

    def start(self, spectra: Array) -> tuple[dict[str, float], Array, PriorState]:
        powers = np.where(
            self._assumed, self._usual, most_power(self._data, spectra, self._windowed)
        )
        coefficients = np.pad(powers, ((0, 0), (0, len(self._dust_share) - 2)))
        return {}, coefficients, PriorState(powers + _TINY_POWER, dict.fromkeys(LEARNED, 1.0))

    def apply(self, sky: Sky, coefficients: Array, state: PriorState) -> None:
        sky.terms = self._of_terms * symmetric(*sky.spectra[self._spectra])
        sky.signal = np.einsum("rt,rtab->rab", coefficients, sky.terms)
        # A power that is not detected counts as about its error, so that its β stays free.
        # The moments are left out: they are corrections about a β, and must not choose it.
        powers = np.maximum(coefficients[:, :2], state.sizes / np.sqrt(2))
        windowed = powers.T[..., None, None] * self._windowed
        for name, change in sky.spectra_derivatives.items():
            by_frequency = symmetric(change, sky.spectra[MAIN_SPECTRA])
            sky.derivatives[name] = np.sum(windowed * by_frequency[:, None], axis=0)
        sky.signal += sum(step * sky.derivatives[name] for name, step in sky.beyond_spectra.items())

    def _units(self, powers: Array) -> Array:
        """Each term's unit, from the powers of dust and synchrotron in the last axis."""
        return powers[..., :1] ** self._dust_share * powers[..., 1:] ** (1 - self._dust_share)

    def _at_pivot(self, sizes: Array) -> Array:
        """The whole sky's dust and synchrotron at ℓ = 80, from the bins that bound them best."""
        scaled = sizes / self.shapes
        return np.mean((self._zones @ scaled**-1) / (self._zones @ scaled**-2), axis=0)

    def linear_prior(self, coefficients: Array, state: PriorState, wider: float) -> LinearPrior:
        factors = np.reshape([state.learned[name] for name in LEARNED], (2, 1, 2))
        on_tied, on_flat = np.prod(factors ** (self._orders / 2), axis=-1)
        tied = self._units(state.sizes) * on_tied
        # Large-scale emission drives the flat part, and is as strong in a faint zone as elsewhere.
        flat = self._units(self._at_pivot(state.sizes)) * on_flat

        own = wider * np.hypot(tied * self._scatter, FLAT_SCATTER * flat * self._flat)
        own[:, :2] = np.where(self._assumed, wider * self._usual, _FREE_POWER * state.sizes)
        mean = POSITIVE_OFFSET * self._is_square * (tied * self._common + flat * self._flat)
        mean[:, :2] = np.where(self._assumed, self._usual, coefficients[:, :2])

        count = len(self._term)
        shared = np.zeros((*mean.shape, count + 2))
        scale = np.where(self._is_flat, flat[self._term], tied[:, self._term])
        shared[:, self._term, np.arange(count)] = scale * self._shape
        sigmas = np.where(self._assumed, [prior.sigma for prior in self.levels], 0)
        shared[:, [0, 1], [count, count + 1]] = self.shapes * sigmas
        return LinearPrior(mean - coefficients, own, wider * shared)

    def amplitudes_from_rows(self) -> Array:
        """The weights, (2, rows, terms), that give the `AMPLITUDES` from the bin nearest to ℓ = 80."""
        data = self._data
        nearest = data.to_bins[np.argmin(np.abs(data.to_bins @ data.ell - PIVOT_ELL))]
        return (nearest / self.shapes.T)[..., None] * np.eye(2, len(self._dust_share))[:, None]

    def sizes_of(self, coefficients: Array, variances: Array) -> Array:
        """The `sizes` of a `PriorState`, from a fit's coefficients and their variances."""
        squares = np.maximum(coefficients[:, :2], 0) ** 2 + np.abs(variances[:, :2])
        return np.sqrt(squares) + _TINY_POWER

    def learn(
        self, state: PriorState, log_evidences: Callable[[list[PriorState]], list[float]]
    ) -> PriorState:
        """Set each factor on the priors to its rms under the posterior, given the others."""

        def having(name: str, factor: float) -> PriorState:
            return replace(state, learned={**state.learned, name: factor})

        fine = np.linspace(_LOG_FACTORS[0], _LOG_FACTORS[-1], 41)
        for name in LEARNED:
            trials = log_evidences([having(name, factor) for factor in np.exp(_LOG_FACTORS)])
            log_odds = np.polyval(np.polyfit(_LOG_FACTORS, trials, 3), fine) - fine**2 / 2
            odds = np.exp(log_odds - log_odds.max())
            state = having(name, float(np.sqrt(odds @ np.exp(2 * fine) / odds.sum())))
        return state
