"""The report of `needlesift clean`: what was found, then the evidence, then what was read."""

from collections.abc import Mapping
from html import escape
from pathlib import Path

import numpy as np

from ..api.cleaned import Cleaned
from ..checks.null_test import failures
from ..config.methods import title_of
from ..formats.files import read_json
from ..observations.prepare import Setup
from ..presentation import fit_report, input_tables
from ..presentation.null_figure import TEST_TITLES
from ..presentation.numbers import with_error
from ..presentation.page import Section, folded, page, paragraph
from ..presentation.tables import Row, Table

_SEPARATED = {"cmb": "The CMB", "tsz": "The Compton y signal"}
_STOKES = {"I": "I", "QU": "Q and U", "IQU": "I, Q and U"}


def _found(result: Cleaned, setup: Setup) -> str:
    plan, title = setup.plan, title_of(result.method)
    what = (
        f"{_SEPARATED.get(result.component, 'The given component')} was separated in "
        f"{_STOKES[plan.stokes]} from {len(plan.sources)} channels, on {result.mask.mean():.1%} of the "
        f"sky, with the {title[0].lower()}{title[1:]}."
    )
    more = [input_tables.output_sentence(plan)]
    if plan.settings.cross_spectra:
        angle = result.rotation_deg
        more.append(f"EB implies a rotation of {with_error(angle.value, angle.error)} degrees.")
    if tests := result.null_tests:
        passed = len(tests) - len(failures(tests))
        more.append(
            f"{'All' if passed == len(tests) else f'{passed} of the'} {len(tests)} null tests pass."
        )
    if not plan.settings.fit_r:
        findings = fit_report.findings_html(result.findings)
        return paragraph(what, "result") + findings + paragraph(" ".join(more))
    return fit_report.in_words(result.r, result.findings) + paragraph(" ".join([what, *more]))


def _bandpowers(result: Cleaned) -> Table:
    unit, rows = " (µK²)" * bool(result.unit), []
    for name, each in result.spectra.items():
        left = result.residual if name == "BB" else None
        for i, (low, high) in enumerate(zip(each.ell_min, each.ell_max, strict=True)):
            numbers = each.d_ell[i], each.error[i], np.nan if each.includes_noise else each.noise[i]
            cells = (
                "–" if np.isnan(x) else f"{x:.4g}"
                for x in (*numbers, left.d_ell[i] if left else np.nan)
            )
            rows.append(Row([name * (i == 0), f"{low}–{high}", *cells], "" if i else "first"))
    titles = ("D_ℓ", "Error", "Noise, subtracted", "Foreground left")
    return Table(
        ["Spectrum", "ℓ", *(title + unit for title in titles)], rows
    ).without_blank_columns()


def _calibration(result: Cleaned, setup: Setup) -> Table:
    columns = {f"Gain in {f}": (g.values, g.errors) for f, g in result.gains.items() if f != "B"}
    if angles := result.angles:
        columns["Polarisation angle (°)"] = angles.values, angles.errors
    if leakage := result.leakage:
        fate = "removed" if leakage.removed else "not removed"
        for letter, values, errors in zip("QU", leakage.values.T, leakage.errors.T, strict=True):
            columns[f"I in {letter} (%), {fate}"] = 100 * values, 100 * errors
    rows = [
        Row(
            [
                label,
                *(
                    with_error(v[i], e[i]) if e[i] else f"{v[i]:g}, fixed"
                    for v, e in columns.values()
                ),
            ]
        )
        for i, label in enumerate(setup.plan.labels)
    ]
    return Table(["Channel", *columns], rows)


def _null_tests(result: Cleaned) -> Table:
    rows = [
        Row(
            [
                TEST_TITLES[t.test],
                t.channel or "Cleaned map",
                f"{t.chi2:.1f}",
                str(t.dof),
                f"{t.pte:.2g}",
            ]
        )
        for t in result.null_tests
    ]
    return Table(["Test", "Of", "χ²", "Degrees of freedom", "Probability to exceed"], rows, (0, 1))


def _what_was_read(setup: Setup, kept: float) -> Section:
    tables = input_tables.input_tables(setup.plan)
    tables["The sky that is kept"] = input_tables.sky_table(setup.coverage.cuts, kept)
    html = "".join(f"<h3>{escape(title)}</h3>{table.as_html()}" for title, table in tables.items())
    return Section(
        "What was read", "How the files were understood, as the command check prints it.", html
    )


def _with_table(section: Section, table: Table) -> Section:
    return Section(
        section.title, section.caption, section.html + folded(table.as_html(), "The numbers")
    )


def clean_report(
    title: str,
    result: Cleaned,
    setup: Setup,
    of_fit: Mapping[str, tuple[str, str]],
    of_maps: Mapping[str, tuple[str, str]],
    folder: Path,
) -> str:
    """`of_fit` and `of_maps` give the titles and captions of the figures in `folder`, by name."""
    sections = (
        fit_report.fit_sections(result.r, of_fit, folder) if setup.plan.settings.fit_r else []
    )
    drawn = fit_report.figure_sections(of_maps, folder)
    drawn["spectra"] = _with_table(drawn["spectra"], _bandpowers(result))
    if "null_tests" in drawn:
        drawn["null_tests"] = _with_table(drawn["null_tests"], _null_tests(result))
    instrument = drawn.pop("channels")
    caption = (
        "Fitted from the maps, with 1σ errors. What all channels share of a gain cannot be found."
    )
    calibration = Section("Calibration", caption, _calibration(result, setup).as_html())
    sections += [
        *drawn.values(),
        calibration,
        _what_was_read(setup, result.mask.mean()),
        instrument,
    ]
    return page(title, _found(result, setup), sections, read_json(folder / "provenance.json"))
