"""The report of a workflow run."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any

from ..formats.files import read_csv
from .claims import NOT_TESTED, Results, Verdict, judge
from .numbers import with_error
from .page import Section, page, paragraph, picture
from .run_tables import LAYOUTS, Records, experiment_label

# A warning that this share of the realisations raise is no chance, and heads the report.
_FREQUENT = 0.2


def _sentences(lines: Iterable[str]) -> str:
    return "".join(paragraph(line, "warning" * line.startswith("WARNING")) for line in lines)


def _findings(records: Records, labels: Mapping[str, str]) -> str:
    lines = []
    for label, group in groupby(records, key=lambda entry: experiment_label(entry, labels)):
        lines.append(f"<h3>{escape(label)}</h3>")
        anything, *raised = group
        lines.append(f"<p>{float(anything['share']):.0%} of the realisations have a warning.</p>")
        lines += [
            f'<div class="claim"><b class="{r["severity"].title()}">{float(r["share"]):.0%}: '
            f"{r['severity']}</b><span>{escape(r['text'])}</span></div>"
            for r in raised
        ]
    return "".join(lines)


def _content(path: Path, labels: Mapping[str, str]) -> str:
    if path.suffix == ".png":
        return picture(path)
    if path.suffix == ".txt":
        return _sentences(path.read_text(encoding="utf-8").splitlines())
    if path.stem == "findings":
        return _findings(read_csv(path), labels)
    return LAYOUTS[path.stem](read_csv(path), labels).as_html()


def _claims(verdicts: Sequence[Verdict], on_pysm: bool) -> str:
    caveat = "" if on_pysm else " The paper uses PySM's sky, so this run is no reproduction of it."
    return f"<p>The claims of Oppizzi et al., on this run's results.{caveat}</p>" + "".join(
        f'<div class="claim"><b class="{v.verdict.split()[0]}">{v.verdict}</b>'
        f"<span>{escape(v.claim)}<small>{escape(v.evidence)}</small></span></div>"
        for v in verdicts
    )


def _r_line(row: Mapping[str, str], labels: Mapping[str, str]) -> str:
    r = with_error(float(row["r_mean"]), float(row["r_sigma"]))
    text = f"For {experiment_label(row, labels)}, r = {r} "
    text += f"(input {float(row['r_input']):g}, mean of {row['realisations']} realisations)."
    return text + " No channel measures the synchrotron, so its level is assumed." * (
        row["synchrotron_assumed"] == "true"
    )


def _frequent_warnings(rows: Iterable[Mapping[str, str]], labels: Mapping[str, str]) -> list[str]:
    return [
        f"WARNING: in {float(row['share']):.0%} of the realisations of "
        f"{experiment_label(row, labels)}, {row['text']}"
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
    results, others = [], []
    if "tables/tensor_ratio.csv" in contents["files"]:
        rows = read_csv(root / "tables/tensor_ratio.csv")
        results = [_r_line(row, labels) for row in rows if float(row["noise_factor"]) == 1]
    if "tables/findings.csv" in contents["files"]:
        others = _frequent_warnings(read_csv(root / "tables/findings.csv"), labels)
    others += contents["notes"]
    simulated = [f"Simulated sky: {sky['label']}."] * bool(labels or contents["has_studies"])
    lines = [*simulated, *results, *others]
    found = "".join(paragraph(line, "result") for line in results)
    found += "".join(paragraph(line, "note") for line in simulated) + _sentences(others)
    verdicts = judge(Results(root, contents["files"]))
    if any(each.verdict != NOT_TESTED for each in verdicts):
        found += _claims(verdicts, sky["source"] == "pysm")
        lines += ["The paper's claims:", *(f"  {v.verdict + ':':15}{v.claim}" for v in verdicts)]
    sections = [
        Section(
            each["title"],
            each["caption"],
            "".join(_content(root / f, labels) for f in each["files"]),
        )
        for each in contents["sections"]
    ]
    html = page(f"needlesift: {provenance['config']['name']}", found, sections, provenance)
    return html, "".join(f"{line}\n" for line in lines)
