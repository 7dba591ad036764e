"""The tables that `needlesift forecast` prints."""

import math
from collections.abc import Mapping, Sequence

from ..formats import files
from .tables import Row, Table

Rows = Sequence[files.Row]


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
    return ", ".join(
        [*(f"{name} assumed" for name in newly), *["not settled"] * (not row["converged"])]
    )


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


def variants_as_text(tables: Mapping[str, Rows]) -> str:
    text = ""
    for name in dict.fromkeys(row["experiment"] for row in tables["delensing"]):
        own = of_experiment(tables, name)
        delensed = [
            f"{x['sigma_ratio']:.2f} with {x['lensing_left']:.0%} left" for x in own["delensing"]
        ]
        text += (
            f"\n{name}: factors on σ(r)\n"
            f"{_channels(own['channels'], own['delensing'][0]['assumed']).as_text()}"
            f"  Delensing: {', '.join(delensed)}.\n"
            f"  To move r by less than 0.3σ, know {', '.join(map(_tolerance, own['tolerances']))}.\n"
        )
    return text
