"""report.html, for a run, a cleaned observation or a fit of r: one file that opens offline."""

import base64
import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from ..formats.files import read_csv, read_json
from . import html_tables
from .claims import NOT_TESTED, Results, Verdict, judge
from .numbers import with_error

# A warning that this share of the realisations raise is no chance, and heads the report.
_FREQUENT = 0.2
_STYLE = """
body {font: 16px/1.5 sans-serif; max-width: 62em; margin: 1.5em auto; padding: 0 1em; color: #222;
  overflow-wrap: anywhere}
h1 {font-size: 1.5em} h2 {font-size: 1.15em; margin-top: 2em} img {max-width: 100%}
.note {background: #fff3cd; padding: .6em} .warning {background: #fde3e3; padding: .6em}
.result {font-size: 1.1em; font-weight: bold} nav ul {columns: 18em; margin: 0}
.claim {display: flex; gap: .8em; border-top: 1px solid #ddd; padding: .45em 0}
.claim b {flex: 0 0 7em} .claim small {display: block; color: #555}
.Holds {color: #00694a} .In {color: #8a5a00} .Does, .Warning {color: #b00020}
.Not, .Note, .Caveat {color: #666}
.scroll {overflow-x: auto} table {border-collapse: collapse; font-size: 14px; overflow-wrap: normal}
td, th {padding: .15em .7em; text-align: right} td {white-space: nowrap} th {background: #eee}
td:first-child, th:first-child {text-align: left} .paper {font-style: italic; color: #666}
.first {border-top: 1px solid #bbb} .first td:first-child {font-weight: bold}
pre {white-space: pre-wrap}
"""


def _sentences(text: str, caveats: Sequence[str] = ()) -> str:
    """Lines that start with WARNING stand out, and so do the `caveats`."""
    lines, headline = text.splitlines(), ("r = ", "For ")
    kinds = ["warning" if line.startswith("WARNING") or line in caveats else "" for line in lines]
    for i, line in enumerate(lines):
        if line.startswith(headline) and " if " not in line:
            kinds[i] = "result"
    return "".join(
        f'<p class="{k}">{escape(line)}</p>' for k, line in zip(kinds, lines, strict=True)
    )


def _content(path: Path, labels: Mapping[str, str]) -> str:
    if path.suffix == ".png":
        data = base64.b64encode(path.read_bytes()).decode("ascii")
        return f'<img alt="{escape(path.stem)}" src="data:image/png;base64,{data}">'
    if path.suffix == ".txt":
        return _sentences(path.read_text(encoding="utf-8"))
    return html_tables.LAYOUTS[path.stem](read_csv(path), labels)


def _page(title: str, found: str, sections: Sequence[tuple[str, str, str]], record: Any) -> str:
    """Each section is a title, a caption and its HTML."""
    text = escape(json.dumps(record, indent=2, ensure_ascii=False))
    details = f"<details><summary>Show</summary><pre>{text}</pre></details>"
    numbered = list(enumerate([*sections, ("Provenance", "All settings and versions.", details)]))
    links = "".join(f'<li><a href="#s{i}">{escape(each[0])}</a></li>' for i, each in numbered)
    parts = [
        f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>",
        f"<h2>What was found</h2>{found}<nav><h2>Contents</h2><ul>{links}</ul></nav>",
    ]
    for i, (name, caption, content) in numbered:
        parts.append(f'<h2 id="s{i}">{escape(name)}</h2><p>{escape(caption)}</p>{content}')
    return "\n".join([*parts, "</body></html>\n"])


def _claims(verdicts: Sequence[Verdict], on_pysm: bool) -> str:
    caveat = "" if on_pysm else " The paper uses PySM's sky, so this run is no reproduction of it."
    return f"<p>The claims of Oppizzi et al., on this run's results.{caveat}</p>" + "".join(
        f'<div class="claim"><b class="{v.verdict.split()[0]}">{v.verdict}</b>'
        f"<span>{escape(v.claim)}<small>{escape(v.evidence)}</small></span></div>"
        for v in verdicts
    )


def _r_line(row: Mapping[str, str], labels: Mapping[str, str]) -> str:
    r = with_error(float(row["r_mean"]), float(row["r_sigma"]))
    text = f"For {html_tables.experiment_label(row, labels)}, r = {r} "
    text += f"(input {float(row['r_input']):g}, mean of {row['realisations']} realisations)."
    return text + " No channel measures the synchrotron, so its level is assumed." * (
        row["synchrotron_assumed"] == "true"
    )


def _frequent_warnings(rows: Iterable[Mapping[str, str]], labels: Mapping[str, str]) -> list[str]:
    return [
        f"WARNING: in {float(row['share']):.0%} of the realisations of "
        f"{html_tables.experiment_label(row, labels)}, {row['text']}"
        for row in rows
        if row["severity"] == "warning"
        and row["code"] != "any"
        and float(row["share"]) >= _FREQUENT
        and float(row["noise_factor"]) == 1
    ]


def run_report(
    contents: Mapping[str, Any], provenance: Mapping[str, Any], root: Path
) -> tuple[str, str]:
    """The report of a run, and its findings in a few lines. `contents` is from `report_contents`."""
    labels, sky = contents["labels"], provenance["sky"]
    lines = []
    if "tables/tensor_ratio.csv" in contents["files"]:
        rows = read_csv(root / "tables/tensor_ratio.csv")
        lines += [_r_line(row, labels) for row in rows if float(row["noise_factor"]) == 1]
    if "tables/findings.csv" in contents["files"]:
        lines += _frequent_warnings(read_csv(root / "tables/findings.csv"), labels)
    lines += contents["notes"]
    found = _sentences("\n".join(lines))
    if labels or contents["has_studies"]:
        lines.insert(0, f"Simulated sky: {sky['label']}.")
        found = f'<p class="note">{escape(lines[0])}</p>{found}'
    verdicts = judge(Results(root, contents["files"]))
    if any(each.verdict != NOT_TESTED for each in verdicts):
        found += _claims(verdicts, sky["source"] == "pysm")
        lines += ["The paper's claims:", *(f"  {v.verdict + ':':15}{v.claim}" for v in verdicts)]
    sections = [
        (each["title"], each["caption"], "".join(_content(root / f, labels) for f in each["files"]))
        for each in contents["sections"]
    ]
    page = _page(f"needlesift: {provenance['config']['name']}", found, sections, provenance)
    return page, "".join(f"{line}\n" for line in lines)


def _bandpowers(path: Path) -> str:
    lines = [
        html_tables.row(
            [
                r["field"],
                f"{r['ell_min']}–{r['ell_max']}",
                *(
                    f"{float(r[k]):.4g}" if r[k] else "–"
                    for k in ("recovered", "error", "noise", "residual_estimate")
                ),
            ]
        )
        for r in read_csv(path)
    ]
    head = ["Spectrum", "ℓ", "Value", "Error", "Noise, subtracted", "Foreground left"]
    return f"<details><summary>Show</summary>{html_tables.table(head, lines)}</details>"


def _priors(path: Path) -> tuple[str, str, str]:
    # A spreadsheet's guard against formulas stands before a negative number.
    lines = [
        html_tables.row([cell.removeprefix("'") for cell in row.values()]) for row in read_csv(path)
    ]
    table = html_tables.table(["Parameter", "Prior", "Origin"], lines)
    return (
        "Priors",
        "Those of the named parameters, as in r_priors.csv.",
        f"<details><summary>Show</summary>{table}</details>",
    )


def fit_report(
    title: str,
    summary: str,
    caveats: Sequence[str],
    figures: Mapping[str, tuple[str, str]],
    folder: Path,
    more: Sequence[tuple[str, str, str]] = (),
) -> str:
    """`figures` gives each picture's title and caption by its file name. `more` sections follow them."""
    sections = [(*texts, _content(folder / f"{name}.png", {})) for name, texts in figures.items()]
    sections += more
    if "r_posterior" in figures:
        sections.append(_priors(folder / "r_priors.csv"))
    return _page(
        title, _sentences(summary, caveats), sections, read_json(folder / "provenance.json")
    )


def observation_report(
    title: str,
    summary: str,
    caveats: Sequence[str],
    figures: Mapping[str, tuple[str, str]],
    folder: Path,
) -> str:
    """As `fit_report`, with the cleaned map's bandpowers."""
    caption = "ℓ(ℓ+1)C_ℓ/2π in the square of the map's unit, as in spectra.csv."
    table = ("Bandpowers", caption, _bandpowers(folder / "spectra.csv"))
    return fit_report(title, summary, caveats, figures, folder, [table])
