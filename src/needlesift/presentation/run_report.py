"""The report of a workflow run: the paper's claims, its figures and tables, and then what we add."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any

from ..formats.files import Row, read_csv
from .claims import claim_rows, claims_html, judge_all
from .numbers import with_error
from .page import Section, page, paragraph, picture
from .run_tables import LAYOUTS, Names, Records
from .verdicts import NOT_TESTED, Results

# A warning that this share of the realisations raise is no chance, and heads the report.
_FREQUENT = 0.2


@dataclass(frozen=True)
class RunReport:
    """The report as `html`, its findings in a few lines, and the rows of its table of `claims`."""

    html: str
    summary: str
    claims: list[Row]


def _sentences(lines: Iterable[str]) -> str:
    return "".join(paragraph(line, "warning" * line.startswith("WARNING")) for line in lines)


def _findings(records: Records, names: Names) -> str:
    lines = []
    for label, group in groupby(records, key=names.experiment):
        lines.append(f"<h3>{escape(label)}</h3>")
        anything, *raised = group
        lines.append(f"<p>{float(anything['share']):.0%} of the realisations have a warning.</p>")
        lines += [
            f'<div class="claim"><b class="{r["severity"].title()}">{float(r["share"]):.0%}: '
            f"{r['severity']}</b><span>{escape(r['text'])}</span></div>"
            for r in raised
        ]
    return "".join(lines)


def _content(path: Path, names: Names) -> str:
    if path.suffix == ".png":
        return picture(path)
    if path.suffix == ".txt":
        return _sentences(path.read_text(encoding="utf-8").splitlines())
    if path.stem == "findings":
        return _findings(read_csv(path), names)
    return LAYOUTS[path.stem](read_csv(path), names).as_html()


def _r_line(row: Mapping[str, str], names: Names) -> str:
    r = with_error(float(row["r_mean"]), float(row["r_sigma"]))
    text = f"For {names.experiment(row)}, r = {r} "
    text += f"(input {float(row['r_input']):g}, mean of {row['realisations']} realisations)."
    return text + " No channel measures the synchrotron, so its level is assumed." * (
        row["synchrotron_assumed"] == "true"
    )


def _heading_findings(rows: Records, names: Names) -> list[str]:
    """The frequent warnings, and each caveat on a user's own method."""
    warnings = [
        f"WARNING: in {float(row['share']):.0%} of the realisations of "
        f"{names.experiment(row)}, {row['text']}"
        for row in rows
        if row["severity"] == "warning"
        and row["code"] != "any"
        and float(row["share"]) >= _FREQUENT
        and float(row["noise_factor"]) == 1
    ]
    caveats = (r["text"] for r in rows if r["severity"] == "caveat" and r["channel"] in names.own)
    return [*warnings, *dict.fromkeys(caveats)]


def run_report(contents: Mapping[str, Any], provenance: Mapping[str, Any], root: Path) -> RunReport:
    """The report of the run in the folder `root`. `contents` is from `report_contents`."""
    names, sky = Names(contents["labels"], contents["own"]), provenance["sky"]
    of_r, others = [], []
    if "tables/tensor_ratio.csv" in contents["files"]:
        rows = read_csv(root / "tables/tensor_ratio.csv")
        of_r = [_r_line(row, names) for row in rows if float(row["noise_factor"]) == 1]
    if "tables/findings.csv" in contents["files"]:
        others = _heading_findings(read_csv(root / "tables/findings.csv"), names)
    others += contents["notes"]
    simulated = [f"Simulated sky: {sky['label']}."] * bool(
        names.experiments or contents["has_studies"]
    )
    found = "".join(paragraph(line, "note") for line in simulated) + _sentences(others)
    r_html = "".join(paragraph(line, "result") for line in of_r)

    def sections(part: str) -> list[Section]:
        return [
            Section(
                x["title"], x["caption"], "".join(_content(root / f, names) for f in x["files"])
            )
            for x in contents[part]
        ]

    verdicts, lines, shown = judge_all(Results(root, contents["files"])), [], sections("paper")
    if any(each.verdict != NOT_TESTED for each in verdicts):
        found += claims_html(verdicts, on_pysm=sky["source"] == "pysm")
        lines = [
            "The paper's claims:",
            *(f"  {v.verdict + ': ':15}{v.claim.text}" for v in verdicts),
        ]
        if contents["ours"]:
            shown.append(Section("Beyond the paper", "All that follows is ours.", r_html))
    else:
        found = r_html + found
    html = page(
        f"needlesift: {provenance['config']['name']}", found, shown + sections("ours"), provenance
    )
    summary = "".join(f"{line}\n" for line in [*simulated, *lines, *of_r, *others])
    return RunReport(html, summary, claim_rows(verdicts, sky["label"]))
