"""What the paper says of template fits and the ILC (Sec. 4.3, the abstract), against figures 5 to 9."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..arrays import Array
from .verdicts import Absent, Claim, Measure, Results, Series

# By name, the thresholded method and the plain one.
_PAIRS = {
    "needlet fit": ("template_needlet_thresholded", "template_needlet"),
    "real-space fit": ("template_pixel_thresholded", "template_pixel"),
    "ILC": ("ilc_thresholded", "ilc_masked"),
}
_FITS, _NAMES = ("needlet fit", "real-space fit"), {"swipe": "SWIPE", "planck": "Planck"}
_ILC_PANELS = (("swipe", "EE"), ("swipe", "BB"), ("planck", "EE"))


class _Pair:
    """One panel of figures 5 to 9: a method's spectra with thresholding, and without."""

    def __init__(self, results: Results, experiment: str, pair: str, field: str) -> None:
        self.case = f"{_NAMES.get(experiment, experiment)}'s {field}"
        if experiment == "swipe" and pair in _FITS:
            self.case = f"the {pair}'s {field}"
        self.cut, self.plain = (
            results.columns(f"spectra/{experiment}.csv", method=method, field=field)
            for method in _PAIRS[pair]
        )
        if not self.plain["foreground_residual"].any():
            raise Absent("Its sky has no foregrounds.")
        self.resolved = self.cut["resolved"]
        self.left = np.abs(self.cut["foreground_residual"] / self.plain["foreground_residual"])
        self.gain = (np.abs(self.plain["bias"]) - np.abs(self.cut["bias"])) / self.plain["scatter"]

    def series(self, ratio: Measure, scatter: Measure, used: Array | slice = slice(None)) -> Series:
        ratio, scatter = ratio.within(used), scatter.within(used)
        low, high = self.cut["ell_min"][used], self.cut["ell_max"][used]
        return Series(self.case, ratio, scatter, self.resolved[used], low, high)

    def improves(self) -> Series:
        return self.series(Measure.between(self.left, high=0.8), Measure.between(self.gain, 1))

    def recovers(self) -> Series:
        left = Measure.between(
            np.abs(self.cut["foreground_residual"] / self.cut["theory"]), high=0.5
        )
        return self.series(left, Measure.between(self.cut["bias"] / self.cut["scatter"], -1, 1))

    def means(self) -> tuple[float, float]:
        """Over the resolved multipoles: the geometric mean of what is `left`, and the mean `gain`."""
        widths = (self.cut["ell_max"] + 1 - self.cut["ell_min"]) * self.resolved
        return np.exp(widths @ np.log(self.left) / widths.sum()), widths @ self.gain / widths.sum()


def _improves_swipe(results: Results) -> Iterator[Series]:
    return (_Pair(results, "swipe", *panel).improves() for panel in product(_FITS, ("EE", "BB")))


def _recovers_swipe(results: Results) -> Iterator[Series]:
    return (_Pair(results, "swipe", fit, "BB").recovers() for fit in _FITS)


def _small_for_planck(results: Results) -> Iterator[Series]:
    for pair in (_Pair(results, "planck", "needlet fit", field) for field in ("EE", "BB")):
        yield pair.series(Measure.between(pair.left, 0.8), Measure.between(pair.gain, high=1))


def _improves_planck(results: Results) -> Iterator[Series]:
    yield _Pair(results, "planck", "needlet fit", "BB").improves()


def _ilcs_match(results: Results) -> Iterator[Series]:
    for pair in (_Pair(results, name, "ILC", field) for name, field in _ILC_PANELS):
        yield pair.series(
            Measure.between(pair.left, 1 / 1.5, 1.5), Measure.between(pair.gain, -1, 1)
        )


def _ilc_recovers(results: Results) -> Iterator[Series]:
    return (_Pair(results, name, "ILC", field).recovers() for name, field in _ILC_PANELS)


def _useful_when_noisy(results: Results) -> Iterator[Series]:
    levels = results.columns(
        "tables/scoreboard.csv", base_experiment="swipe", method="template_needlet"
    )
    if len(levels["noise_factor"]) < 2:
        raise Absent("Give SWIPE a 'noise_sweep', as config/paper.yaml does.")
    for factor, name in sorted(zip(levels["noise_factor"], levels["experiment"], strict=True)):
        pair = _Pair(results, name, "needlet fit", "BB")
        pair.case = f"noise × {factor:g}"
        cut, plain = (np.hypot(each["bias"], each["scatter"]) for each in (pair.cut, pair.plain))
        noisy = pair.plain["noise"] > pair.plain["theory"]
        yield pair.series(
            Measure.between(cut / plain, high=0.8), Measure.between(pair.gain, 1), noisy
        )


def _best_for_swipe_bb(results: Results) -> Iterator[Series]:
    best = _Pair(results, "swipe", "needlet fit", "BB")
    others = [("swipe", "needlet fit", "EE"), *(("planck", "needlet fit", f) for f in ("EE", "BB"))]
    for panel in [*others, *((name, "ILC", field) for name, field in _ILC_PANELS)]:
        other = _Pair(results, *panel)
        (left, gain), (other_left, other_gain) = best.means(), other.means()
        ratio, lead = (
            Measure.between(left / other_left, high=1),
            Measure.between(gain - other_gain, 0),
        )
        resolved = np.array([best.resolved.any() and other.resolved.any()])
        last = other.cut["ell_max"][other.resolved | ~resolved][-1:]
        case = f"{_NAMES[panel[0]]}'s {panel[1]} in {panel[2]}"
        yield Series(case, ratio, lead, resolved, other.cut["ell_min"][:1], last)


_LEFT = "the foreground left, over the plain method's"
_GAIN = "the bias that it saves"
_IMPROVES = f"{_LEFT}, below 0.8", f"{_GAIN}, above 1"
_RECOVERS = "the foreground left, over the CMB, below 0.5", "the bias, within 1"
CLAIMS = (
    Claim(
        "Thresholding noticeably improves both template fits for SWIPE.",
        "Figures 5 and 6",
        _improves_swipe,
        *_IMPROVES,
    ),
    Claim(
        "Thresholding recovers SWIPE's BB over a large part of the range.",
        "Figures 5 and 6",
        _recovers_swipe,
        *_RECOVERS,
        extent="most",
    ),
    Claim(
        "The gain is small for Planck.",
        "Figure 7",
        _small_for_planck,
        f"{_LEFT}, above 0.8",
        f"{_GAIN}, below 1",
    ),
    Claim(
        "Some gain can still be seen in Planck's BB.",
        "Figure 7",
        _improves_planck,
        *_IMPROVES,
        extent="some",
    ),
    Claim(
        "The thresholded ILC matches the masked one.",
        "Figures 8 and 9",
        _ilcs_match,
        f"{_LEFT}, within a factor 1.5",
        f"{_GAIN}, within 1",
    ),
    Claim(
        "The thresholded ILC recovers the input spectrum.",
        "Figures 8 and 9",
        _ilc_recovers,
        *_RECOVERS,
    ),
    Claim(
        "Thresholding can be useful with few channels and low signal-to-noise.",
        "Abstract",
        _useful_when_noisy,
        "the needlet fit's rms error on BB where noise exceeds the CMB, over the plain fit's, below 0.8",
        f"{_GAIN}, above 1",
        extent="some",
    ),
    Claim(
        "Thresholding does best in template fits of SWIPE's BB.",
        "Abstract",
        _best_for_swipe_bb,
        "the share of foreground that it leaves in that needlet fit, over the share in the panel named, "
        "below 1; both are geometric means over ℓ",
        "the mean bias that it saves there, less the other panel's, above 0",
    ),
)
