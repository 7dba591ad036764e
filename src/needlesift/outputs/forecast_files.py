"""The files and the text that `needlesift forecast` writes."""

from collections.abc import Callable, Sequence
from pathlib import Path

from .. import provenance
from ..config.run import Config
from ..findings import count_warnings
from ..forecasting.experiments import forecasts_of
from ..forecasting.forecast import Forecast, Outcome
from ..forecasting.tolerances import FAULTS
from ..formats import files
from ..presentation import forecast_tables

_TABLES = ("forecast", "channels", "delensing", "tolerances")
FORECAST_FILES = (
    *(f"{name}.csv" for name in _TABLES),
    *("forecast.png", "forecast.pdf", "summary.txt", "provenance.json"),
)


def _headline(each: Forecast) -> files.Row:
    numbers = {"r_input": each.r_input, "r_sigma": each.r_sigma, "r_bias": each.r_bias}
    row = {"experiment": each.name, **numbers, "warned": count_warnings(each.findings) > 0}
    fitted = {"ell_min": each.ell_min, "ell_max": each.ell_max, "fsky": each.fsky}
    return row | fitted | {"observing": each.experiment.observing}


def _outcome(base: Forecast, found: Outcome, **what: str | float) -> files.Row:
    return {
        "experiment": base.name,
        **what,
        "r_sigma": found.r_sigma,
        "sigma_ratio": found.r_sigma / base.r_sigma,
        "r_bias": found.r_bias,
        "assumed": " ".join(found.assumed),
        "converged": found.converged,
        "warned": bool(codes := [x.code for x in found.findings if x.severity == "warning"]),
        "warnings": " ".join(codes),
    }


def _variants(found: Sequence[Forecast], progress: Callable[[str], None]) -> dict[str, list]:
    tables: dict[str, list[files.Row]] = {name: [] for name in _TABLES[1:]}
    for each in found:
        progress(f"varying the channels and the lensing of {each.name}")
        for change, outcomes in (("dropped", each.dropped), ("doubled", each.doubled)):
            tables["channels"] += [
                _outcome(each, x, channel=channel, change=change) for channel, x in outcomes.items()
            ]
        tables["delensing"] += [_outcome(each, x, lensing_left=s) for s, x in each.delensed.items()]
        progress(f"finding the tolerances of {each.name}")
        tables["tolerances"] += [
            {"experiment": each.name, "fault": name, "rms": rms, "unit": FAULTS[name].unit}
            for name, rms in each.tolerances.items()
        ]
    return tables


def write_forecast(
    config: Config,
    folder: Path,
    progress: Callable[[str], None],
    show: Callable[[str], None],
    *,
    with_variants: bool,
) -> None:
    """`show` gets the headline as soon as it is known, and then the variants."""
    found, sky = list(forecasts_of(config, progress)), config.sky.label
    stated = [each for each in found if each.name in config.experiments]  # no steps of a sweep
    tables = {"forecast": list(map(_headline, found))}
    notes = [f"{each.name}: {text}\n" for each in found for text in each.notes]
    assumed = "".join(forecast_tables.assumptions(each, config) for each in stated)
    headline = forecast_tables.headline(tables["forecast"]).as_text()
    texts = [f"{assumed}Sky: {sky}\n{headline}{''.join(notes)}"]
    show(texts[0])
    if with_variants:
        tables |= _variants(stated, progress)
        texts.append(forecast_tables.variants_as_text(tables, stated))
        show(texts[1])
    for name, rows in tables.items():
        files.write_csv(folder / f"{name}.csv", [{**row, "sky": sky} for row in rows])
    files.write_text(folder / "summary.txt", "".join(texts))
    record = provenance.record("ducc0", config=config.model_dump(mode="json"))
    files.write_json(folder / "provenance.json", record)

    # Matplotlib loads only now, so that the headline does not wait for it.
    from ..presentation.forecast_figure import forecast_figure
    from ..presentation.style import render

    labels = {each.name: each.label for each in stated}
    paths = [folder / f"forecast.{ending}" for ending in ("png", "pdf")]
    warnings = [f"{x.name}: {f}" for x in stated for f in x.findings if f.severity != "note"]
    heading = f"Forecast of r. Sky: {sky}"
    render(lambda: forecast_figure(tables, labels), heading, paths, config.figures, warnings)
