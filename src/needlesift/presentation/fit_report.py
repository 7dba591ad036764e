"""A fit of r in a report: its findings in words, and its tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..findings import Finding, count_warnings
from ..inference.diagnostics import CHECKS, LEAST_PTE
from ..inference.posterior import Posterior
from ..inference.priors import AMPLITUDES
from .numbers import with_error
from .page import Section, folded, paragraph, picture
from .tables import Row, Table

HOW = {
    "marginalise": "foregrounds marginalised",
    "power_law": "foregrounds as power laws",
    "none": "residuals included",
}
# By parameter, its name in words and its unit.
_PARAMETERS = {
    "lensing_amplitude": ("Lensing amplitude", ""),
    "dust_beta": ("Dust's spectral index β", ""),
    "dust_temperature_k": ("Dust's temperature", "K"),
    "synchrotron_beta": ("Synchrotron's spectral index β", ""),
    "synchrotron_curvature": ("Synchrotron's curvature", ""),
    "dust_d80_353ghz": ("Dust's BB at ℓ = 80 and 353 GHz", "µK_RJ²"),
    "synchrotron_d80_23ghz": ("Synchrotron's BB at ℓ = 80 and 23 GHz", "µK_RJ²"),
    "dust_slope": ("Slope of the dust's D_ℓ", ""),
    "synchrotron_slope": ("Slope of the synchrotron's D_ℓ", ""),
    "correlation": ("Correlation of dust and synchrotron", ""),
}
_PARAMETERS |= {f"{name}_cmb": (_PARAMETERS[name][0], "µK_CMB²") for name in AMPLITUDES}


def unit_of(parameter: str) -> str:
    return _PARAMETERS.get(parameter, ("", ""))[1]


def _headline(fit: Posterior) -> str:
    if not fit.sigma:
        return paragraph(
            f"Your prior fixes the tensor-to-scalar ratio at r = {fit.best:g}.", "result"
        )
    return paragraph(
        f"The tensor-to-scalar ratio is r = {with_error(fit.best, fit.sigma)}, with "
        f"{HOW[fit.foregrounds]}. If r cannot be negative, it is below {fit.upper95:.2g} (95%).",
        "result",
    )


def _judgement(fit: Posterior) -> str:
    """How well the model fits, and how far other assumptions move r."""
    sentences = []
    if fit.pte is not None:
        how = "fits" if fit.pte >= LEAST_PTE else "does not fit"
        sentences.append(
            f"The model {how} the spectra: the probability to exceed is {fit.pte:.2g}."
        )
    for name, other in fit.models.items():
        if name != fit.foregrounds:
            doubt = ", though that fit has warnings" * bool(count_warnings(other.findings))
            sentences.append(
                f"With {HOW[name]}, r is {with_error(other.best, other.sigma)}{doubt}."
            )
    if fit.checks:
        flat = fit.flat or fit
        name = max(fit.checks, key=lambda each: abs(fit.checks[each].value - flat.best))
        shift = abs(fit.checks[name].value - flat.best) / flat.sigma
        sentences.append(f"Among the checks, r moves most, by {shift:.1f}σ, if {CHECKS[name]}.")
    return paragraph(" ".join(sentences)) if sentences else ""


def findings_html(findings: Sequence[Finding]) -> str:
    """The warnings first, then what must be read differently, and then the notes."""
    kinds = {"warning": "warning", "caveat": "note", "note": ""}
    count = count_warnings(findings)
    first = "No check raised a warning."
    if count:
        first = f"Read the {count} warnings" if count > 1 else "Read this warning"
        first += " before you use any number."
    ordered = (each for severity in kinds for each in findings if each.severity == severity)
    return paragraph(first) + "".join(paragraph(str(x), kinds[x.severity]) for x in ordered)


def in_words(fit: Posterior, findings: Sequence[Finding]) -> str:
    """r, then the `findings`, then how far the fit can be trusted."""
    return _headline(fit) + findings_html(findings) + _judgement(fit)


def _r_table(fit: Posterior) -> Table:
    rows = [
        Row(
            [
                f"With {HOW[name]}" + " (the result)" * (name == fit.foregrounds),
                with_error(each.best, each.sigma),
                f"{each.low:.3g} to {each.high:.3g}",
                f"{each.upper95:.3g}",
                "–" if each.pte is None else f"{each.pte:.2g}",
            ]
        )
        for name, each in {fit.foregrounds: fit, **fit.models}.items()
    ]
    rows += [
        Row([f"The result if {CHECKS[name]}", with_error(each.value, each.error), "–", "–", "–"])
        for name, each in fit.checks.items()
    ]
    return Table(["Fit", "r", "68% interval", "95% limit", "Probability to exceed"], rows)


def _parameter_table(fit: Posterior) -> Table:
    rows = [
        Row(
            [
                _PARAMETERS.get(name, (name,))[0],
                with_error(each.value, each.error),
                unit_of(name),
                name,
            ]
        )
        for name, each in fit.parameters.items()
        if each.error
    ]
    return Table(["Parameter", "Value", "Unit", "Name in the files"], rows, (0, 2, 3))


def figure_sections(figures: Mapping[str, tuple[str, str]], folder: Path) -> dict[str, Section]:
    """`figures` gives each picture's title and caption by its file name."""
    return {
        name: Section(*texts, picture(folder / f"{name}.png")) for name, texts in figures.items()
    }


def fit_sections(
    fit: Posterior, figures: Mapping[str, tuple[str, str]], folder: Path
) -> list[Section]:
    """The tables of a fit, around its `figures`."""
    caption = "Errors are 1σ. The limit is for r ≥ 0. All of it is in r_fit.csv."
    sections = [Section("The fit of r", caption, _r_table(fit).as_html())]
    sections += figure_sections(figures, folder).values()
    priors = [Row([name, str(prior), prior.origin]) for name, prior in fit.priors.items()]
    html = _parameter_table(fit).as_html() * any(each.error for each in fit.parameters.values())
    html += folded(Table(["Parameter", "Prior", "Origin"], priors, range(3)).as_html(), "Priors")
    caption = "The named parameters that were fitted beside r, with 1σ errors."
    return [*sections, Section("The other parameters", caption, html)]
