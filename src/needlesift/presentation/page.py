"""A report as one HTML file that opens offline."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

_STYLE = """
body {font: 16px/1.5 sans-serif; max-width: 62em; margin: 1.5em auto; padding: 0 1em; color: #222;
  overflow-wrap: anywhere}
h1 {font-size: 1.5em} h2 {font-size: 1.15em; margin-top: 2em} h3 {font-size: 1em} img {max-width: 100%}
.note {background: #fff3cd; padding: .6em} .warning {background: #fde3e3; padding: .6em}
.result {font-size: 1.1em; font-weight: bold} nav ul {columns: 18em; margin: 0}
.claim {display: flex; gap: .8em; border-top: 1px solid #ddd; padding: .45em 0}
.claim b {flex: 0 0 7em} .claim > div {min-width: 0} .claim i {color: #666; white-space: nowrap}
.claim small, .claim summary {color: #555; font-size: 13px} .claim small {display: block}
.Holds {color: #00694a} .In {color: #8a5a00} .Does, .Warning {color: #b00020}
.Not, .Note, .Caveat {color: #666}
.scroll {overflow-x: auto; margin: .8em 0}
table {border-collapse: collapse; font-size: 14px; overflow-wrap: normal}
td, th {padding: .15em .7em; text-align: right; vertical-align: top} td {white-space: nowrap}
th {background: #eee} .words {text-align: left}
td.long {white-space: normal; min-width: 12em; max-width: 26em; overflow-wrap: anywhere}
.paper {font-style: italic; color: #666}
.first {border-top: 1px solid #bbb} .first td:first-child {font-weight: bold}
pre {white-space: pre-wrap}
"""


@dataclass(frozen=True)
class Section:
    title: str
    caption: str
    html: str


def paragraph(text: str, kind: str = "") -> str:
    """Of the kind "result", "warning" or "note", or plain."""
    return f'<p class="{kind}">{escape(text)}</p>'


def picture(path: Path) -> str:
    data = base64.b64encode(path.read_bytes()).decode("ascii")
    return f'<img alt="{escape(path.stem)}" src="data:image/png;base64,{data}">'


def folded(html: str, title: str = "Show") -> str:
    return f"<details><summary>{escape(title)}</summary>{html}</details>"


def page(title: str, found: str, sections: Sequence[Section], record: Any) -> str:
    """`found` is the HTML that heads it, and `record` the provenance that ends it."""
    text = escape(json.dumps(record, indent=2, ensure_ascii=False))
    last = Section("Provenance", "All settings and versions.", folded(f"<pre>{text}</pre>"))
    numbered = list(enumerate([*sections, last]))
    links = "".join(f'<li><a href="#s{i}">{escape(each.title)}</a></li>' for i, each in numbered)
    parts = [
        f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>",
        f"<h2>What was found</h2>{found}<nav><h2>Contents</h2><ul>{links}</ul></nav>",
    ]
    for i, each in numbered:
        parts.append(f'<h2 id="s{i}">{escape(each.title)}</h2>{paragraph(each.caption)}{each.html}')
    return "\n".join([*parts, "</body></html>\n"])
