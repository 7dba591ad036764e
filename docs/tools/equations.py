"""Typesets equations as inline SVG with Matplotlib, so that the site needs no script or web font."""

import html
import re

from docutils import nodes
from matplotlib import rc_context
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

# Outlines are drawn so many units to the em, and shown at the size that matches the text's letters.
_UNITS, _EMS = 100, 1.15
_LETTERS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}


def _svg(tex: str) -> str:
    tex = " ".join(tex.split())
    with rc_context({"mathtext.fontset": "cm"}):
        outline = TextPath((0, 0), f"${tex}$", size=_UNITS)
    steps = "".join(
        _LETTERS[code] + " ".join(f"{x:.1f}" for x in points) if code in _LETTERS else "Z"
        for points, code in outline.iter_segments(simplify=False)
    )
    box, em = outline.get_extents().padded(2), _EMS / _UNITS
    style = f"height: {box.height * em:.2f}em; vertical-align: {box.y0 * em:.2f}em"
    view = f"{box.x0:.1f} {-box.y1:.1f} {box.width:.1f} {box.height:.1f}"
    return (
        f'<svg role="math" aria-label="{html.escape(tex)}" viewBox="{view}" style="{style}">'
        f'<path transform="scale(1 -1)" d="{steps}"/></svg>'
    )


def _inline(page: HTML5Translator, node: nodes.math) -> None:
    page.body.append(f'<span class="math">{_svg(node.astext())}</span>')
    raise nodes.SkipNode


def _displayed(page: HTML5Translator, node: nodes.math_block) -> None:
    """Write a displayed equation, with the number of its \\tag beside it."""
    tex, *tag = re.split(r"\\tag\{(.+?)\}", node.astext())
    number = f"<span>({tag[0]})</span>" if tag else ""
    # Matplotlib leaves no room around a sum, and sets fractions small.
    tex = re.sub(r"\\sum_(\\?\w*\{.+?\}|\\?\w+)", r"\\,\g<0>\\,", tex)
    formula = _svg(tex.replace(r"\frac", r"\dfrac"))
    page.body.append(f'<div class="math"><div class="formula">{formula}</div>{number}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathtext", (_inline, None), (_displayed, None))
