"""The paper's claims, each judged on a run's own results by a stated rule."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..formats.files import read_arrays, read_csv

NOT_TESTED = "Not tested"
_FITS = {"needlet space": "template_needlet", "real space": "template_pixel"}
# What was measured, and which of its cases pass.
Finding = tuple[str, Sequence[bool]]


class _Absent(Exception):
    """The run has not made what a claim needs."""


class Results:
    """The files of a run. Only those in `current` count, since an older config may have left others."""

    def __init__(self, root: Path, current: Iterable[str]) -> None:
        self._root, self._current = root, set(current)

    def path(self, name: str) -> Path:
        if name not in self._current:
            raise _Absent
        return self._root / name

    def rows(self, name: str, **wanted: str) -> list[dict[str, str]]:
        found = [row for row in read_csv(self.path(name)) if wanted.items() <= row.items()]
        if not found:
            raise _Absent
        return found

    def bins(
        self, experiment: str, method: str, field: str, low: int, high: int
    ) -> dict[str, Array]:
        """The `width`, `theory` and foreground `left` of the bins in low ≤ ℓ < high."""
        rows = self.rows(f"spectra/{experiment}.csv", method=method, field=field)
        names = ("ell_min", "ell_max", "theory", "foreground_residual")
        first, last, theory, left = np.array([[float(row[n]) for row in rows] for n in names])
        inside = (first >= low) & (last < high)
        if not left[inside].any():
            raise _Absent
        return {"width": (last + 1 - first)[inside], "theory": theory[inside], "left": left[inside]}

    def ratio(
        self, experiment: str, methods: Sequence[str], field: str, low: int, high: int
    ) -> float:
        """The foreground that the first of two methods leaves, over the second's."""
        one, other = (self.bins(experiment, method, field, low, high) for method in methods)
        return float(one["width"] @ one["left"] / (other["width"] @ other["left"]))


def _sparse(results: Results) -> Finding:
    rows = [
        r for r in results.rows("tables/table1_gini.csv") if float(r["fsky"]) == 1 and r["gini"]
    ]
    rows = [row for row in rows if int(row["j"]) >= 3 and row["resolved"] == "true"]
    cmb = {row["j"]: float(row["gini"]) for row in rows if row["component"] == "cmb"}
    others = [(float(row["gini"]), cmb[row["j"]]) for row in rows if row["component"] != "cmb"]
    if not others:
        raise _Absent
    text = f"{min(others)[0]:.2f} to {max(others)[0]:.2f} for foregrounds, "
    text += f"and at most {max(cmb.values()):.2f} for the CMB."
    return f"Gini indices are {text}", [ours > theirs for ours, theirs in others]


def _soft_is_best(results: Results) -> Finding:
    rows = [r for r in results.rows("tables/table2_denoising.csv") if r["method"] != "adaptive"]
    levels = [[r for r in rows if r["ell_match"] == ell] for ell in {r["ell_match"] for r in rows}]
    wins = [min(x, key=lambda r: float(r["rms_over_sigma"]))["method"] == "soft" for x in levels]
    return (
        f"Of the paper's methods, it has the least error at {sum(wins)} of {len(wins)} noise levels.",
        wins,
    )


def _compresses(results: Results) -> Finding:
    rows = results.rows("tables/table2_denoising.csv", method="soft")
    kept = float(rows[len(rows) // 2]["kept"])
    return f"{kept:.1%} are kept at the middle noise level.", [kept <= 0.07]


def _follows_the_cmb(results: Results) -> Finding:
    data = read_arrays(results.path("work/studies/cmb_recovery.npz"))
    used = data["edges"][:-1] >= 20
    ratios = np.ravel([(v / data["cmb"])[used] for k, v in data.items() if k.endswith("/residual")])
    if not len(ratios):
        raise _Absent
    text = f"Its power is {ratios.min():.2f} to {ratios.max():.2f} times the CMB's."
    return text, list(np.abs(ratios - 1) < 0.1)


def _gain(results: Results, experiment: str, fit: str) -> float:
    return results.ratio(experiment, (f"{fit}_thresholded", fit), "BB", 40, 80)


def _improves_swipe(results: Results) -> Finding:
    gains = {space: _gain(results, "swipe", fit) for space, fit in _FITS.items()}
    text = " and ".join(f"{gain:.2f} in {space}" for space, gain in gains.items())
    return f"Of the plain fit's foreground in BB at 40 ≤ ℓ < 80, it leaves {text}.", [
        g < 0.8 for g in gains.values()
    ]


def _recovers_swipe(results: Results) -> Finding:
    shares = {}
    for space, fit in _FITS.items():
        bins = results.bins("swipe", f"{fit}_thresholded", "BB", 2, 130)
        shares[space] = float(
            np.average(np.abs(bins["left"]) < bins["theory"], weights=bins["width"])
        )
    text = " and ".join(f"{share:.0%} in {space}" for space, share in shares.items())
    return f"The share of ℓ < 130 with less foreground than signal is {text}.", [
        s > 0.5 for s in shares.values()
    ]


def _small_for_planck(results: Results) -> Finding:
    planck, swipe = (_gain(results, name, "template_needlet") for name in ("planck", "swipe"))
    return (
        f"The needlet fit leaves {planck:.2f} of the plain one's foreground; for SWIPE, {swipe:.2f}.",
        [planck > swipe],
    )


def _ilcs_match(results: Results) -> Finding:
    cases = (("swipe", "EE"), ("swipe", "BB"), ("planck", "EE"))
    ratios = [results.ratio(e, ("ilc_thresholded", "ilc_masked"), f, 10, 100) for e, f in cases]
    text = "{:.1f} (SWIPE EE), {:.1f} (SWIPE BB) and {:.1f} (Planck EE)".format(*ratios)
    return f"At 10 ≤ ℓ < 100 it leaves {text} times as much foreground.", [r < 1.5 for r in ratios]


def _pays_when_noisy(results: Results) -> Finding:
    errors: list[Mapping[float, float]] = []
    for method in ("template_needlet_thresholded", "template_needlet"):
        rows = results.rows("tables/scoreboard.csv", base_experiment="swipe", method=method)
        key = [name for name in rows[0] if name.startswith("rms_")][-1]
        errors.append({float(row["noise_factor"]): float(row[key]) for row in rows if row[key]})
    if len(errors[0]) < 2:
        raise _Absent
    quiet, noisy = (errors[0][f] / errors[1][f] for f in (min(errors[0]), max(errors[0])))
    text = f"Its rms error on SWIPE's BB is {quiet:.2f} of the plain fit's at the least noise, "
    text += f"and {noisy:.2f} at the most."
    return text, [min(quiet, noisy) < 0.8, noisy <= quiet]


# The claim, the rule by which a case passes, and the measurement.
_CLAIMS: tuple[tuple[str, str, Callable[[Results], Finding]], ...] = (
    (
        "Foregrounds are sparse from j = 3 up, and the CMB is not.",
        "a higher index than the CMB's",
        _sparse,
    ),
    ("Soft thresholding denoises best.", "the least rms error", _soft_is_best),
    ("The denoised map needs 7% of the coefficients.", "7% or less", _compresses),
    ("What thresholding leaves follows the CMB from ℓ = 20 up.", "within 10%", _follows_the_cmb),
    ("Thresholding improves template fits for SWIPE.", "below 0.8", _improves_swipe),
    ("It recovers SWIPE's BB over much of the range.", "more than half", _recovers_swipe),
    ("The gain is small for Planck.", "less gain than for SWIPE", _small_for_planck),
    ("The thresholded ILC matches the masked one.", "below 1.5", _ilcs_match),
    (
        "Thresholding pays with few channels and low signal-to-noise.",
        "below 0.8, and lower with more noise",
        _pays_when_noisy,
    ),
)


@dataclass(frozen=True)
class Verdict:
    claim: str
    verdict: str
    evidence: str


def judge(results: Results) -> list[Verdict]:
    verdicts = []
    for claim, rule, measure in _CLAIMS:
        try:
            text, passed = measure(results)
        except _Absent:
            verdicts.append(
                Verdict(claim, NOT_TESTED, "This run does not make the results it needs.")
            )
            continue
        word = "Holds" if all(passed) else "In part" if any(passed) else "Does not hold"
        verdicts.append(Verdict(claim, word, f"{text} To pass: {rule}."))
    return verdicts
