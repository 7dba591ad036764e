"""A null test's record, and the level at which one of many counts as failed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

# The chance that good data fail any of their tests.
FALSE_ALARMS = 0.005
# A lower probability, 6σ, is a warning whatever may explain it.
BEYOND_DOUBT = 1e-9


@dataclass(frozen=True)
class NullTest:
    """χ² for `dof` degrees of freedom, and the probability `pte` that chance exceeds it.

    `channel` is the channel's label, or None for a test of the cleaned map.
    """

    test: str
    channel: str | None
    chi2: float
    dof: int
    pte: float

    @classmethod
    def of(cls, test: str, channel: str | None, chi2: float, dof: int) -> "NullTest":
        from scipy.special import chdtrc

        return cls(test, channel, float(chi2), dof, float(chdtrc(dof, max(chi2, 0))))


def least_pte(tests: Sequence[NullTest]) -> float:
    """A test with a lower `pte` has failed. This is Bonferroni's allowance for their number."""
    return FALSE_ALARMS / max(len(tests), 1)


def failures(tests: Sequence[NullTest]) -> list[NullTest]:
    least = least_pte(tests)
    return [test for test in tests if test.pte < least]


def least_squares(data: Array, covariance: Array, templates: Array) -> tuple[float, Array, Array]:
    """χ² after fitting the `templates`, (k, n), which may be none; their amplitudes, and errors."""
    scale = np.sqrt(np.diag(covariance))
    values, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
    # Bins are all but independent, so a mode far quieter than they are is the estimate's own noise.
    whiten = (axes / np.sqrt(np.maximum(values, 0.1))).T / scale
    data, design = whiten @ data, whiten @ templates.T
    norms = np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
    solver = np.linalg.pinv(design / norms) / norms[:, None]
    amplitudes = solver @ data
    chi2 = float(np.sum((data - design @ amplitudes) ** 2))
    return chi2, amplitudes, np.linalg.norm(solver, axis=1)
