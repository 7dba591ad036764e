"""The tables of a run, from its CSV files: the paper's three in its layout, and those on r."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Literal

from ..config.methods import METHODS, Needs
from .numbers import with_error
from .tables import Row, Table

Records = Sequence[Mapping[str, str]]
_COMPONENTS = {"cmb": "CMB", "ame": "AME", "free_free": "free-free"}
_R_HEAD = ("Mean r ± stated error", "Rms error", "68% coverage")


def _number(text: str, form: str = ".3g") -> str:
    return format(float(text), form) if text else "–"


def _ours_and_paper(
    label: str, paper: str, records: Records, column: str, kind: Literal["", "first"]
) -> list[Row]:
    ours = [_number(r[column], ".3f") + "†" * (r["resolved"] == "false") for r in records]
    theirs = [Row([paper, *(_number(r["paper"], ".3f") for r in records)], "paper")]
    return [Row([label, *ours], kind), *(theirs if any(r["paper"] for r in records) else [])]


def _gini(records: Records, labels: Mapping[str, str]) -> Table:
    scales = sorted({int(each["j"]) for each in records})
    rows = [Row(["peak ℓ", *(str(2**j) for j in scales)])]
    for start in range(0, len(records), len(scales)):
        group = records[start : start + len(scales)]
        name, fsky = group[0]["component"], float(group[0]["fsky"])
        label = _COMPONENTS.get(name, name) if fsky == 1 else f"{fsky:.0%} of the sky"
        rows += _ours_and_paper(label, "paper", group, "gini", "first" if fsky == 1 else "")
    return Table(["j", *map(str, scales)], rows)


def _denoising(records: Records, labels: Mapping[str, str]) -> Table:
    rows = []
    for ell, entries in groupby(records, key=lambda each: each["ell_match"]):
        group = list(entries)
        ours, theirs = (
            _number(group[0][key]) for key in ("sigma_noise_mk", "paper_sigma_noise_mk")
        )
        names = f"ℓ = {ell}, σ = {ours} mK", f"paper, σ = {theirs} mK"
        rows += _ours_and_paper(*names, group, "rms_over_sigma", "first")
    stein = [f"James-Stein, {space}" for space in ("real space", "needlets", "harmonic")]
    rules = ["Threshold, hard", "Threshold, soft", "Adaptive, ours"]
    return Table(["Noise meets signal at", "Smoothing", *stein, *rules], rows)


def _instrument(records: Records, labels: Mapping[str, str]) -> Table:
    titles = {"frequency_ghz": "Channel (GHz)", "fwhm_arcmin": "Beam (arcmin)"}
    titles |= {"depth_p_uk_arcmin": "Depth of Q and U (µK·arcmin)"}
    head, *rest = (
        [title, *(_number(r[key], "g") for r in records)] for key, title in titles.items()
    )
    return Table(head, list(map(Row, rest)))


def experiment_label(entry: Mapping[str, str], labels: Mapping[str, str]) -> str:
    factor = float(entry["noise_factor"])
    return labels[entry["base_experiment"]] + ("" if factor == 1 else f", noise × {factor:g}")


def _r_cells(entry: Mapping[str, str]) -> list[str]:
    if not entry["r_mean"]:
        return ["–"] * 3
    r = with_error(float(entry["r_mean"]), float(entry["r_sigma"]))
    return [r, _number(entry["r_rms"], ".2g"), _number(entry["coverage68"], ".0%")]


def _tensor_ratio(records: Records, labels: Mapping[str, str]) -> Table:
    rows = []
    for r in records:
        last = _number(r["warned_share"], ".0%"), r["realisations"]
        rows.append(Row([experiment_label(r, labels), _number(r["r_input"]), *_r_cells(r), *last]))
    return Table(["Experiment", "Input r", *_R_HEAD, "Fits with a warning", "Realisations"], rows)


def _scoreboard(records: Records, labels: Mapping[str, str]) -> Table:
    keys, rows = [key for key in records[0] if key.startswith("rms_")], []
    for label, group in groupby(records, key=lambda entry: experiment_label(entry, labels)):
        rows.append(Row([label, *[""] * (3 + len(keys))], "first"))
        for r in group:
            errors = (_number(r[key], ".2g") for key in keys)
            rows.append(Row([METHODS[r["method"]].title, *_r_cells(r), *errors]))
    ranges = ["BB, ℓ = {}–{} (µK²)".format(*key.split("_")[1:]) for key in keys]
    return Table(["Method", *_R_HEAD, *ranges], rows)


def _thresholds(records: Records, labels: Mapping[str, str]) -> Table:
    records = [r for r in records if Needs.THRESHOLDS in METHODS[r["method"]].needs]
    scales, rows = sorted({int(r["j"]) for r in records}), []
    for (label, method), group in groupby(
        records, lambda r: (experiment_label(r, labels), r["method"])
    ):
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


# By the name of the CSV file. The second argument gives each experiment's label.
LAYOUTS: dict[str, Callable[[Records, Mapping[str, str]], Table]] = {
    "table1_gini": _gini,
    "table2_denoising": _denoising,
    "table3_swipe": _instrument,
    "tensor_ratio": _tensor_ratio,
    "thresholds": _thresholds,
    "scoreboard": _scoreboard,
}
