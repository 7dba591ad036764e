"""A cleaned result in a few sentences."""

from collections.abc import Sequence

from ..api.cleaned import Cleaned
from ..checks.null_test import failures
from ..observations.plan import Plan
from .fit_summary import fit_lines


def summary_of(result: Cleaned, plan: Plan, rms: Sequence[float]) -> str:
    beam = "a tabulated beam" if plan.fwhm_arcmin is None else f"a {plan.fwhm_arcmin:g}′ beam"
    lines = [
        f"Cleaned {plan.stokes} from {len(plan.sources)} channels with {result.method}.",
        f"nside {plan.nside}, lmax {plan.lmax}, {beam}, {plan.frame or 'unstated'} frame, "
        f"{result.mask.mean():.1%} of the sky, {plan.engine} engine.",
        f"rms {'in µK_CMB' if result.unit else f'of {result.component}'}: "
        + ", ".join(f"{name} {value:.3g}" for name, value in zip(plan.stokes, rms, strict=True))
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
        failed = len(failures(tests))
        lines.append(f"Null tests: {len(tests) - failed} of {len(tests)} pass.")
    if plan.settings.fit_r:
        lines += fit_lines(result.r)
    return "\n".join([*lines, *result.notes]) + "\n"
