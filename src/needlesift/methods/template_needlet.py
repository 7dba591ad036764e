"""Template fitting with one amplitude per template and needlet scale (figures 5 and 7)."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..linear import solve
from .leverage import leverage
from .template_fit import TemplateFit
from .template_thresholds import Thresholds
from .templates import Templates


def _leverage(templates: Templates, freedom: Array) -> Array:
    fitted = np.eye(len(templates.alms))[np.flatnonzero(templates.active[0])]
    return leverage(templates, freedom.tolist(), fitted)


def by_band(templates: Templates, fit: Callable[[int], tuple[Array, float]]) -> TemplateFit:
    """Run `fit`, which returns a band's active amplitudes and its number of fitted parameters."""
    amplitudes, freedom = np.zeros(templates.active.shape), np.zeros(len(templates.active))
    for index, used in enumerate(templates.active):
        if used.any():
            amplitudes[index, used], freedom[index] = fit(index)
    return TemplateFit.of(templates, amplitudes, _leverage(templates, freedom))


def plain(templates: Templates, thresholds: Thresholds | None, settings: Cleaning) -> TemplateFit:
    """α = (TᵀT)⁻¹·Tᵀy at each scale: Eq. 3.13 with C = 1, as needlet coefficients hardly correlate.

    Noise in the templates pulls these amplitudes toward zero.
    """

    def fit(index: int) -> tuple[Array, float]:
        return solve(*templates.moments(index)), float(templates.active[index].sum())

    return by_band(templates, fit)


def thresholded(templates: Templates, thresholds: Thresholds, settings: Cleaning) -> TemplateFit:
    """The α of Eq. 3.13 for the thresholded templates, which the search of Eq. 3.14 has ended on."""
    loss = _leverage(templates, thresholds.freedom)
    return TemplateFit.of(
        templates, thresholds.amplitudes, loss, thresholds.in_sigma, thresholds.kept
    )
