"""What the paper says of thresholding one map (Sec. 4.2), against figures 3 and 4 and Table 2."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..studies.published import DENOISERS
from .study_spectra import Bins, recovered_frequencies
from .verdicts import Claim, Measure, Results, Series

_TABLE = "tables/table2_denoising.csv"
_PAPERS = list(DENOISERS)
_LINEAR = [name for name in DENOISERS if name not in ("hard", "soft")]


def _in_bins(case: str, bins: Bins, used: Array, ratio: Measure, scatter: Measure) -> Series:
    ratio, scatter = ratio.within(used), scatter.within(used)
    return Series(case, ratio, scatter, bins.resolved[used], bins.low[used], bins.high[used])


class _Denoised:
    """Figure 3's bandpowers. Their `scatter` is that of one Gaussian sky with the noisy map's power."""

    def __init__(self, results: Results) -> None:
        self._data = results.arrays("work/studies/denoising.npz")
        self.bins = Bins.of_denoising(self._data)
        self.signal, self.noise = self["signal"], self["noise"]
        self.scatter = self.bins.cosmic_scatter * (self.signal + self.noise)

    def __getitem__(self, name: str) -> Array:
        return self.bins.mean(self._data[f"spectrum_{name}"])

    def follows(self, used: Array) -> Series:
        ratio = Measure.between(self["thresholded"] / self.signal, 0.8, 1.2)
        offset = Measure.between((self["thresholded"] - self.signal) / self.scatter, -1, 1)
        return _in_bins("", self.bins, used, ratio, offset)


def _follows_at_all_scales(results: Results) -> Iterator[Series]:
    denoised = _Denoised(results)
    yield denoised.follows(denoised.signal >= 0)


def _follows_below_the_noise(results: Results) -> Iterator[Series]:
    denoised = _Denoised(results)
    yield denoised.follows(denoised.signal < denoised.noise)


def _keeps_small_structure(results: Results) -> Iterator[Series]:
    denoised = _Denoised(results)
    ours, smoothed = denoised["thresholded_error"], denoised["smoothed_error"]
    gain = Measure.between((smoothed - ours) / denoised.scatter, 1)
    ratio = Measure.between(ours / smoothed, high=0.8)
    yield _in_bins("", denoised.bins, denoised.signal < denoised.noise, ratio, gain)


def _compresses(results: Results) -> Iterator[Series]:
    soft = results.columns(_TABLE, method="soft")
    middle = [len(soft["kept"]) // 2]
    yield Series(
        "", Measure.between(soft["kept"][middle], high=0.075), None, soft["resolved"][middle]
    )


def _residual(results: Results, *, large_scales: bool) -> Iterator[Series]:
    data = results.arrays("work/studies/cmb_recovery.npz")
    bins = Bins.of_cmb_recovery(data)
    for name in recovered_frequencies(data):
        ratio = data[f"{name}/residual"] / data["cmb"]
        close = (
            Measure.between(ratio, 0.8, 1.2),
            Measure.between((ratio - 1) / bins.cosmic_scatter, -1, 1),
        )
        tests = [Measure(x.values, x.passed != large_scales) for x in close]
        yield _in_bins(f"{name} GHz", bins, (bins.low < 20) == large_scales, *tests)


class _Level:
    """One row of Table 2."""

    def __init__(self, table: dict[str, Array], ell: float) -> None:
        rows = np.flatnonzero(table["ell_match"] == ell)
        self._table, self._row = table, dict(zip(table["method"][rows], rows, strict=True))
        self.ell, self.resolved = int(ell), table["resolved"][rows[:1]]

    def of(self, methods: list[str], column: str = "rms_over_sigma") -> Array:
        """A column for these methods, (methods, 1)."""
        return self._table[column][[self._row[method] for method in methods], None]

    def series(self, ratio: Measure, scatter: Measure | None = None) -> Series:
        ell, symbol = np.array([self.ell]), "noise that meets the signal at ℓ"
        return Series("", ratio, scatter, self.resolved, ell, ell, symbol)

    def beats(self, method: str, others: list[str]) -> Series:
        """Whether a method has less error than the best of the `others`."""
        best = [others[int(np.argmin(self.of(others)))]]
        scatter = np.hypot(self.of([method], "rms_scatter"), self.of(best, "rms_scatter"))
        lead = Measure.between((self.of(best) - self.of([method])) / scatter, 1)
        return self.series(Measure.between(self.of([method]) / self.of(best), high=1), lead)


def _levels(results: Results) -> list[_Level]:
    """The rows of Table 2, from the most noise to the least."""
    table = results.columns(_TABLE)
    return [_Level(table, ell) for ell in np.unique(table["ell_match"])]


def _soft_is_best(results: Results) -> Iterator[Series]:
    return (level.beats("soft", [*_LINEAR, "hard"]) for level in _levels(results))


def _hard_beats_linear(results: Results) -> Iterator[Series]:
    for place, level in enumerate(_levels(results)):
        yield level.beats("hard", [m for m in _LINEAR if place or m != "james_stein_needlet"])


def _more_gain_with_more_noise(results: Results) -> Iterator[Series]:
    for noisy, quiet in pairwise(_levels(results)):
        scatter = np.hypot(noisy.of(_PAPERS, "rms_scatter"), quiet.of(_PAPERS, "rms_scatter"))
        lead = Measure.between((quiet.of(_PAPERS) - noisy.of(_PAPERS)) / scatter, 1)
        yield noisy.series(Measure.between(noisy.of(_PAPERS) / quiet.of(_PAPERS), high=1), lead)


def _more_spread_with_less_noise(results: Results) -> Iterator[Series]:
    for noisy, quiet in pairwise(_levels(results)):
        wide, narrow = np.ptp(quiet.of(_PAPERS)), np.ptp(noisy.of(_PAPERS))
        scatter = np.sqrt(2) * np.hypot(
            *(x.of(_PAPERS, "rms_scatter").max() for x in (noisy, quiet))
        )
        yield quiet.series(
            Measure.between(wide / narrow, 1), Measure.between((wide - narrow) / scatter, 1)
        )


def _as_published(results: Results) -> Iterator[Series]:
    for level in _levels(results):
        if np.isfinite(published := level.of(_PAPERS, "paper")).all():
            yield level.series(Measure.between(level.of(_PAPERS) / published, 0.8, 1.2))


_FOLLOWS = "its power over the input's, within 20%", "their difference, within 1"
CLAIMS = (
    Claim(
        "The thresholded template's spectrum follows its input at all scales.",
        "Figure 3",
        _follows_at_all_scales,
        *_FOLLOWS,
    ),
    Claim(
        "The thresholded template follows its input well below the noise.",
        "Figure 3",
        _follows_below_the_noise,
        *_FOLLOWS,
    ),
    Claim(
        "Thresholding keeps small structures that smoothing loses.",
        "Figure 3",
        _keeps_small_structure,
        "its error's power over the smoothed map's where noise dominates, below 0.8",
        "their difference, above 1",
    ),
    Claim(
        "The thresholded template needs only 7% of the coefficients.",
        "Figure 3",
        _compresses,
        "the share that is kept, below 0.075",
    ),
    Claim(
        "What thresholding leaves follows the CMB from ℓ = 20 up.",
        "Figure 4",
        lambda results: _residual(results, large_scales=False),
        *_FOLLOWS,
    ),
    Claim(
        "What thresholding leaves fails to give the CMB below ℓ = 20.",
        "Figure 4",
        lambda results: _residual(results, large_scales=True),
        "its power over the input's, off by 20% or more",
        "their difference, beyond 1",
    ),
    Claim(
        "Soft thresholding denoises best at every noise level.",
        "Table 2",
        _soft_is_best,
        "its rms error over the least of the paper's other methods, below 1",
        "its lead, above 1",
    ),
    Claim(
        "Hard thresholding beats the linear methods, but for one at the highest noise.",
        "Table 2",
        _hard_beats_linear,
        "its rms error over their least, below 1",
        "its lead, above 1",
    ),
    Claim(
        "Every denoiser removes more of the noise when there is more.",
        "Table 2",
        _more_gain_with_more_noise,
        "each one's rms error in units of the noise, over that at the next lower level, below 1",
        "their difference, above 1",
    ),
    Claim(
        "The denoisers differ more when there is less noise.",
        "Table 2",
        _more_spread_with_less_noise,
        "the range of their errors over that at the next higher level, above 1",
        "their difference, above 1",
    ),
    Claim(
        "The denoisers' errors are those of Table 2.",
        "Table 2",
        _as_published,
        "ours over the paper's, within 20%",
    ),
)
