"""The three tables in LaTeX, laid out as in the paper, with the paper's values beneath ours."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

Rows = Sequence[Mapping[str, str]]

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
}
COMPONENTS = {"cmb": "CMB", "ame": "AME", "free_free": "free-free"}
_UNRESOLVED = r" $\dagger$: the sky's templates are too coarse for this value."


def escape(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in text)


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _table(layout: str, lines: Sequence[str], caption: str) -> str:
    if r"\dagger" in "".join(lines):
        caption += _UNRESOLVED
    head = [r"\begin{table}", r"\centering\small", rf"\begin{{tabular}}{{{layout}}}", r"\hline"]
    tail = [r"\hline", r"\end{tabular}", rf"\caption{{{caption}}}", r"\end{table}", ""]
    return "\n".join([*head, *lines, *tail])


def _ours_and_paper(label: str, paper_label: str, rows: Rows, column: str) -> list[str]:
    dagger = {"true": "", "false": r"^\dagger"}
    ours = [f"${float(row[column] or 'nan'):.3f}{dagger[row['resolved']]}$" for row in rows]
    theirs = [rf"\textit{{{float(row['paper']):.3f}}}" if row["paper"] else "" for row in rows]
    beneath = [_line([rf"\textit{{{paper_label}}}", *theirs])] if any(theirs) else []
    return [_line([label, *ours]), *beneath]


def gini_table(rows: Rows, sky: str) -> str:
    scales = sorted({int(row["j"]) for row in rows})
    lines = [_line(["$j$", *map(str, scales)]), r"\hline"]
    lines += [_line([r"$\ell_\mathrm{peak}$", *(str(2**j) for j in scales)]), r"\hline"]
    for start in range(0, len(rows), len(scales)):
        group = rows[start : start + len(scales)]
        name, fsky = group[0]["component"], float(group[0]["fsky"])
        label = rf"$f_\mathrm{{sky}}={fsky:g}$"
        if fsky == 1:
            lines.append(r"\hline")
            label = rf"\textbf{{{escape(COMPONENTS.get(name, name))}}}"
        lines += _ours_and_paper(label, "paper", group, "gini")
    caption = f"Gini index of the squared needlet coefficients. Sky: {escape(sky)}."
    return _table("|c||" + "c|" * len(scales), lines, caption)


def denoising_table(rows: Rows, sky: str) -> str:
    lines = [
        r"\textbf{method} & & \multicolumn{3}{c|}{James-Stein} & \multicolumn{2}{c|}{Thresholding} \\",
        r"\cline{3-7}",
        _line(["", "smoothing", "real space", "needlets", "harmonic", "hard", "soft"]),
    ]
    for ell, entries in groupby(rows, key=lambda row: row["ell_match"]):
        group = list(entries)
        sigma, theirs = group[0]["sigma_noise_mk"], group[0]["paper_sigma_noise_mk"]
        label = rf"$\ell={ell}$, $\sigma_n={float(sigma):.2f}$\,mK"
        paper = rf"paper, $\sigma_n={float(theirs or 'nan'):.2f}$\,mK"
        lines += [r"\hline", *_ours_and_paper(label, paper, group, "rms_over_sigma")]
    caption = (
        r"Rms error of the denoised dust map over the noise per pixel $\sigma_n$, for noise whose "
        rf"spectrum meets the signal's at $\ell$. Sky: {escape(sky)}."
    )
    return _table("|c||" + "c|" * 6, lines, caption)


def instrument_table(rows: Rows, label: str, sky: str) -> str:
    titles = {
        "frequency_ghz": "Channel (GHz)",
        "fwhm_arcmin": "Beam (arcmin)",
        "depth_p_uk_arcmin": r"$\sigma$ ($\mu\mathrm{K_{CMB}}$\,arcmin)",
    }
    lines = [
        _line([title, *(f"{float(row[column]):g}" for row in rows)])
        for column, title in titles.items()
    ]
    caption = f"{escape(label)} as configured; depths are those of Q and U. Sky: {escape(sky)}."
    return _table("|l|" + "c|" * len(rows), ["\n\\hline\n".join(lines)], caption)
