"""How each method does on BB and on r, over the realisations of one experiment."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..config.run import MIN_FOR_LIKELIHOOD, Scoreboard
from ..formats.files import Row
from ..inference.one_spectrum import TensorLikelihood, precision_matrix
from ..inference.posterior import Posterior
from ..sphere.harmonics import bins_within

_PARTS = ("recovered", "noise", "lensing", "tensor")


def fit_realisations(bb: Mapping[str, Array], used: Array) -> tuple[Array, Posterior]:
    """Each realisation's best r and interval, (n, 3), and the posterior of their mean spectrum.

    A realisation is fitted with the covariance of the others.
    """
    recovered, noise, lensing, tensor = (bb[part][:, used] for part in _PARTS)
    n, total = len(recovered), recovered + noise
    deviations = recovered - recovered.mean(axis=0)
    squares, summed = deviations.T @ deviations, total.sum(axis=0)
    each = []
    for i, own in enumerate(deviations):
        others = (squares - np.outer(own, own) * n / (n - 1)) / (n - 2)
        fiducial, precision = (summed - total[i]) / (n - 1), precision_matrix(others, n - 1)
        fit = TensorLikelihood(total[i], noise[i], lensing[i], tensor[i], fiducial, precision)
        posterior = fit.posterior()
        each.append((posterior.best, posterior.low, posterior.high))
    mean, precision = total.mean(axis=0), precision_matrix(squares / (n - 1), n)
    fit = TensorLikelihood(mean, noise.mean(0), lensing.mean(0), tensor.mean(0), mean, precision)
    return np.array(each), fit.posterior()


def r_statistics(fits: Array, r_input: float) -> dict[str, float | None]:
    """From each realisation's best r and the ends of its interval, (realisations, 3)."""
    best, low, high = fits.T
    return {
        "r_mean": best.mean(),
        "r_scatter": best.std(ddof=1),
        "r_sigma": np.mean(high - low) / 2,
        "coverage68": np.mean((low <= r_input) & (r_input <= high)),
        "r_mean_sem": best.std(ddof=1) / np.sqrt(len(best)),
        "r_rms": np.sqrt(np.mean((best - r_input) ** 2)),
    }


def score(
    bandpowers: Mapping[str, Array],
    method: str,
    edges: list[int],
    r_input: float,
    rules: Scoreboard,
) -> tuple[Row, Posterior | None]:
    """One row of the scoreboard, and the posterior of the mean spectrum.

    Bias, scatter and rms error are those of the mean D_ℓ^BB over the bins inside each ℓ range,
    against each realisation's own CMB, in µK².
    """
    bb = {part: bandpowers[f"B/{method}/{part}"] for part in (*_PARTS, "input")}
    n = len(bb["input"])
    row: dict[str, float | None] = {"r_input": r_input}
    row |= dict.fromkeys(("r_mean", "r_scatter", "r_sigma", "coverage68", "r_mean_sem", "r_rms"))
    used, of_mean = bins_within(edges, *rules.likelihood_ell), None
    if n >= MIN_FOR_LIKELIHOOD and used.any() and np.isfinite(bb["recovered"]).all():
        each, of_mean = fit_realisations(bb, used)
        row |= r_statistics(each, r_input)
    row["realisations"] = n
    for first, last in rules.ell_ranges:
        widths = np.diff(edges) * bins_within(edges, first, last)
        values: list[float | None] = [None] * 3
        if widths.any():
            error = (bb["recovered"] - bb["input"]) @ widths / widths.sum()
            values = [error.mean(), error.std(ddof=1), np.sqrt(np.mean(error**2))]
        names = (f"{name}_{first}_{last}" for name in ("bias", "scatter", "rms"))
        row |= dict(zip(names, values, strict=True))
    return row, of_mean


def score_methods(
    bandpowers: Mapping[str, Array],
    methods: Sequence[str],
    edges: list[int],
    r_input: float,
    rules: Scoreboard,
) -> tuple[list[Row], dict[str, Array]]:
    """The scoreboard's rows, and by method the r and density of the mean spectrum's posterior."""
    rows: list[Row] = []
    curves = {}
    for method in methods:
        row, posterior = score(bandpowers, method, edges, r_input, rules)
        rows.append({"method": method, **row})
        if posterior:
            curves[method] = np.array([posterior.r, posterior.density])
    return rows, curves
