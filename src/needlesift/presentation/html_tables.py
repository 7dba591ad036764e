"""The report's tables: the paper's three in its layout, and the results on r in words."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from itertools import groupby

from ..config.methods import METHODS
from .latex import COMPONENTS
from .numbers import with_error

Rows = Sequence[Mapping[str, str]]


def row(cells: Iterable[str], kind: str = "", tag: str = "td") -> str:
    content = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
    return f'<tr class="{kind}">{content}</tr>'


def table(head: Sequence[str], lines: Iterable[str]) -> str:
    return f'<div class="scroll"><table>{row(head, tag="th")}{"".join(lines)}</table></div>'


def _number(text: str, form: str = ".3g") -> str:
    return format(float(text), form) if text else "–"


def _ours_and_paper(label: str, paper: str, rows: Rows, column: str, kind: str) -> list[str]:
    ours = [_number(r[column], ".3f") + "†" * (r["resolved"] == "false") for r in rows]
    theirs = [row([paper, *(_number(r["paper"], ".3f") for r in rows)], "paper")]
    return [row([label, *ours], kind), *(theirs if any(r["paper"] for r in rows) else [])]


def _gini(rows: Rows, labels: Mapping[str, str]) -> str:
    scales = sorted({int(each["j"]) for each in rows})
    lines = [row(["peak ℓ", *(str(2**j) for j in scales)])]
    for start in range(0, len(rows), len(scales)):
        group = rows[start : start + len(scales)]
        name, fsky = group[0]["component"], float(group[0]["fsky"])
        label = COMPONENTS.get(name, name) if fsky == 1 else f"{fsky:.0%} of the sky"
        lines += _ours_and_paper(label, "paper", group, "gini", "first" if fsky == 1 else "")
    return table(["j", *map(str, scales)], lines)


def _denoising(rows: Rows, labels: Mapping[str, str]) -> str:
    lines = []
    for ell, entries in groupby(rows, key=lambda each: each["ell_match"]):
        group = list(entries)
        ours, theirs = (
            _number(group[0][key]) for key in ("sigma_noise_mk", "paper_sigma_noise_mk")
        )
        names = f"ℓ = {ell}, σ = {ours} mK", f"paper, σ = {theirs} mK"
        lines += _ours_and_paper(*names, group, "rms_over_sigma", "first")
    stein = [f"James-Stein, {space}" for space in ("real space", "needlets", "harmonic")]
    return table(
        ["Noise meets signal at", "Smoothing", *stein, "Hard threshold", "Soft threshold"], lines
    )


def _instrument(rows: Rows, labels: Mapping[str, str]) -> str:
    titles = {"frequency_ghz": "Channel (GHz)", "fwhm_arcmin": "Beam (arcmin)"}
    titles |= {"depth_p_uk_arcmin": "Depth of Q and U (µK·arcmin)"}
    head, *rest = ([title, *(_number(r[key], "g") for r in rows)] for key, title in titles.items())
    return table(head, map(row, rest))


def experiment_label(entry: Mapping[str, str], labels: Mapping[str, str]) -> str:
    factor = float(entry["noise_factor"])
    return labels[entry["base_experiment"]] + ("" if factor == 1 else f", noise × {factor:g}")


def _r_cells(entry: Mapping[str, str]) -> list[str]:
    if not entry["r_mean"]:
        return ["–"] * 3
    r = with_error(float(entry["r_mean"]), float(entry["r_sigma"]))
    return [r, _number(entry["r_rms"], ".2g"), _number(entry["coverage68"], ".0%")]


_R_HEAD = ("Mean r ± stated error", "Rms error", "68% coverage")


def _tensor_ratio(rows: Rows, labels: Mapping[str, str]) -> str:
    lines = [
        row(
            [
                experiment_label(r, labels),
                _number(r["r_input"]),
                *_r_cells(r),
                _number(r["warned_share"], ".0%"),
                r["realisations"],
            ]
        )
        for r in rows
    ]
    return table(["Experiment", "Input r", *_R_HEAD, "Fits with a warning", "Realisations"], lines)


def _scoreboard(rows: Rows, labels: Mapping[str, str]) -> str:
    keys, lines = [key for key in rows[0] if key.startswith("rms_")], []
    for label, group in groupby(rows, key=lambda entry: experiment_label(entry, labels)):
        lines.append(row([label, *[""] * (3 + len(keys))], "first"))
        for r in group:
            lines.append(
                row(
                    [
                        METHODS[r["method"]].title,
                        *_r_cells(r),
                        *(_number(r[k], ".2g") for k in keys),
                    ]
                )
            )
    ranges = ["BB, ℓ = {}–{}".format(*key.split("_")[1:]) for key in keys]
    return table(["Method", *_R_HEAD, *ranges], lines)


def _findings(rows: Rows, labels: Mapping[str, str]) -> str:
    lines = []
    for label, group in groupby(rows, key=lambda entry: experiment_label(entry, labels)):
        lines.append(f"<h3>{escape(label)}</h3>")
        anything, *raised = group
        lines.append(f"<p>{float(anything['share']):.0%} of the realisations have a warning.</p>")
        lines += [
            f'<div class="claim"><b class="{r["severity"].title()}">{float(r["share"]):.0%}: '
            f"{r['severity']}</b><span>{escape(r['text'])}</span></div>"
            for r in raised
        ]
    return "".join(lines)


# By the name of the CSV file. The second argument gives each experiment's label.
LAYOUTS: dict[str, Callable[[Rows, Mapping[str, str]], str]] = {
    "table1_gini": _gini,
    "table2_denoising": _denoising,
    "table3_swipe": _instrument,
    "tensor_ratio": _tensor_ratio,
    "findings": _findings,
    "scoreboard": _scoreboard,
}
