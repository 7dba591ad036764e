"""The joint fit of r and the foregrounds to all channels' BB cross-spectra."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..calibration.gains import Gains
from ..spectra.channels import ChannelSpectra
from . import foreground_model as model
from .gaussian import Rows, Solved
from .priors import FLAT, LEARNED, USUAL_POWER, Priors, R, Scales, Theory
from .scoring import Linearised, Scoring

# How much of the way to the fitted β and T each step goes. The model is linear about any centre
# nearby, so the last steps leave it, and settle the weighting.
_PACES = (0.7, 0.5, 0.5, 0.5, 0.3, 0.3, 0, 0, 0, 0)
_LEARNING_STEPS = (4, 7)
# The evidence is computed at these factors on the priors, and interpolated between them.
_LOG_FACTORS = np.linspace(np.log(0.1), np.log(10), 4)
# The σ of each factor's logarithm beforehand.
_LOG_FACTOR_SIGMA = 1.0
# No step moves β or ln T by more than this, where the expansion about them would fail.
_LARGEST_SHIFT = 0.15


@dataclass(frozen=True)
class JointFit:
    """The state at the best fit. `vectors` holds the frequency spectra, (channels, SPECTRA)."""

    spectra: ChannelSpectra
    scoring: Scoring
    priors: Priors
    scales: Scales
    vectors: Array
    problem: Linearised
    solved: Solved


def r_of(solved: Solved) -> tuple[float, float]:
    """The estimate and its Gaussian error."""
    return FLAT * float(solved.y[R]), FLAT * float(np.sqrt(solved.covariance[R, R]))


def _upper_limits(scoring: Scoring, vectors: Array) -> Array:
    """The most power of dust and of synchrotron that every channel allows, (rows, 2)."""
    total, noise = (np.einsum("rcc->rc", m) for m in (scoring.total, scoring.noise))
    allowed = np.maximum(total - noise, 0) + 2 * total / np.sqrt(scoring.modes)[:, None]
    allowed = np.where(scoring.usable, allowed, np.inf)
    components = vectors[:, [model.SPECTRA.index(name) for name in "ds"]]
    return np.min(allowed[:, :, None] / components**2, axis=1)


def _learn(rows: Rows, priors: Priors, scales: Scales) -> Scales:
    """Set each factor on the priors to its rms under the posterior, given the others."""

    def having(name: str, factor: float) -> Scales:
        return replace(scales, learned={**scales.learned, name: factor})

    fine = np.linspace(_LOG_FACTORS[0], _LOG_FACTORS[-1], 41)
    for name in LEARNED:
        trials = (priors(having(name, factor)) for factor in np.exp(_LOG_FACTORS))
        evidence = np.polyfit(_LOG_FACTORS, [Solved(rows, p).log_evidence for p in trials], 3)
        log_odds = np.polyval(evidence, fine) - (fine / _LOG_FACTOR_SIGMA) ** 2 / 2
        odds = np.exp(log_odds - log_odds.max())
        scales = having(name, float(np.sqrt(odds @ np.exp(2 * fine) / odds.sum())))
    return scales


def _updated(scales: Scales, solved: Solved, priors: Priors, pace: float) -> Scales:
    powers = solved.coefficients[:, 1:3]
    sizes = np.sqrt(np.maximum(powers, 0) ** 2 + np.abs(solved.variances[:, 1:3]))
    wanted = model.CENTRE + solved.y[priors.shifts] * priors.shift_widths
    step = np.clip(wanted - scales.centre, -_LARGEST_SHIFT, _LARGEST_SHIFT)
    change = solved.coefficients[0, -len(scales.gains) :] if priors.fits_gains else 0
    gains = scales.gains * (1 + pace * np.clip(change, -_LARGEST_SHIFT, _LARGEST_SHIFT))
    return Scales(powers, sizes, scales.centre + pace * step, gains, scales.learned)


def fit_jointly(
    spectra: ChannelSpectra, theory: Theory, lensing: float | None, gains: Gains | None = None
) -> JointFit:
    """`lensing` is the lensing's amplitude, or None to fit it. Without `gains` they are exact."""
    count = len(spectra.bandpasses)
    gains = gains or Gains(np.ones(count), np.zeros((count, count)))
    priors = Priors(spectra, theory, lensing, gains)
    scoring = Scoring(spectra, fits_gains=priors.fits_gains)
    vectors_at = model.Spectra(spectra.bandpasses)
    limits = _upper_limits(scoring, vectors_at(model.CENTRE))
    powers = np.where(priors.unseen, USUAL_POWER * priors.shapes, limits)
    scales = Scales(powers, powers, model.CENTRE, gains.values, dict.fromkeys(LEARNED, 1.0))
    signal, noise = scoring.total - scoring.noise, scoring.noise
    for step, pace in enumerate(_PACES):
        vectors = vectors_at(scales.centre) * scales.gains[:, None]
        problem = scoring.linearise(signal, noise, vectors)
        if step in _LEARNING_STEPS:
            scales = _learn(problem.rows, priors, scales)
        solved = Solved(problem.rows, priors(scales))
        if step < len(_PACES) - 1:
            # Some of the old weighting stays, or it can swing between two fits.
            fitted = scoring.signal(solved.coefficients, vectors)
            signal = (signal + 3 * fitted) / 4 if step else fitted
            noise = scoring.fitted_noise(problem, solved.coefficients)
            scales = _updated(scales, solved, priors, pace)
    return JointFit(spectra, scoring, priors, scales, vectors, problem, solved)
