"""Null tests of EB and TB, channel by channel.

The CMB's E, or T, is crossed with the part of a channel's B that the other channels do not explain.
Foregrounds cancel on both sides, so their own EB and TB do not count.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..calibration.angles import Angles
from ..calibration.cmb_template import cmb_template
from ..calibration.coarse_window import CoarseWindow
from ..findings import Finding, warning
from ..observations.observation import Observation
from ..spectra.covariance import LocalPower, Pattern, contraction
from ..sphere import harmonics
from ..sphere.frames import turn_modes
from .null_test import NullTest, least_squares

# Where a map's power lies is resolved to about 1.5°, the thickness of the Galactic plane.
_PATTERN_LMAX = 128
_CAUSES = {
    "EB": "a polarisation angle that is fixed wrongly, or varies with scale or over the sky; a wrong "
    "'convention'; or noise that is correlated between Q and U",
    "TB": "a polarisation angle that is fixed wrongly; or I that leaks into Q and U through unequal "
    "beams",
}


def _whitened(window: CoarseWindow, alm: Array) -> tuple[Array, list[LocalPower]]:
    """A pseudo-alm with the same variance from each bin, and where in ℓ and on the sky that lies.

    Its own square shows the latter, be the cause the window, the hits or the Galaxy.
    """
    variances = window.binning @ harmonics.power(alm) * window.modes
    scale = np.divide(1, np.sqrt(variances), out=np.zeros(len(variances)), where=variances > 0)
    alm = window.combined(alm[None], scale[:, None])
    pattern = Pattern.of_square(alm, min(window.lmax, _PATTERN_LMAX))
    return alm, [LocalPower(pattern, harmonics.power(alm))]


def parity_tests(
    window: CoarseWindow,
    observations: Mapping[str, Observation],
    angles: Angles,
) -> Iterator[NullTest]:
    """Each channel's tests of EB and TB, less the common angle, which is still in the maps.

    A channel whose angle was fitted loses the degree of freedom that the fit has taken.
    """
    if not window.has_modes_enough:
        return
    e, b = window.of_fields(observations, "EB")
    turn_modes(e, b, np.full(len(e), -angles.common), window.survey.beams)
    fields = {"E": e}
    if "T" in observations:
        (fields["T"],) = window.of_fields(observations, "T")
    templates = {field: cmb_template(window, alms) for field, alms in fields.items()}
    cmb = {field: _whitened(window, alm) for field, alm in templates.items() if alm is not None}
    bb, rows, fitted = window.covariances(b), window.binning, angles.errors > 0
    present, inverses = window.present(bb), window.inverses(bb)
    for channel, label in enumerate(window.survey.labels):
        own, local = _whitened(window, window.combined(b, inverses[:, channel]))
        for field, (alm, of_cmb) in cmb.items():
            covariance = contraction(rows, of_cmb, rows, local)
            used = present[:, channel] & (np.diag(covariance) > 0)
            absorbed = np.zeros((0, len(used)))
            if field == "E" and fitted[channel]:  # the shape in ℓ that a further angle would have
                gain = np.sqrt(rows @ harmonics.power(own) * inverses[:, channel, channel])
                absorbed = gain[None] * (rows @ harmonics.cross_power(alm, e[channel]))
            if (dof := int(used.sum()) - len(absorbed)) > 0:
                data = rows[used] @ harmonics.cross_power(alm, own)
                symmetric = (covariance + covariance.T)[np.ix_(used, used)] / 2
                chi2 = least_squares(data, symmetric, absorbed[:, used])[0]
                yield NullTest.of(f"{field}B", label, chi2, dof)


def parity_findings(failed: Sequence[NullTest]) -> Iterator[Finding]:
    """One channel's fault shows in its neighbours too, so the worst alone is named."""
    for name, causes in _CAUSES.items():
        if tests := [each for each in failed if each.test == name]:
            worst = max(tests, key=lambda each: (-each.pte, each.chi2))
            others = f", nor in {len(tests) - 1} more" * (len(tests) > 1)
            yield warning(
                f"null_{name}",
                f"{name} is not zero at {worst.channel} (probability to exceed {worst.pte:.1g}){others}. "
                f"BB and r may be too high. Likely causes: {causes}.",
                worst.channel,
            )
