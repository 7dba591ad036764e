"""Fills in what the pages do not type: the navigation, the commands' help, and the page of keys."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from keys import page_of_keys
from sphinx.application import Sphinx


def _navigation(index: str) -> str:
    """A section of the sidebar for each heading of the index, with the pages that it links to."""
    trees = []
    for section in index.split("\n## ")[1:]:
        pages = "\n".join(re.findall(r"\]\(([\w/-]+)\.md\)", section))
        caption = section.splitlines()[0]
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n")
    return "".join(trees)


def _with_help(heading: re.Match[str]) -> str:
    command = [sys.executable, "-m", "needlesift", heading[1], "--help"]
    text = subprocess.check_output(command, encoding="utf-8", env=os.environ | {"COLUMNS": "92"})
    return f"## {heading[1]}\n\n```text\n{text}```"


def _fill_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        source[0] += _navigation(source[0])
    source[0] = re.sub(r"## (\w+)\n\n<!-- help -->", _with_help, source[0])


def _link_docstring(app: Sphinx, *about: Any) -> None:
    """Turn a docstring's docs/page.md into a link, which the build then checks."""
    lines = about[-1]
    lines[:] = [re.sub(r"docs/([\w/-]+)\.md", r":doc:`/\1`", line) for line in lines]


def _write_keys(app: Sphinx) -> None:
    """Rewrite the page of keys, which is committed so that it can be read without the site."""
    path, text = Path(app.srcdir, "configuration.md"), page_of_keys()
    if not path.exists() or path.read_text("utf-8") != text:
        path.write_text(text, "utf-8")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _write_keys)
    app.connect("source-read", _fill_page)
    app.connect("autodoc-process-docstring", _link_docstring)
