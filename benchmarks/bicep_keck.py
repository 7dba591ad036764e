"""The three published fits, and the time of BK15's beside cobaya's profile of the same model.

Usage: bicep_keck.py FOLDER, where FOLDER is `bandpowers/` of the test data. Both codes run on one thread,
and neither's time includes reading the files.
"""

import logging
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import best_of
from scipy.optimize import minimize

import needlesift
from needlesift.analysis.bandpower_fit import BandpowerAnalysis, read_bandpowers
from needlesift.config.observation import BandpowerFit
from needlesift.inference.posterior import Posterior, posterior_of
from needlesift.process import threads

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from bicep import NAMES, cobaya_chi2

# As few values of r as ours takes, so that the peer does no more work than it must.
GRID = np.array([-0.03, -0.015, 0, 0.01, 0.02, 0.03, 0.045, 0.06, 0.08, 0.1, 0.13, 0.18])
# In the order of NAMES: the start, a typical error, and the bounds.
START, STEPS = (
    np.array([4, 1, -0.5, -0.5, 1.59, -3.1, 0]),
    np.array([1, 1, 0.2, 0.3, 0.1, 0.3, 0.3]),
)
BOUNDS = np.array([[0, 15], [0, 50], [-1, 0], [-1, 0], [1, 2.2], [-4.5, -2], [-1, 1]])


def peers_profile(chi2: Callable[[float, dict[str, float]], float]) -> Posterior:
    """By L-BFGS-B, with each fit starting from the one before."""
    from scipy.interpolate import CubicSpline

    def cost(scaled: np.ndarray, r: float) -> float:
        values = scaled * STEPS
        priors = ((values[4] - 1.59) / 0.11) ** 2 + ((values[5] + 3.1) / 0.3) ** 2
        return chi2(r, dict(zip(NAMES, values, strict=True))) + priors

    least, scaled = [], START / STEPS
    for r in GRID:
        found = minimize(cost, scaled, (r,), "L-BFGS-B", bounds=BOUNDS / STEPS[:, None], tol=1e-6)
        least.append(found.fun)
        scaled = found.x
    curve = CubicSpline(GRID, least)
    return posterior_of(lambda r: np.where(r == r.clip(GRID[0], GRID[-1]), curve(r), 1e4), 0.02)


def line(name: str, found: Posterior) -> str:
    return (
        f"{name:30} r = {found.best:.4f}, from {found.low:.4f} to {found.high:.4f}, "
        f"below {found.upper95:.4f}" + (f"; pte {found.pte:.2f}" if found.pte else "")
    )


def main(name: str) -> None:
    threads.limit(1)
    logging.disable()
    folder = Path(name).absolute()
    dataset, theory, example = (
        folder / "bk15/covariance_2017.dataset",
        folder / "theory_bb.txt",
        folder / "bbpower",
    )
    fits = {
        "BKP": needlesift.fit_bandpowers(
            folder / "bkp/BKPlanck_detset_comb_dust.dataset",
            channels=["B2K", "P217", "P353"],
            ell=(20, 190),
            priors={"dust_slope": -0.42, "synchrotron_d80_23ghz": 0},
            theory_file=theory,
        ),
        "BK15": needlesift.fit_bandpowers(dataset, theory_file=theory),
        "BBPower": needlesift.fit_bandpowers(
            example / "cls_coadd.fits",
            noise=example / "cls_noise.fits",
            fiducial=example / "cls_fid.fits",
            theory_file=example / "theory_bb.txt",
        ),
    }
    for release, fit in fits.items():
        for model, found in fit.models.items():
            print(line(f"{release}, {model}", found), *found.notes)

    settings = BandpowerFit(file=str(dataset), theory_file=str(theory))
    file = read_bandpowers(settings)
    chi2, rounds = cobaya_chi2(dataset, theory, file.labels), []
    for _ in range(5):
        theirs, profile = best_of(1, lambda: peers_profile(chi2))
        alone = best_of(1, lambda: BandpowerAnalysis(settings, file).fits.posterior("power_law"))[0]
        rounds.append([theirs, alone, best_of(1, lambda: BandpowerAnalysis(settings, file).r)[0]])
    print(line("BK15, cobaya", profile))
    seconds = np.array(rounds)
    for i, what in enumerate(("cobaya", "power laws, with checks", "both models, with checks")):
        print(
            f"{what:30} {np.median(seconds[:, i]):.2f} s, "
            f"{np.median(seconds[:, 0] / seconds[:, i]):.1f} times as fast"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
