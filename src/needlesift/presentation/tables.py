"""A table's layout, and the same as HTML, as LaTeX and as text for a terminal."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

_LONGEST_UNBROKEN = 24
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
    "ℓ": r"$\ell$",
    "σ": r"$\sigma$",
    "µ": r"$\mu$",
    "π": r"$\pi$",
    "†": r"$^\dagger$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "²": "$^2$",
    "′": "$'$",
    "–": "--",
}


@dataclass(frozen=True)
class Row:
    """A "first" row opens a group, and a "paper" row quotes published values."""

    cells: Sequence[str]
    kind: Literal["", "first", "paper"] = ""


@dataclass(frozen=True)
class Table:
    """Cells are plain text. The `worded` columns hold words, and the others numbers."""

    head: Sequence[str]
    rows: Sequence[Row]
    worded: Sequence[int] = (0,)

    def without_blank_columns(self) -> "Table":
        kept = [i for i in range(len(self.head)) if any(row.cells[i] != "–" for row in self.rows)]
        return Table(
            [self.head[i] for i in kept],
            [Row([row.cells[i] for i in kept], row.kind) for row in self.rows],
            [place for place, i in enumerate(kept) if i in self.worded],
        )

    def as_html(self) -> str:
        def line(row: Row, tag: str) -> str:
            cells = []
            for i, cell in enumerate(row.cells):
                kind = "words" + " long" * (len(cell) > _LONGEST_UNBROKEN)
                start = f'{tag} class="{kind}"' if i in self.worded else tag
                cells.append(f"<{start}>{html.escape(cell)}</{tag}>")
            return f'<tr class="{row.kind}">{"".join(cells)}</tr>'

        body = "".join(line(row, "td") for row in self.rows)
        return f'<div class="scroll"><table>{line(Row(self.head), "th")}{body}</table></div>'

    def as_latex(self, caption: str, name: str) -> str:
        """A float that needs no package, with the label tab:`name`."""

        def line(row: Row) -> str:
            cells = [escape_latex(cell) for cell in row.cells]
            if row.kind == "paper":
                cells = [rf"\textit{{{cell}}}" for cell in cells]
            elif row.kind == "first":
                cells[0] = rf"\textbf{{{cells[0]}}}"
            return "\\hline\n" * (row.kind == "first") + " & ".join(cells) + r" \\"

        layout = "".join("l" if i in self.worded else "r" for i in range(len(self.head)))
        # A long title would widen its column of numbers, so it breaks at commas and hyphens.
        broken = [re.sub(r"(,) |(\w-)", r"\1\2\\\\", escape_latex(title)) for title in self.head]
        head = " & ".join(rf"\shortstack{{{title}}}" for title in broken)
        lines = [
            r"\begin{table}",
            r"\centering\footnotesize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.15}",
            rf"\begin{{tabular}}{{{layout}}}",
            r"\hline",
        ]
        lines += [rf"{head} \\", r"\hline", *map(line, self.rows), r"\hline", r"\end{tabular}"]
        lines += [rf"\caption{{{escape_latex(caption)}}}", rf"\label{{tab:{name}}}"]
        return "\n".join([*lines, r"\end{table}", ""])

    def as_text(self) -> str:
        lines = [self.head, *(row.cells for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padded = (
            "  ".join(
                cell.ljust(width) if i in self.worded else cell.rjust(width)
                for i, (cell, width) in enumerate(zip(line, widths, strict=True))
            )
            for line in lines
        )
        return "".join(f"  {line.rstrip()}\n" for line in padded)


def escape_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)
