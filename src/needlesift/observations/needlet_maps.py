"""Scalar maps in the survey's needlets (Eq. 2.2), whose transforms are made once and then kept."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..sphere import harmonics
from ..sphere.products import masked_covariance, products
from .survey import Survey


@dataclass(frozen=True, eq=False)
class NeedletMaps:
    """`alms` is (maps, coefficients), at the survey's common beam, in µK_CMB.

    `shared` keeps what has been computed from them, so that several methods pay for it once.
    """

    survey: Survey = field(repr=False)
    alms: Array
    shared: dict = field(default_factory=dict, repr=False, kw_only=True)

    def coefficients(self, index: int) -> Array:
        """The needlet coefficients β_jk of all maps in one band, (maps, pixels)."""
        return self.sample(index, 1)

    def covariance(self, index: int) -> Array:
        """The maps' covariance in one band, inside the mask, (maps, maps)."""
        key = ("covariance", index)
        if key not in self.shared:
            mask = self.survey.band_masks[index]
            if mask.all():
                window = self.survey.needlets.bands[index].window
                self.shared[key] = harmonics.sky_covariance(harmonics.filtered(self.alms, window))
            else:
                stride, inside = self.survey.band_samples[index]
                self.shared[key] = masked_covariance(self.sample(index, stride), inside)
        return self.shared[key]

    def covariance_in(self, index: int, region: Array) -> Array:
        """The maps' covariance in one band, over any `region` of its grid."""
        beta, mask = self.coefficients(index), self.survey.band_masks[index]
        count = np.count_nonzero(region)
        # A region that is much like the mask needs only the sums over their difference.
        on_all_pixels = self.survey.band_samples[index][0] == 1 and not mask.all()
        if not on_all_pixels or np.count_nonzero(region != mask) >= count:
            return masked_covariance(beta, region)
        change = products(beta, region & ~mask) - products(beta, mask & ~region)
        return (self.covariance(index) * np.count_nonzero(mask) + change) / count

    def sample(self, index: int, stride: int) -> Array:
        """A band's coefficients on every so many rings."""
        if (whole := self.shared.get(("coefficients", index, 1))) is not None:
            return harmonics.on_rings(whole, stride)
        if ("coefficients", index, stride) not in self.shared:
            found = self.survey.needlets.analyse_with_others(self.alms, index, stride)
            self.shared.update((("coefficients", i, stride), beta) for i, beta in found.items())
        return self.shared["coefficients", index, stride]

    def forget_coefficients(self) -> None:
        """Free the needlet maps. The small covariances stay."""
        for key in [key for key in self.shared if key[0] == "coefficients"]:
            del self.shared[key]
