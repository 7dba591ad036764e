"""The thresholding of the templates' needlet coefficients (Sec. 3.1)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..formats.records import Record
from ..sphere import harmonics
from ..thresholding.search import chi2_fit
from ..thresholding.thresholds import RULES
from .templates import Templates


@dataclass(frozen=True, eq=False)
class Thresholds(Record):
    """The thresholds λ of one field's templates, for a soft (Eq. 2.9) or hard (Eq. 2.8) `rule`.

    These are (bands, templates): `levels` is λ in µK_CMB where the noise has its mean, `in_sigma` is λ
    over the template's robust σ, `kept` is the share of the coefficients in the mask that pass it, and
    `amplitudes` holds the α at which χ² is least. A template that a band cannot use has λ = α = 0.

    For each band, `detected` says whether the target holds any sign of the templates, and `freedom`
    is the effective number of fitted parameters.
    """

    rule: str
    levels: Array
    in_sigma: Array
    kept: Array
    amplitudes: Array
    detected: Array
    freedom: Array


def _inside_mask(templates: Templates, index: int) -> Array:
    """A band's coefficients of its active templates and then of the target, over the σ_jk of Eq. 3.14.

    Without that division, a threshold would pick the shallow pixels and not the bright ones.
    """
    survey, beta = templates.survey, templates.coefficients(index)
    kept, rms = np.flatnonzero(survey.band_masks[index]), survey.band_noise_rms[index]
    rows = [*np.flatnonzero(templates.active[index]), -1]
    inside = np.array([beta[row].take(kept, mode="clip") for row in rows])
    return inside if rms is None else inside / rms[kept]


def threshold_templates(templates: Templates, rule: str) -> Thresholds:
    """At each scale j, the λ_i that minimise χ² = Σ_k (β_jk − Σ_i α_i·β^i_jk(λ_i))²/σ²_jk (Eq. 3.14).

    β_jk are the target's needlet coefficients, and β^i_jk(λ_i) those of template i after thresholding.
    """
    shape = templates.active.shape
    levels, in_sigma, amplitudes = np.zeros((3, *shape))
    kept, detected, freedom = np.ones(shape), np.zeros(shape[0], bool), np.zeros(shape[0])
    for index, used in enumerate(templates.active):
        if used.any():
            beta, modes = _inside_mask(templates, index), templates.noise_modes[index]
            fit = chi2_fit(beta[-1], beta[:-1], modes, soft=rule == "soft")
            levels[index, used], in_sigma[index, used] = fit.thresholds, fit.in_sigma
            kept[index, used], amplitudes[index, used] = fit.kept, fit.amplitudes
            detected[index], freedom[index] = fit.detected, fit.freedom
    return Thresholds(rule, levels, in_sigma, kept, amplitudes, detected, freedom)


def rebuilt_scales(templates: Templates, thresholds: Thresholds) -> Array:
    """The scales from which each template is rebuilt as a map, (bands, templates).

    One at which no template is detected holds noise alone, and is left out, unless all are like that.
    """
    detected = templates.active & thresholds.detected[:, None]
    return np.where(detected.any(axis=0), detected, templates.active)


def thresholded_alms(templates: Templates, thresholds: Thresholds) -> Array:
    """The templates rebuilt by Eq. 2.4 from their thresholded coefficients, (templates, coefficients)."""
    survey, rule = templates.survey, RULES[thresholds.rule]
    needlets, scales = survey.needlets, rebuilt_scales(templates, thresholds)
    cut = scales & (thresholds.levels > 0)
    # The scales with λ = 0 are untouched, and need no transform.
    rebuilt = harmonics.filtered(templates.alms[:-1], (scales & ~cut).T @ needlets.squared_windows)
    for index, row in np.argwhere(cut).tolist():
        rms = survey.band_noise_rms[index]
        level = thresholds.levels[index, row] * (1.0 if rms is None else rms)
        beta = rule(templates.coefficients(index)[row], level)
        rebuilt[row] += needlets.bands[index].synthesise(beta, needlets.lmax)
    return rebuilt
