"""How well the model fits: a χ² whose distribution does not depend on how wide the priors are.

A χ² that includes the priors is too small whenever the sky is simpler than they allow, which is nearly
always. So this one takes only those combinations of the bandpowers that no allowed value of any
parameter could move by much. On good data they hold noise alone, and their number is the χ²'s freedom.
"""

import numpy as np

from ..arrays import Array
from .fisher_scoring import Fit

# A combination counts if the priors' variance in it is below this share of the data's. A sky that is as
# complex as the priors then raises χ² by a few, a fraction of its scatter. `benchmarks/tensor_ratio.py`
# gives the resulting spread of the probability.
_MOST_PRIOR_VARIANCE = 0.1


def _movable(design: Array) -> tuple[Array, int]:
    """Orthonormal columns for the combinations that unit Gaussians move through a `design`; how many."""
    by_data = design.shape[-2] < design.shape[-1]  # the smaller matrix has the same variances
    variances, axes = np.linalg.eigh(design @ design.mT if by_data else design.mT @ design)
    movable = variances > _MOST_PRIOR_VARIANCE
    if not by_data:
        axes = design @ (axes / np.sqrt(np.where(movable, variances, 1))[..., None, :])
    return axes * movable[..., None, :], int(movable.sum())


def chi2_and_freedom(fit: Fit) -> tuple[float, int]:
    """The χ² of the combinations that the priors cannot move, and how many they are."""
    linear, prior = fit.linear, fit.solved.posterior.prior
    scale = linear.weighting.variances(fit.cmb)[..., None] ** -0.5
    design, residual = scale * linear.design, scale * linear.residual[..., None]
    left = np.concatenate(
        [design @ prior.shared, residual - design @ prior.mean[..., None]], axis=2
    )
    # First what each group's own coefficients can move, and then what the shared ones can.
    basis, of_own = _movable(design[..., : prior.own.shape[1]] * prior.own[:, None])
    left = (left - basis @ (basis.mT @ left)).reshape(-1, left.shape[-1])
    basis, of_shared = _movable(left[:, :-1])
    chi2 = np.sum((left[:, -1] - basis @ (left[:, -1] @ basis)) ** 2)
    return float(chi2), linear.likelihood.count - of_own - of_shared


def goodness(fit: Fit) -> tuple[float, int]:
    """The probability to exceed, and its degrees of freedom. Without any, the probability is 1."""
    from scipy.special import chdtrc

    (chi2, freedom), spread = chi2_and_freedom(fit), fit.linear.likelihood.spread
    return (float(chdtrc(freedom / spread, chi2 / spread)), freedom) if freedom > 0 else (1.0, 0)
