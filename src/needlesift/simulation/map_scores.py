"""Each cleaned map against the true CMB, inside the mask: `tables/maps.csv`."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from ..arrays import Array
from ..formats.files import Row
from ..methods.solution import Solution
from ..observations.observation import Observation
from ..sphere import harmonics

_QUANTITIES = ("map_moments", "map_weights", "map_chance")


def is_for_map_scores(key: str) -> bool:
    """Whether a batch's array serves this table alone."""
    return key.endswith(_QUANTITIES)


class MapComparison:
    """Compares maps that were cleaned from these `channels` with the alms of their true `cmb`."""

    def __init__(self, channels: Observation, cmb: Array) -> None:
        survey, self._cmb = channels.survey, cmb
        self._window, lmax = survey.mask_window, survey.needlets.lmax
        self._masked = self._window.times(cmb) / survey.mask.mean()
        others = channels.alms - harmonics.filtered(cmb, survey.holds_sky)
        spectra = np.array([harmonics.cross_power(each, self._masked) for each in others])
        # The noise's and the foregrounds' chance products with the CMB, (bands, channels).
        self._chance = survey.needlets.squared_windows * harmonics.mode_counts(lmax) @ spectra.T
        self._chance /= 4 * np.pi

    def __call__(self, solution: Solution, cleaned: Array) -> Iterator[tuple[str, Array]]:
        """The means of (cleaned − CMB)², cleaned·CMB and CMB², and what frees the second of chance."""
        error = (cleaned - self._cmb)[None]
        products = harmonics.inner_products(np.array([cleaned, self._cmb]), self._masked[None])
        moments = np.append(self._window.covariance(error), products / (4 * np.pi))
        yield from zip(_QUANTITIES, (moments, solution.raw_weights, self._chance), strict=True)


def score_maps(
    stored: Mapping[str, Array], methods: Sequence[str], fields: Sequence[str]
) -> list[Row]:
    """The rms error in µK_CMB, and the response ⟨cleaned·CMB⟩/⟨CMB²⟩, over all realisations.

    Noise would hide the response of B. So each realisation loses the chance product that the others' mean
    weights would give it. That is zero on average, and leaves a fit's own loss of CMB in the response.
    """
    rows: list[Row] = []
    for method, field in product(methods, fields):
        moments, weights, chance = (stored[f"{field}/{method}/{name}"] for name in _QUANTITIES)
        (squared_error, cross, power), n = moments.T, len(moments)
        cross = cross - np.sum((weights.sum(axis=0) - weights) / (n - 1) * chance, axis=(1, 2))
        cmb_power = power.mean() or np.nan
        response = cross.mean() / cmb_power
        rows.append(
            {
                "method": method,
                "field": field,
                "rms_error": np.sqrt(squared_error.mean()),
                "cmb_response": response,
                "cmb_response_sem": np.std(cross - response * power, ddof=1)
                / np.sqrt(n)
                / cmb_power,
                "cmb_rms": np.sqrt(power.mean()),
            }
        )
    return rows
