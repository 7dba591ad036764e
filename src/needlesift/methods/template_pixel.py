"""Template fitting in real space, with one amplitude per template for all scales (figure 6)."""

import numpy as np

from ..arrays import Array
from ..config.cleaning import Cleaning
from ..linear import solve
from ..sphere import harmonics
from .leverage import real_space_leverage
from .template_fit import TemplateFit
from .template_thresholds import Thresholds, rebuilt_scales, thresholded_alms
from .templates import Templates


def _fit(templates: Templates, alms: Array) -> tuple[Array, Array]:
    """The amplitudes of the maps with these `alms` in the target, inside the mask; and their leverage."""
    survey, target = templates.survey, templates.alms[-1]
    window, lmax = survey.mask_window, survey.needlets.lmax
    if (key := ("target_map",)) not in templates.shared:
        templates.shared[key] = window.rings.synthesis(target, lmax)
    maps = np.vstack([templates.shared[key], window.rings.synthesis(alms, lmax)])
    covariance = window.covariance(np.vstack([target, alms]), maps)
    return solve(covariance[1:, 1:], covariance[0, 1:]), real_space_leverage(survey, alms)


def plain(templates: Templates, thresholds: Thresholds | None, settings: Cleaning) -> TemplateFit:
    """α = (TᵀT)⁻¹·Tᵀy over the pixels (Eq. 3.13 with C = 1). T lacks the scales that it cannot use."""
    windows = templates.active.T @ templates.survey.needlets.squared_windows
    return TemplateFit.of(
        templates, *_fit(templates, harmonics.filtered(templates.alms[:-1], windows))
    )


def thresholded(templates: Templates, thresholds: Thresholds, settings: Cleaning) -> TemplateFit:
    """α = (TᵀT)⁻¹·Tᵀy over the pixels (Eq. 3.13), for maps T rebuilt from thresholded coefficients."""
    used = rebuilt_scales(templates, thresholds)
    amplitudes, leverage = _fit(templates, thresholded_alms(templates, thresholds))
    in_sigma = np.where(used, thresholds.in_sigma, np.nan)  # a scale that is left out has none
    return TemplateFit.of(templates, amplitudes, leverage, in_sigma, used * thresholds.kept)
