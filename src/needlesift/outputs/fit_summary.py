"""A fit of r in a few sentences."""

import numpy as np

from ..analysis.bandpower_fit import BandpowerAnalysis
from ..findings import count_warnings
from ..inference.diagnostics import CHECKS
from ..inference.posterior import Posterior
from ..inference.priors import STATED
from ..inference.samples import Samples
from ..presentation.fit_report import HOW, unit_of


def _beside(found: Posterior) -> str:
    doubt = ", which has warnings" * bool(count_warnings(found.findings))
    return f"{found.best:.3g} ± {found.sigma:.2g} with {HOW[found.foregrounds]}{doubt}"


def _of_samples(samples: Samples) -> str:
    r = samples["r"]
    text = f"{len(r)} samples of the joint posterior count as {samples.effective_samples:.0f}."
    if "r" in samples.bounds and (r >= 0).any():
        text += f" Those with r ≥ 0 give r < {np.quantile(r[r >= 0], 0.95):.2g} (95%)."
    return text


def fit_lines(fit: Posterior) -> list[str]:
    lines = [
        f"r = {fit.best:.3g}, from {fit.low:.3g} to {fit.high:.3g} (68%), {HOW[fit.foregrounds]}. "
        f"For r ≥ 0, r < {fit.upper95:.3g} (95%)."
    ]
    if fit.models:
        both = ", and ".join(map(_beside, fit.models.values()))
        lines.append(f"Side by side, r is {both}. The difference is what the simple model risks.")
    if fit.pte is not None:
        lines.append(f"The fit's probability to exceed is {fit.pte:.2g}.")
    if found := [
        f"{n} = {p.value:.3g} ± {p.error:.2g} {unit_of(n)}".rstrip()
        for n, p in fit.parameters.items()
        if p.error
    ]:
        lines.append(f"It finds {', '.join(found)}.")
    lines += [f"r = {c.value:.3g} ± {c.error:.2g} if {CHECKS[n]}." for n, c in fit.checks.items()]
    if stated := [f"{n} {p}" for n, p in fit.priors.items() if p.origin == STATED]:
        lines.append(f"Your priors: {'; '.join(stated)}. All are in r_priors.csv.")
    return lines + ([_of_samples(fit.samples)] if fit.samples else [])


def data_lines(analysis: BandpowerAnalysis) -> list[str]:
    data = analysis.data
    return [
        f"Fitted the BB spectra of {', '.join(data.labels)}.",
        f"{len(data.ell)} bins with a mean ℓ of {data.ell[0]:.0f} to {data.ell[-1]:.0f}, "
        f"{analysis.fits.likelihood.count} bandpowers, {analysis.r.likelihood} likelihood.",
    ]


def bandpower_summary(analysis: BandpowerAnalysis) -> str:
    return "\n".join([*data_lines(analysis), *fit_lines(analysis.r), *analysis.r.notes]) + "\n"
