"""r from maps that were filtered along their rings, with and without `e_simulations`.

Usage: e_leakage.py [SKIES] [CASE ...], for 40 skies and all cases by default. Each sky has r = 0, and its
own 20 simulations, so the scatter includes that of their mean.
"""

import sys
from pathlib import Path

import numpy as np

from needlesift.config.sky import Cosmology
from needlesift.emission.cmb import theory_spectra
from needlesift.process import threads

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from scanned import LMAX, ScannedPatch

# Each channel's order of the polynomial that its rings lose.
CASES: dict[str, list[int | None]] = {
    "line": [1] * 5,
    "cubic": [3] * 5,
    "mixed": [1, 1, 3, 3, 2],
    "some": [None, None, 3, 3, None],
}
SIMULATIONS, FIRST_SEED = 20, 1000


def line(name: str, found: list[tuple[float, float]]) -> str:
    values, errors = np.transpose(found)
    error, scatter = np.sqrt(np.mean(errors**2)), values.std(ddof=1)
    return (
        f"  {name:26} mean {values.mean():+.5f} = ({values.mean() / error:+.2f} ± "
        f"{scatter / error / np.sqrt(len(values)):.2f})σ, error {error:.5f}, scatter "
        f"{scatter / error:.2f}σ"
    )


def main(skies: str = "40", *cases: str) -> None:
    threads.limit(1)
    theory = theory_spectra(Cosmology(r=0), LMAX)
    for case in cases or CASES:
        patch, warned = ScannedPatch(theory, CASES[case]), []
        found: dict[str, list[tuple[float, float]]] = {}
        for seed in range(FIRST_SEED, FIRST_SEED + int(skies)):
            result = patch.clean(patch.channels(seed, SIMULATIONS))
            without, bb = patch.clean(patch.channels(seed, 0)).r, result.spectra["BB"]
            for name, r in {**result.r.models, "without simulations": without}.items():
                found.setdefault(name, []).append((r.best, r.sigma))
            excess = bb.d_ell - bb.windows @ theory["lensing"]
            found.setdefault("cleaned BB at ℓ = 80", []).append((excess[2], bb.error[2]))
            warned += [each.code for each in result.findings if each.severity == "warning"]
        least = min(each[80] for each in patch.transfers.values() if each is not None)
        print(
            f"{case}: the transfer at ℓ = 80 is {least:.3f}; warnings: {sorted(warned) or 'none'}"
        )
        print(*(line(*each) for each in found.items()), sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
