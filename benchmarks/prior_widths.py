"""What the constants of the marginalised fit do to r.

Usage: prior_widths.py [REALISATIONS [INSTRUMENT]]. The same realisations are fitted with each family of
`inference/moments.py` half and twice as wide, without the priors' positive offset, and with a tighter
tolerance. A Gaussian sky with uniform spectra, which has no moments, shows the bias of that offset.
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat
from unittest.mock import patch

import numpy as np
from instruments import analyses, config_of

from needlesift.inference import marginalised
from needlesift.inference.fisher_scoring import TOLERANCE, Fit, converge
from needlesift.inference.moments import TERMS
from needlesift.process import threads

SKIES = ("gaussian", "pysm_plain", "pysm_rough", "pysm_layered")


def variants(fit: Fit) -> Iterator[tuple[str, Fit]]:
    model, likelihood = fit.model, fit.linear.likelihood
    yield "a tenth of the tolerance", converge(model, likelihood, tolerance=TOLERANCE / 10)
    with patch.object(marginalised, "POSITIVE_OFFSET", 0):
        yield "no positive offset", converge(model, likelihood)
    for family in dict.fromkeys(term.family for term in TERMS[2:]):
        for x in (0.5, 2):
            scaled = [
                replace(t, common=x * t.common, scatter=x * t.scatter, flat=x * t.flat)
                for t in TERMS
            ]
            terms = [
                new if old.family == family else old for old, new in zip(TERMS, scaled, strict=True)
            ]
            with patch.object(
                model, "foregrounds", marginalised.Marginalised(model.data, {}, terms)
            ):
                yield f"{family} × {x}", converge(model, likelihood)


def measure(sky: str, instrument: str, count: int) -> str:
    usual, others = [], dict[str, list[tuple[float, float]]]()
    for index, analysis in enumerate(analyses(instrument, sky, range(10 * count))):
        fit = analysis.fits.joint_fit()
        usual.append((fit.r.value - config_of(instrument).cosmology.r) / fit.r.error)
        # A change is measured on the same sky, so it needs fewer realisations than a bias does.
        for name, other in variants(fit) if index < count else ():
            change = (other.r.value - fit.r.value) / fit.r.error, other.r.error / fit.r.error
            others.setdefault(name, []).append(change)
    lines = [f"{sky}: bias {np.mean(usual):+.2f}σ ± {np.std(usual) / np.sqrt(len(usual)):.2f}σ"]
    for name, changes in others.items():
        shifts, errors = np.transpose(changes)
        lines.append(
            f"  {name:26} r {shifts.mean():+.2f}σ, at most {np.abs(shifts).max():.2f}σ; error × "
            f"{errors.mean():.2f}"
        )
    return "\n".join(lines)


def main(count: str = "10", instrument: str = "simons") -> None:
    with ProcessPoolExecutor(threads.count()) as pool:
        print(*pool.map(measure, SKIES, repeat(instrument), repeat(int(count))), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
