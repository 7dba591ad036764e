"""The tables of a run, from its CSV files: the paper's three in its layout, and those on r."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Literal

from ..config.methods import METHODS, Needs, title_of
from .numbers import with_error
from .tables import Row, Table

Records = Sequence[Mapping[str, str]]
COMPONENTS = {"cmb": "CMB", "ame": "AME", "free_free": "free-free"}
_R_HEAD = ("Mean r ± stated error", "Rms error", "68% coverage")


@dataclass(frozen=True)
class Names:
    """By name, the labels of a run's `experiments`, and the titles of the user's `own` methods."""

    experiments: Mapping[str, str] = field(default_factory=dict)
    own: Mapping[str, str] = field(default_factory=dict)

    def experiment(self, record: Mapping[str, str]) -> str:
        factor = float(record["noise_factor"])
        label = self.experiments[record["base_experiment"]]
        return label + ("" if factor == 1 else f", noise × {factor:g}")

    def method(self, record: Mapping[str, str]) -> str:
        return self.own.get(record["method"]) or title_of(record["method"])


def _number(text: str, form: str = ".3g") -> str:
    return format(float(text), form) if text else "–"


def _ours_and_paper(
    label: str, paper: str, records: Records, column: str, kind: Literal["", "first"]
) -> list[Row]:
    ours = [_number(r[column], ".3f") + "†" * (r["resolved"] == "false") for r in records]
    theirs = [Row([paper, *(_number(r["paper"], ".3f") for r in records)], "paper")]
    return [Row([label, *ours], kind), *(theirs if any(r["paper"] for r in records) else [])]


def _gini(records: Records, names: Names) -> Table:
    scales = sorted({int(each["j"]) for each in records})
    rows = [Row(["peak ℓ", *(str(2**j) for j in scales)])]
    for start in range(0, len(records), len(scales)):
        group = records[start : start + len(scales)]
        name, fsky = group[0]["component"], float(group[0]["fsky"])
        label = COMPONENTS.get(name, name) if fsky == 1 else f"{fsky:.0%} of the sky"
        rows += _ours_and_paper(label, "paper", group, "gini", "first" if fsky == 1 else "")
    return Table(["j", *map(str, scales)], rows)


def _denoising(records: Records, names: Names) -> Table:
    rows = []
    for ell, entries in groupby(records, key=lambda each: each["ell_match"]):
        group = list(entries)
        ours, theirs = (
            _number(group[0][key]) for key in ("sigma_noise_mk", "paper_sigma_noise_mk")
        )
        titles = f"ℓ = {ell}, σ = {ours} mK", f"paper, σ = {theirs} mK"
        rows += _ours_and_paper(*titles, group, "rms_over_sigma", "first")
    stein = [f"James-Stein, {space}" for space in ("real space", "needlets", "harmonic")]
    rules = ["Threshold, hard", "Threshold, soft", "Adaptive, ours"]
    return Table(["Noise meets signal at", "Smoothing", *stein, *rules], rows)


def _instrument(records: Records, names: Names) -> Table:
    titles = {"frequency_ghz": "Channel (GHz)", "fwhm_arcmin": "Beam (arcmin)"}
    titles |= {"depth_p_uk_arcmin": "Depth of Q and U (µK·arcmin)"}
    head, *rest = (
        [title, *(_number(r[key], "g") for r in records)] for key, title in titles.items()
    )
    return Table(head, list(map(Row, rest)))


def _r_cells(entry: Mapping[str, str]) -> list[str]:
    if not entry["r_mean"]:
        return ["–"] * 3
    r = with_error(float(entry["r_mean"]), float(entry["r_sigma"]))
    return [r, _number(entry["r_rms"], ".2g"), _number(entry["coverage68"], ".0%")]


def _tensor_ratio(records: Records, names: Names) -> Table:
    rows = []
    for r in records:
        last = _number(r["warned_share"], ".0%"), r["realisations"]
        rows.append(Row([names.experiment(r), _number(r["r_input"]), *_r_cells(r), *last]))
    return Table(["Experiment", "Input r", *_R_HEAD, "Fits with a warning", "Realisations"], rows)


def _scoreboard(records: Records, names: Names) -> Table:
    keys, rows = [key for key in records[0] if key.startswith("rms_")], []
    for label, group in groupby(records, key=names.experiment):
        rows.append(Row([label, *[""] * (3 + len(keys))], "first"))
        for r in group:
            errors = (_number(r[key], ".2g") for key in keys)
            rows.append(Row([names.method(r), *_r_cells(r), *errors]))
    ranges = ["BB, ℓ = {}–{} (µK²)".format(*key.split("_")[1:]) for key in keys]
    return Table(["Method", *_R_HEAD, *ranges], rows)


def _maps(records: Records, names: Names) -> Table:
    fields, rows = [field for field in "TEB" if any(r["field"] == field for r in records)], []
    for label, group in groupby(records, key=names.experiment):
        rows.append(Row([label, *[""] * 2 * len(fields)], "first"))
        for _, own in groupby(group, key=lambda r: r["method"]):
            cells = dict.fromkeys(fields, ("–", "–"))
            for r in own:
                response = [float(r[key]) for key in ("cmb_response", "cmb_response_sem") if r[key]]
                text = with_error(response[0], max(response[1], 1e-4)) if response else "–"
                cells[r["field"]] = _number(r["rms_error"]), text
            rows.append(Row([names.method(r), *(cell for pair in cells.values() for cell in pair)]))
    titles = (f"{field}: {what}" for field in fields for what in ("rms error (µK)", "response"))
    return Table(["Method", *titles], rows)


def _thresholds(records: Records, names: Names) -> Table:
    records = [r for r in records if Needs.THRESHOLDS in METHODS[r["method"]].needs]
    scales, rows = sorted({int(r["j"]) for r in records}), []
    for (label, method), group in groupby(records, lambda r: (names.experiment(r), r["method"])):
        rows.append(
            Row([f"{label}: {METHODS[method].title.lower()}", *[""] * len(scales)], "first")
        )
        cells = defaultdict[str, dict[int, str]](dict)
        for r in group:
            level = f" ({float(r['threshold_sigma']):.1f}σ)" if r["threshold_sigma"] else ""
            name = f"{r['field']} modes of {r['template'].replace('-', ' − ')} GHz"
            cells[name][int(r["j"])] = _number(r["kept"], ".0%") + level
        rows += [Row([name, *(own.get(j, "–") for j in scales)]) for name, own in cells.items()]
    return Table(["Template", *(f"j = {j}" for j in scales)], rows)


# By the name of the CSV file.
LAYOUTS: dict[str, Callable[[Records, Names], Table]] = {
    "table1_gini": _gini,
    "table2_denoising": _denoising,
    "table3_swipe": _instrument,
    "tensor_ratio": _tensor_ratio,
    "thresholds": _thresholds,
    "scoreboard": _scoreboard,
    "maps": _maps,
}
