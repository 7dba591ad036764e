"""The step that runs the template fits (Sec. 3.1)."""

from collections.abc import Sequence

from ..config.cleaning import Cleaning
from .lookup import function_of
from .solution import Solution
from .solutions import Solutions
from .template_fit import TemplateFit
from .template_thresholds import Thresholds
from .templates import Templates, template_weights


def _subtraction(templates: Templates, fit: TemplateFit) -> Solution:
    """y − Σ_i α_i·T_i at each scale. The original templates are subtracted, which keeps it linear."""
    rows = template_weights(templates.survey)
    weights = rows[-1] - fit.amplitudes @ rows[:-1]
    return Solution(templates.survey.needlets, weights, fit.leverage, gains=templates.gains)


def fit_templates(
    templates: Templates, thresholds: Thresholds | None, names: Sequence[str], settings: Cleaning
) -> Solutions:
    """By each named method, the amplitudes α = (TᵀC⁻¹T)⁻¹·TᵀC⁻¹y (Eq. 3.13) and the weights of y − Tα.

    A method's function takes `templates`, `thresholds` and `settings`, and returns a `TemplateFit`.
    `thresholds` may be None if no method needs them.
    """
    fits = {name: function_of(name)(templates, thresholds, settings) for name in names}
    return Solutions({name: _subtraction(templates, fit) for name, fit in fits.items()}, fits)
