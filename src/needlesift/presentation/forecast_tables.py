"""The tables that `needlesift forecast` prints."""

import math
from collections.abc import Mapping, Sequence

from ..config.run import Config
from ..forecasting.expected import fit_settings
from ..forecasting.forecast import Forecast
from ..formats import files
from ..observations.response import Response
from ..simulation.model import responses_of
from .fit_report import HOW
from .input_tables import BEAM_AND_BAND, beam_and_band, origins_table
from .tables import Row, Table

Rows = Sequence[files.Row]


def _channel(name: str, response: Response) -> Row:
    detector = response.detector
    knee = f"{detector.knee_ell:g}, slope {detector.knee_slope:g}" if detector.knee_ell else "–"
    return Row([name, *beam_and_band(response), f"{detector.depth_p_uk_arcmin:.4g}", knee])


def assumptions(found: Forecast, config: Config) -> str:
    """The sky, the multipoles and the model of one forecast, and how its channels were read."""
    experiment, responses = found.experiment, responses_of(found.experiment)
    observed = "B is taken from the full sky, with even noise: the paper's shortcut"
    if experiment.observing == "maps":
        splits = f", in {experiment.splits} splits" * (experiment.splits > 1)
        observed = f"B is purified from cut-sky maps{splits}"
    head = ["Channel", *BEAM_AND_BAND, "Depth of Q, U (µK·′)", "Knee ℓ"]
    channels = Table(head, list(map(_channel, found.channels, responses)))
    tables = filter(None, [channels.without_blank_columns(), origins_table(responses)])
    return (
        f"{found.name}: r is fitted for ℓ = {found.ell_min} to {found.ell_max} on {found.fsky:.1%} of "
        f"the sky, {HOW[fit_settings(config).foregrounds]}.\n  {observed}. The lensing has "
        f"{experiment.lensing_amplitude:g} times ΛCDM's power.\n"
        f"{''.join(table.as_text() for table in tables)}\n"
    )


def headline(rows: Rows) -> Table:
    cells = [
        [
            row["experiment"],
            f"{row['r_input']:g}",
            f"{row['r_sigma']:.3g}",
            f"{row['r_bias']:+.2g}",
            f"{row['r_bias'] / row['r_sigma']:+.2f}",
        ]
        for row in rows
    ]
    return Table(["experiment", "input r", "σ(r)", "bias", "bias/σ"], list(map(Row, cells)))


def caveats(row: files.Row, assumed_anyway: str) -> str:
    """What makes a variant's σ(r) less than comparable with the headline's."""
    newly = [name for name in row["assumed"].split() if name not in assumed_anyway]
    doubt = ["not settled"] if not row["converged"] else ["warned"] * row["warned"]
    return ", ".join([*(f"{name} assumed" for name in newly), *doubt])


def _changed(row: files.Row | None, assumed_anyway: str) -> list[str]:
    if row is None:
        return ["–"] * 3
    remark = caveats(row, assumed_anyway) or "–"
    return [f"{row['sigma_ratio']:.2f}", f"{row['r_bias'] / row['r_sigma']:+.2f}", remark]


def _channels(rows: Rows, assumed_anyway: str) -> Table:
    found = {(row["channel"], row["change"]): row for row in rows}
    cells = [
        [name, *_changed(found.get((name, "dropped")), assumed_anyway), f"{row['sigma_ratio']:.2f}"]
        for (name, change), row in found.items()
        if change == "doubled"
    ]
    head = ["channel", "dropped", "its bias/σ", "", "twice the time"]
    return Table(head, list(map(Row, cells)), (0, 3)).without_blank_columns()


def _tolerance(row: files.Row) -> str:
    if math.isinf(row["rms"]):
        return f"{row['fault']}s hardly matter"
    size = f"{row['rms']:.2g}°" if row["unit"] == "deg" else f"{100 * row['rms']:.2g}%"
    return f"{row['fault']}s to {size}"


def of_experiment(tables: Mapping[str, Rows], name: str) -> dict[str, Rows]:
    return {key: [row for row in rows if row["experiment"] == name] for key, rows in tables.items()}


def _variant_warnings(found: Forecast) -> str:
    """Each kind of warning that variants have and the headline has not, with all that have it."""
    variants = {f"without {name}": x for name, x in found.dropped.items()}
    variants |= {f"with twice the time at {name}": x for name, x in found.doubled.items()}
    variants |= {f"with {share:.0%} of the lensing": x for share, x in found.delensed.items()}
    known, cases = {each.code for each in found.findings}, dict[str, list[tuple[str, str]]]()
    for case, outcome in variants.items():
        for each in outcome.findings:
            if each.severity == "warning" and each.code not in known:
                cases.setdefault(each.code, []).append((case, each.text))
    return "".join(
        f"  WARNING: {first}, {text}"
        + f" The same holds {', '.join(case for case, _ in others)}." * bool(others)
        + "\n"
        for (first, text), *others in cases.values()
    )


def variants_as_text(tables: Mapping[str, Rows], forecasts: Sequence[Forecast]) -> str:
    text = ""
    for found in forecasts:
        name, own = found.name, of_experiment(tables, found.name)
        delensed = [
            f"{x['sigma_ratio']:.2f} with {x['lensing_left']:.0%} left" for x in own["delensing"]
        ]
        text += (
            f"\n{name}: factors on σ(r)\n"
            f"{_channels(own['channels'], own['delensing'][0]['assumed']).as_text()}"
            f"  Delensing: {', '.join(delensed)}.\n"
            f"  To move r by less than 0.3σ, know {', '.join(map(_tolerance, own['tolerances']))}.\n"
            f"{_variant_warnings(found)}"
        )
    return text
