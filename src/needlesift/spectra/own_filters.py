"""The channels' BB spectra where their filters differ.

Filtering a cut map further is not the same as cutting a filtered one: it turns E into B, and brings
in what was filled under the mask. So each channel is windowed and purified with its own filter, and
only then scaled to a common one. Where two filters differ in slope, the window then mixes neighbouring
multipoles differently in the two channels. That decorrelation is computed, and taken out.
"""

import numpy as np

from ..arrays import Array
from ..observations.filters import passed
from ..observations.survey import Survey

# The slope of the foregrounds' C_ℓ, whose decorrelation is what matters.
_SLOPE = -2.5
# A bin needs so many channels to tell the CMB from dust and synchrotron.
_LEAST_CHANNELS = 3


def usual_filter(survey: Survey, field: str = "B") -> Array:
    """The channels' median filter, or a stronger one if too few channels pass what that does."""
    if not survey.filters:
        return survey.common_filter
    count = len(survey.reach)
    return np.sort(survey.filters[field], axis=0)[min(count // 2, max(count - _LEAST_CHANNELS, 0))]


class OwnFilters:
    """The channels' own filters of a `group` of fields. `beams` holds the `usual_filter` too."""

    def __init__(self, survey: Survey, group: str, lmax: int) -> None:
        size = lmax + 1
        ones = np.ones((len(survey.reach), size))
        own = np.array([survey.filters.get(field, ones)[:, :size] for field in group])
        usual = np.array([usual_filter(survey, field)[:size] for field in group])
        common = own.min(axis=1)
        self.beams = np.array([survey.beams[field][:size] for field in group]) * usual / common
        # From the observation, which has the common filter, back to each channel's own.
        self.undo = own / common[:, None]
        self._over_usual = own[-1] / usual[-1]
        self._erased = ~passed(own[-1]) & (self._over_usual < 1)
        self.differ = bool((self._over_usual != 1).any())

    def matched(self, coupling: Array) -> tuple[Array, Array]:
        """Two factors, (lmax + 1, channels, channels), for a window with this `coupling` of B.

        The first takes the channels' pseudo-spectra to the usual filter. The second is the share of
        the sky's power in them that is then decorrelation.
        """
        sky = self.beams[-1] ** 2 * np.maximum(np.arange(len(coupling)), 2.0) ** _SLOPE
        sky[:2] = 0
        filters = np.vstack([self._over_usual, np.ones(len(sky))])
        pairs = np.maximum(filters[:, None] * filters * sky @ coupling.T, 1e-100).T
        usual, with_usual = pairs[:, -1:, -1:], pairs[:, :-1, -1:]
        scale = usual / with_usual * (usual / with_usual).swapaxes(1, 2)
        return scale, 1 - usual / (scale * pairs[:, :-1, :-1])

    def usable(self, member: Array) -> Array:
        """Which channels have passed all ℓ of each row, (rows, channels). `member` marks those ℓ."""
        return ~(member @ self._erased.T)
