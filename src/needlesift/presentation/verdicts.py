"""How a claim is judged: bin by bin, by a ratio and against the scatter of one sky."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Literal

import numpy as np

from ..arrays import Array
from ..formats.files import read_arrays, read_csv

NOT_TESTED, NOT_TESTABLE = "Not tested", "not testable on these templates"
HOLDS, FAILS = "holds", "fails"
_OUTCOMES = {
    (True, True): HOLDS,
    (True, False): "holds by the ratio only",
    (False, True): "holds against the scatter only",
    (False, False): FAILS,
}


class Absent(Exception):
    """The run has not made what a claim needs. Any argument says what that is."""


class Results:
    """The files of a run. Only those in `current` count, since an older config may have left others."""

    def __init__(self, root: Path, current: Iterable[str]) -> None:
        self._root, self._current = root, set(current)

    def _path(self, name: str) -> Path:
        if name not in self._current:
            raise Absent
        return self._root / name

    def arrays(self, name: str) -> dict[str, Array]:
        return read_arrays(self._path(name))

    def columns(self, name: str, **wanted: str) -> dict[str, Array]:
        """By column, the rows of a table that have the `wanted` cells: numbers, switches or text."""
        rows = [row for row in read_csv(self._path(name)) if wanted.items() <= row.items()]
        if not rows:
            raise Absent
        return {key: _typed([row[key] for row in rows]) for key in rows[0]}


def _typed(cells: Sequence[str]) -> Array:
    if set(cells) <= {"true", "false"}:
        return np.array(cells) == "true"
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return np.array(cells)


@dataclass(frozen=True)
class Measure:
    """`values` by bin, perhaps in several rows, of which all must have `passed`."""

    values: Array
    passed: Array

    @classmethod
    def between(
        cls, values: Array | float, low: float = -np.inf, high: float = np.inf
    ) -> "Measure":
        values = np.atleast_2d(values)
        return cls(values, np.all((low < values) & (values < high), axis=0))

    def within(self, bins: Array | slice) -> "Measure":
        return Measure(self.values[:, bins], self.passed[bins])


@dataclass(frozen=True)
class Series:
    """One `case` of a claim, in bins from `low` to `high` of `symbol`; or in one for a whole map.

    `scatter` is None for a number that no sky's scatter bears on.
    """

    case: str
    ratio: Measure
    scatter: Measure | None
    resolved: Array
    low: Array | None = None
    high: Array | None = None
    symbol: str = "ℓ"

    def outcome(self, index: int) -> str:
        by_ratio = bool(self.ratio.passed[index])
        by_scatter = bool(self.scatter.passed[index]) if self.scatter else by_ratio
        return _OUTCOMES[by_ratio, by_scatter] if self.resolved[index] else NOT_TESTABLE

    def span(self, first: int, last: int) -> str:
        if self.low is None or self.high is None:
            return "the whole map"
        low, high = int(self.low[first]), int(self.high[last])
        return f"{self.symbol} = {low}" + f"–{high}" * (high > low)

    def share_that_holds(self) -> float:
        """The share of the testable multipoles at which both tests pass."""
        widths = self.resolved * (1 if self.low is None else self.high - self.low + 1)
        holds = [self.outcome(index) == HOLDS for index in range(len(widths))]
        return float(widths @ holds / widths.sum())


@dataclass(frozen=True)
class Claim:
    """What the paper says in `source`, and how `measure` tests it.

    `ratio` and `scatter` say what each number is, and when it passes. `extent` is how much of each case
    must pass both: "all", or less where the paper itself says less.
    """

    text: str
    source: str
    measure: Callable[[Results], Iterable[Series]]
    ratio: str
    scatter: str = ""
    extent: Literal["all", "most", "some"] = "all"

    @property
    def rule(self) -> str:
        extent = {"all": "", "most": " Both must hold on most multipoles."}
        extent["some"] = " Both must hold in some bin."
        scatter = f" In σ of one sky: {self.scatter}." * bool(self.scatter)
        return f"Ratio: {self.ratio}.{scatter}{extent[self.extent]}"


@dataclass(frozen=True)
class Stretch:
    """Neighbouring bins of one case that have the same outcome, with their least and largest numbers."""

    case: str
    span: str
    outcome: str
    ratio: tuple[float, float]
    sigma: tuple[float, float] | None


def _extremes(measure: Measure, bins: Sequence[int]) -> tuple[float, float]:
    return float(np.min(measure.values[:, bins])), float(np.max(measure.values[:, bins]))


def _stretches(series: Series) -> Iterator[Stretch]:
    for outcome, group in groupby(range(len(series.resolved)), series.outcome):
        bins = list(group)
        sigma = _extremes(series.scatter, bins) if series.scatter else None
        span = series.span(bins[0], bins[-1])
        yield Stretch(series.case, span, outcome, _extremes(series.ratio, bins), sigma)


def interval(*ends: float) -> str:
    """The range of some numbers, to two digits, or to three near 1; a dash for none."""
    if not ends:
        return "–"
    low, high = (float(f"{x:.{3 if 0.9 < x < 1.1 else 2}g}") for x in (min(ends), max(ends)))
    low, high = (round(x, 3) + 0.0 for x in (low, high))
    return (f"{low:g}" + f" to {high:g}" * (high > low)).replace("-", "−")


def _numbers(stretches: Sequence[Stretch]) -> str:
    sigmas = [end for each in stretches for end in each.sigma or ()]
    text = f"ratio {interval(*(end for each in stretches for end in each.ratio))}"
    return f"{text}; {interval(*sigmas)}σ" if sigmas else text


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _places(stretches: Sequence[Stretch]) -> str:
    """The stretches' spans, with the cases that share them named together."""
    cases: dict[str, list[str]] = {}
    for case, group in groupby(stretches, lambda each: each.case):
        first, *others = (each.span for each in group)
        spans = ", ".join([first, *(span.partition(" = ")[2] for span in others)])
        cases.setdefault(spans, []).append(case)
    return "; ".join(
        " at ".join(filter(None, [_listed(names), spans * (spans != "the whole map")])) or spans
        for spans, names in cases.items()
    )


@dataclass(frozen=True)
class Verdict:
    claim: Claim
    verdict: str
    stretches: Sequence[Stretch] = ()
    lacks: str = ""

    @property
    def evidence(self) -> list[str]:
        """A sentence for each outcome that occurs: where, and with which numbers."""
        if not self.stretches:
            return [f"This run does not make the results it needs. {self.lacks}".strip()]
        lines = []
        for outcome in (*_OUTCOMES.values(), NOT_TESTABLE):
            if own := [each for each in self.stretches if each.outcome == outcome]:
                lines.append(f"{outcome.capitalize()}: {_places(own)} ({_numbers(own)}).")
        return lines


def _word(claim: Claim, series: Sequence[Series], stretches: Sequence[Stretch]) -> str:
    outcomes = {each.outcome for each in stretches}
    # What is claimed of some bin may hold in one that cannot be tested.
    if outcomes - ({FAILS} if claim.extent == "some" else set()) == {NOT_TESTABLE}:
        return NOT_TESTABLE.capitalize()
    shares = [each.share_that_holds() for each in series if each.resolved.any()]
    enough = {"all": min(shares) == 1, "most": min(shares) > 0.5, "some": min(shares) > 0}
    if enough[claim.extent]:
        is_open = NOT_TESTABLE in outcomes and claim.extent != "some"
        return "Holds where testable" if is_open else "Holds"
    return "Does not hold" if outcomes <= {FAILS, NOT_TESTABLE} else "In part"


def judge(claim: Claim, results: Results) -> Verdict:
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            series = [each for each in claim.measure(results) if len(each.resolved)]
    except Absent as absent:
        return Verdict(claim, NOT_TESTED, lacks=str(absent))
    if not series:
        return Verdict(claim, NOT_TESTED)
    stretches = [stretch for each in series for stretch in _stretches(each)]
    return Verdict(claim, _word(claim, series, stretches), stretches)
