"""A cleaned result in a few sentences."""

import numpy as np

from ..checks.null_test import least_pte
from ..inference.posterior import Posterior
from ..inference.verdict import CHECKS
from ..observations.plan import Plan
from .cleaned import Cleaned


def warnings_of(result: Cleaned) -> list[str]:
    """The findings that travel with figures and exported files."""
    return [str(each) for each in result.findings if each.severity != "note"]


def _fit_lines(fit: Posterior) -> list[str]:
    how = "residuals included" if fit.pte is None else "foregrounds marginalised"
    lines = [
        f"r = {fit.best:.3g}, from {fit.low:.3g} to {fit.high:.3g} (68%), {how}. "
        f"For r ≥ 0, r < {fit.upper95:.3g} (95%)."
    ]
    if fit.pte is not None:
        found = ", ".join(f"{n} = {p.value:.3g} ± {p.error:.2g}" for n, p in fit.parameters.items())
        lines.append(f"The fit's probability to exceed is {fit.pte:.2g}. It finds {found}.")
    return lines + [
        f"r = {c.value:.3g} ± {c.error:.2g} if {CHECKS[n]}." for n, c in fit.checks.items()
    ]


def summary_of(result: Cleaned, plan: Plan) -> str:
    beam = "a tabulated beam" if plan.fwhm_arcmin is None else f"a {plan.fwhm_arcmin:g}′ beam"
    rms = zip(
        plan.stokes, (row[result.mask].std() for row in np.atleast_2d(result.maps)), strict=True
    )
    lines = [
        f"Cleaned {plan.stokes} from {len(plan.sources)} channels with {result.method}.",
        f"nside {plan.nside}, lmax {plan.lmax}, {beam}, {plan.frame or 'unstated'} frame, "
        f"{result.mask.mean():.1%} of the sky, {plan.engine} engine.",
        f"rms {'in µK_CMB' if result.unit else f'of {result.component}'}: "
        + ", ".join(f"{name} {value:.3g}" for name, value in rms)
        + ".",
    ]
    if plan.settings.cross_spectra:
        angle = result.rotation_deg
        lines.append(f"EB implies a rotation of {angle.value:.3g}° ± {angle.error:.2g}°.")
    for field, gains in result.gains.items():
        if field != "B" and gains.errors.any():
            pairs = zip(plan.labels, gains.values, strict=True)
            lines.append(f"Gains in {field}: " + ", ".join(f"{n} {g:.4f}" for n, g in pairs) + ".")
    if (angles := result.angles) and angles.errors.any():
        found = zip(plan.labels, angles.values, angles.errors, strict=True)
        lines.append("Angles: " + ", ".join(f"{n} {a:.2f}° ± {e:.2f}°" for n, a, e in found) + ".")
    if tests := result.null_tests:
        failed = sum(test.pte < least_pte(tests) for test in tests)
        lines.append(f"Null tests: {len(tests) - failed} of {len(tests)} pass.")
    if plan.settings.fit_r:
        lines += _fit_lines(result.r)
    return "\n".join([*lines, *result.notes]) + "\n"
