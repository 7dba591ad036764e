"""What a template fit returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..formats.records import Record

if TYPE_CHECKING:  # so that the ILC, which shares `Solutions`, depends on no template's code
    from .templates import Templates


@dataclass(frozen=True, eq=False)
class TemplateFit(Record):
    """The `amplitudes` α of Eq. 3.13, (bands, templates), and the thresholds that they were fitted with.

    `threshold_sigma` is λ over the template's robust σ, and `kept` the share of its coefficients that
    pass. Both are NaN where a band cannot use a template. `scales` holds each band's j, and its
    lowest and highest ℓ. `leverage` is the share of each ℓ's amplitude that the fit removes by chance.
    """

    scales: Array
    amplitudes: Array
    leverage: Array
    threshold_sigma: Array
    kept: Array

    @classmethod
    def of(
        cls,
        templates: "Templates",
        amplitudes: Array,
        leverage: Array,
        threshold_sigma: Array | float = 0,
        kept: Array | float = 1,
    ) -> "TemplateFit":
        """A fit to `templates`, by default with no thresholds."""
        marked = np.where(templates.active, 1, np.nan)
        scales = np.array(
            [(band.j, band.lmin, band.lmax) for band in templates.survey.needlets.bands]
        )
        amplitudes = templates.active * amplitudes
        return cls(scales, amplitudes, leverage, marked * threshold_sigma, marked * kept)
