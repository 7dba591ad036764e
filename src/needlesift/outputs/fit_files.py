"""What `clean` and `fit` both write about r, and the rest of what `fit` writes."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any

from .. import provenance
from ..analysis.bandpower_fit import BandpowerAnalysis
from ..config.figures import Figures
from ..findings import Finding, travelling
from ..formats import files
from ..formats.samples import write_samples
from ..inference.bandpowers import pair_indices
from ..inference.components import Components, FittedSpectra, components, fitted_spectra
from ..inference.export import posterior_samples
from ..inference.fisher_scoring import Fit
from ..inference.posterior import Posterior
from ..presentation import fit_figures, fit_report, style
from ..presentation.corner import corner
from ..presentation.page import page, paragraph
from .fit_summary import bandpower_summary, data_lines

# By file name, each figure's title and caption.
FIT_CAPTIONS = {
    "r_posterior": (
        "The posterior on r",
        "Unless you set a prior, it is flat and allows negative r. The limit is for r ≥ 0.",
    ),
    "fit_components": (
        "The CMB and the foregrounds",
        "The points come from the marginalised fit, with the CMB free in every bin. Neighbouring "
        "bins and the three components are correlated. An arrow is a value below the axis.",
    ),
    "fit_channels": (
        "The channels beside the model",
        "Each channel's own BB. The errors hold the foregrounds' sample variance. The "
        "marginalised model follows that, so a bright channel's misfit is well below 1σ.",
    ),
    "fit_residuals": (
        "The misfit of every spectrum",
        "For each pair of channels, over the bins. About 1 or less is good.",
    ),
    "corner": (
        "The joint posterior",
        "The shaded regions hold 68% and 95% of the samples. The amplitudes A are D_ℓ at ℓ = 80 in "
        "µK_CMB², for dust at 353 GHz and synchrotron at 23 GHz. The samples are in chain.txt.",
    ),
}
FIT_FILES = (
    *("r_fit.csv", "r_posterior.csv", "r_priors.csv", "r_samples.txt", "r_samples.paramnames"),
    *("fit_spectra.csv", "fit_components.csv", "chain.txt", "chain.paramnames", "chain.ranges"),
    *("findings.csv", "summary.txt", "provenance.json", "report.html"),
    *(f"{name}.{ending}" for name in FIT_CAPTIONS for ending in ("png", "pdf")),
)
_MODEL_ROWS = {"marginalise": "r_marginalised", "power_law": "r_power_law"}


def write_records(path: Path, kind: type, records: Sequence[Any]) -> None:
    files.write_csv(path, list(map(asdict, records)), [each.name for each in fields(kind)])


def _fit_rows(fit: Posterior) -> list[files.Row]:
    rows: list[tuple[str, float | None, float | None]] = [("r", fit.best, fit.sigma)]
    rows += [("r_low", fit.low, None), ("r_high", fit.high, None)]
    rows += [("r_upper95", fit.upper95, None), ("pte", fit.pte, None)]
    rows += [(name, found.value, found.error) for name, found in fit.parameters.items()]
    rows += [(f"r_{name}", found.value, found.error) for name, found in fit.checks.items()]
    rows += [(_MODEL_ROWS[name], found.best, found.sigma) for name, found in fit.models.items()]
    return [dict(zip(("quantity", "value", "error"), row, strict=True)) for row in rows]


def _spectra_rows(spectra: FittedSpectra) -> list[files.Row]:
    return [
        {"first": spectra.labels[a], "second": spectra.labels[b], "ell": ell}
        | {name: getattr(spectra, name)[i, a, b] for name in ("d_ell", "error", "model")}
        for a, b in zip(*pair_indices(len(spectra.labels)), strict=True)
        for i, ell in enumerate(spectra.ell)
    ]


def _component_rows(found: Components) -> list[files.Row]:
    return [
        {"component": name, "ell": ell, "d_ell": d_ell[i], "error": found.error[name][i]}
        for name, d_ell in found.d_ell.items()
        for i, ell in enumerate(found.ell)
    ]


def write_fit(
    result: Posterior,
    fit_of: Callable[[str], Fit] | None,
    folder: Path,
    heading: str,
    settings: Figures,
    warnings: Sequence[str],
) -> dict[str, tuple[str, str]]:
    """The tables and figures of r. Returns the figures' entries of `FIT_CAPTIONS`.

    `fit_of` gives the fit to the channels' spectra for a model of the foregrounds, if there is one.
    """
    files.write_csv(folder / "r_fit.csv", _fit_rows(result))
    pairs = zip(result.r, result.density, strict=True)
    files.write_csv(folder / "r_posterior.csv", [{"r": r, "density": p} for r, p in pairs])
    priors = [
        {"parameter": name, "prior": str(p), "origin": p.origin}
        for name, p in result.priors.items()
    ]
    files.write_csv(folder / "r_priors.csv", priors)
    write_samples(folder / "r_samples", *posterior_samples(result))

    figures = {"r_posterior": partial(fit_figures.posterior, result)}
    if fit_of and result.models:
        found = components(fit_of("marginalise"))
        files.write_csv(folder / "fit_components.csv", _component_rows(found))
        figures["fit_components"] = partial(fit_figures.component_spectra, found, result)
    if fit_of:
        spectra = fitted_spectra(fit_of(result.foregrounds))
        files.write_csv(folder / "fit_spectra.csv", _spectra_rows(spectra))
        figures["fit_channels"] = partial(fit_figures.channel_spectra, spectra, result.foregrounds)
        figures["fit_residuals"] = partial(fit_figures.pair_residuals, spectra)
    if samples := result.samples:
        free = {name: samples[name] for name in samples.bounds}
        write_samples(folder / "chain", free, -samples.log_posterior, samples.bounds)
        figures["corner"] = partial(corner, samples)
    for name, draw in figures.items():
        paths = [folder / f"{name}.{ending}" for ending in ("png", "pdf")]
        style.render(
            draw,
            heading,
            paths,
            settings,
            warnings if name in ("r_posterior", "fit_components", "corner") else (),
        )
    return {name: FIT_CAPTIONS[name] for name in figures}


def write_bandpower_fit(
    analysis: BandpowerAnalysis, folder: Path, progress: Callable[[str], None]
) -> str:
    """Write everything into `folder`, and return the summary."""
    settings = analysis.settings
    progress("fitting r and the foregrounds" + ", and sampling them" * bool(settings.samples))
    result = analysis.r
    progress("writing tables and pictures")
    summary, warnings = bandpower_summary(analysis), travelling(result.findings)
    files.write_text(folder / "summary.txt", summary)
    write_records(folder / "findings.csv", Finding, result.findings)
    record = provenance.record(None, fit=settings.model_dump(mode="json"))
    files.write_json(folder / "provenance.json", record)
    label = settings.label or Path(settings.file).name
    drawn = write_fit(result, analysis.fits.joint_fit, folder, label, settings.figures, warnings)
    found = fit_report.in_words(result, result.findings) + paragraph(" ".join(data_lines(analysis)))
    sections = fit_report.fit_sections(result, drawn, folder)
    html = page(f"{label}: the fit of r", found, sections, record)
    files.write_text(folder / "report.html", html)
    return summary
