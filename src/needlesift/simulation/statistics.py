"""Statistics over an experiment's realisations, from the arrays that its batches have stored."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from ..arrays import Array
from ..checks.null_test import NullTest
from ..findings import Finding, count_warnings
from ..formats.files import Row


def join_batches(batches: Iterable[Mapping[str, Array]]) -> dict[str, Any]:
    parts: dict[str, list[Array]] = {}
    for batch in batches:
        for key, values in batch.items():
            parts.setdefault(key, []).append(values)
    return {key: np.concatenate(values) for key, values in parts.items()}


def less_remainder_noise(bandpowers: Mapping[str, Array]) -> dict[str, Array]:
    """Subtract the noise that another program's cleaned noise holds beyond its equivalent weights.

    Each realisation loses the mean of the others', since an analyst cannot know a map's own noise.
    """
    result = dict(bandpowers)
    for key in [key for key in result if key.endswith("/noise_remainder")]:
        stem, own = key.removesuffix("noise_remainder"), result.pop(key)
        others = (own.sum(axis=0) - own) / (len(own) - 1)
        result[f"{stem}recovered"] = result[f"{stem}recovered"] - others
        result[f"{stem}noise"] = result[f"{stem}noise"] + others
    return result


def summarise(
    bandpowers: Mapping[str, Array], names: Sequence[str], fields: Sequence[str], edges: list[int]
) -> list[Row]:
    """Means and standard errors over the realisations: the rows of spectra/<experiment>.csv."""
    rows: list[Row] = []
    pairs = [pair for pair in ("TE", "TB", "EB") if f"{pair}/{names[0]}/input" in bandpowers]
    for name, field in product(names, [*fields, *pairs]):
        truth, recovered, residual, noise = (
            bandpowers[f"{field}/{name}/{quantity}"]
            for quantity in ("input", "recovered", "foreground_residual", "noise")
        )
        columns = {}
        for column, values in {
            "input": truth,
            "recovered": recovered,
            "bias": recovered - truth,
        }.items():
            columns[column] = values.mean(axis=0)
            columns[f"{column}_sem"] = values.std(axis=0, ddof=1) / np.sqrt(len(values))
        columns["foreground_residual"] = residual.mean(axis=0)
        columns["noise"] = noise.mean(axis=0)
        columns["scatter"] = recovered.std(axis=0, ddof=1)
        for column in (
            "error",
            "residual_estimate",
            "residual_estimate_error",
            "theory",
            "theory_windowed",
        ):
            values = bandpowers.get(f"{field}/{name}/{column}", np.nan * truth)
            columns[column] = values.mean(axis=0)
        columns["input_scatter"] = truth.std(axis=0, ddof=1)
        for i, (low, high) in enumerate(pairwise(edges)):
            row = {"method": name, "field": (2 * field)[:2], "ell_min": low, "ell_max": high - 1}
            rows.append(row | {column: values[i] for column, values in columns.items()})
    return rows


def summarise_findings(by_realisation: Sequence[Sequence[Finding]]) -> list[Row]:
    """The rows of tables/findings.csv: each kind of finding, and the share that raised it.

    The first row counts the realisations with any warning. `text` is that of the first to raise it.
    """
    kinds = defaultdict[tuple[str, str, str | None], dict[int, str]](dict)
    for index, findings in enumerate(by_realisation):
        for each in findings:
            kinds[each.code, each.severity, each.channel].setdefault(index, each.text)
    order = sorted(kinds, key=lambda kind: (kind[1] != "warning", -len(kinds[kind])))
    warned = sum(count_warnings(findings) > 0 for findings in by_realisation)
    raised = [(*kind, len(kinds[kind]), next(iter(kinds[kind].values()))) for kind in order]
    return [
        {
            "code": code,
            "severity": severity,
            "channel": channel,
            "share": count / len(by_realisation),
            "text": text,
        }
        for code, severity, channel, count, text in [
            ("any", "warning", None, warned, "Any warning."),
            *raised,
        ]
    ]


def null_test_arrays(by_realisation: Sequence[Sequence[NullTest]]) -> dict[str, Array]:
    """Each realisation's `pte` as "null_tests/test/channel"; NaN where the test could not be made."""
    arrays = defaultdict[str, Array](lambda: np.full(len(by_realisation), np.nan))
    for index, tests in enumerate(by_realisation):
        for each in tests:
            arrays[f"null_tests/{each.test}/{each.channel or 'cleaned'}"][index] = each.pte
    return dict(arrays)
