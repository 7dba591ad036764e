"""The paper's claims in its own order, and their verdicts as rows and as HTML."""

from collections.abc import Sequence
from html import escape
from itertools import zip_longest

from ..formats.files import Row as Record
from . import denoising_claims, sparsity_claims, spectra_claims
from .page import folded, paragraph
from .tables import Row, Table
from .verdicts import NOT_TESTED, Results, Verdict, interval, judge

CLAIMS = (*sparsity_claims.CLAIMS, *denoising_claims.CLAIMS, *spectra_claims.CLAIMS)
_MEASURED = ("case", "range", "outcome", "ratio_min", "ratio_max", "sigma_min", "sigma_max")


def judge_all(results: Results) -> list[Verdict]:
    return [judge(claim, results) for claim in CLAIMS]


def claim_rows(verdicts: Sequence[Verdict], sky: str) -> list[Record]:
    """The rows of tables/claims.csv: one for each stretch of each claim, or for a claim not tested."""
    rows: list[Record] = []
    for each in verdicts:
        about = {"claim": each.claim.text, "source": each.claim.source, "verdict": each.verdict}
        last = {"rule": each.claim.rule, "sky": sky}
        measured = [(x.case, x.span, x.outcome, *x.ratio, *(x.sigma or ())) for x in each.stretches]
        rows += [about | dict(zip_longest(_MEASURED, cells)) | last for cells in measured or [()]]
    return rows


def _stretch_table(verdict: Verdict) -> Table:
    rows = [
        Row([x.case or "–", x.span, x.outcome, interval(*x.ratio), interval(*x.sigma or ())])
        for x in verdict.stretches
    ]
    table = Table(["Case", "Range", "Outcome", "Ratio", "In σ"], rows, (0, 1, 2))
    return table.without_blank_columns()


def _verdict_html(verdict: Verdict) -> str:
    claim, word = verdict.claim, verdict.verdict
    lines = [*verdict.evidence, *[claim.rule] * (word != NOT_TESTED)]
    detail = "".join(f"<small>{escape(line)}</small>" for line in lines)
    if len(verdict.stretches) > len(verdict.evidence):
        detail += folded(_stretch_table(verdict).as_html(), "Each range's numbers")
    return (
        f'<div class="claim"><b class="{word.split()[0]}">{word}</b>'
        f"<div>{escape(claim.text)} <i>{claim.source}</i>{detail}</div></div>"
    )


def claims_html(verdicts: Sequence[Verdict], *, on_pysm: bool) -> str:
    caveat = "" if on_pysm else " The paper uses PySM's sky, so this run is no reproduction of it."
    opening = paragraph(
        f"The claims of Oppizzi et al., on this run's results.{caveat} Each is tested in every bin "
        "that it covers, twice: by a ratio, and against the scatter σ of one sky. It holds where both "
        "tests pass."
    )
    return opening + "".join(map(_verdict_html, verdicts))
