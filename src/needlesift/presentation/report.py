"""report.html: every figure and table with its caption, in one file that opens offline."""

import base64
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from ..formats.files import read_csv

_STYLE = """
body {font: 16px/1.5 sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; color: #222}
img {max-width: 100%} h2 {font-size: 1.1em; margin-top: 2.5em} .sky {background: #fff3cd; padding: .6em}
.scroll {overflow: auto; max-height: 36em} table {border-collapse: collapse; font-size: 13px}
td, th {border-bottom: 1px solid #ddd; padding: .15em .7em; text-align: right; white-space: nowrap}
th {position: sticky; top: 0; background: #eee} pre {white-space: pre-wrap}
"""


def _cell(text: str) -> str:
    try:
        return text if text.isdigit() else f"{float(text):.4g}"
    except ValueError:
        return escape(text)


def _content(path: Path) -> str:
    if path.suffix == ".png":
        data = base64.b64encode(path.read_bytes()).decode("ascii")
        return f'<img alt="{escape(path.stem)}" src="data:image/png;base64,{data}">'
    if path.suffix == ".txt":
        return f"<pre>{escape(path.read_text(encoding='utf-8'))}</pre>"
    rows = read_csv(path)
    columns = [name for name in rows[0] if name != "sky"]
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    body = "".join(
        "<tr>" + "".join(f"<td>{_cell(row[name])}</td>" for name in columns) + "</tr>"
        for row in rows
    )
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>'


def html_report(
    sections: Sequence[Mapping[str, Any]], provenance: Mapping[str, Any], root: Path
) -> str:
    """Each section has a `title`, a `caption` and the `files` to show."""
    title = escape(f"needlesift: {provenance['config']['name']}")
    parts = [
        f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{title}</title>',
        f"<style>{_STYLE}</style></head><body><h1>{title}</h1>",
        f'<p class="sky">Simulated sky: {escape(provenance["sky"]["label"])}.</p>',
    ]
    for section in sections:
        parts.append(f"<h2>{escape(section['title'])}</h2><p>{escape(section['caption'])}</p>")
        parts += [_content(root / path) for path in section["files"]]
    record = escape(json.dumps(provenance, indent=2, ensure_ascii=False))
    parts.append(f"<h2>Provenance</h2><details><pre>{record}</pre></details></body></html>\n")
    return "\n".join(parts)
