"""What the paper says of sparsity (Sec. 4.1), against Table 1."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..thresholding.gini import GAUSSIAN_GINI
from .run_tables import COMPONENTS
from .verdicts import Absent, Claim, Measure, Results, Series


class _Indices(NamedTuple):
    """The Gini indices on one sky: `cmb` by scale, and the others (components, scales)."""

    name: str
    j: Array
    cmb: Array
    scatter: Array
    components: list[str]
    foregrounds: Array
    published: Array
    resolved: Array

    def series(self, ratio: Measure, scatter: Measure, first: int = 0) -> Series:
        """A case on all foregrounds, from the scale at index `first`."""
        j = self.j[first:]
        return Series(
            self.name, ratio, scatter, np.all(self.resolved[:, first:], axis=0), j, j, "j"
        )


def _skies(results: Results) -> list[_Indices]:
    """The whole sky, and the masked one."""
    table = results.columns("tables/table1_gini.csv")
    j = np.unique(table["j"])
    by_row = {key: values.reshape(-1, 2, len(j)) for key, values in table.items()}
    others = np.isfinite(by_row["gini"]).all(axis=(1, 2)) & (by_row["component"][:, 0, 0] != "cmb")
    if not others.any():
        raise Absent
    return [
        _Indices(
            name,
            j,
            by_row["gini"][0, sky],
            by_row["gaussian_scatter"][0, sky],
            list(by_row["component"][others, 0, 0]),
            *(by_row[key][others, sky] for key in ("gini", "paper", "resolved")),
        )
        for sky, name in enumerate(("the whole sky", "the masked sky"))
    ]


def _cmb_is_gaussian(results: Results) -> Iterator[Series]:
    sky, _ = _skies(results)
    ratio = Measure.between(sky.cmb / GAUSSIAN_GINI, 0.9, 1.1)
    scatter = Measure.between((sky.cmb - GAUSSIAN_GINI) / sky.scatter, -3, 3)
    yield Series("", ratio, scatter, np.ones(len(sky.j), bool), sky.j, sky.j, "j")


def _foregrounds_are_sparse(results: Results) -> Iterator[Series]:
    for sky in _skies(results):
        indices = sky.foregrounds[:, 1:]
        excess = Measure.between((indices - GAUSSIAN_GINI) / sky.scatter[1:], 3)
        yield sky.series(Measure.between(indices / GAUSSIAN_GINI, 1.1), excess, 1)


def _large_scales_are_less_sparse(results: Results) -> Iterator[Series]:
    for sky in _skies(results):
        coarser, finer = sky.foregrounds[:, :1], sky.foregrounds[:, 1:]
        rise = Measure.between((finer - coarser) / sky.scatter[0], 1)
        yield sky.series(Measure.between(finer / coarser, 1), rise, 1)


def _less_sparse_off_the_plane(results: Results) -> Iterator[Series]:
    whole, masked = _skies(results)
    fall = Measure.between((whole.foregrounds - masked.foregrounds) / masked.scatter, 1)
    ratio = Measure.between(masked.foregrounds / whole.foregrounds, high=1)
    yield masked._replace(name="").series(ratio, fall)


def _as_published(results: Results) -> Iterator[Series]:
    for sky, prefix in zip(_skies(results), ("", "masked "), strict=True):
        rows = zip(sky.components, sky.foregrounds / sky.published, sky.resolved, strict=True)
        for name, ratio, resolved in rows:
            given, case = np.isfinite(ratio), prefix + COMPONENTS.get(name, name)
            measure, j = Measure.between(ratio[given], 0.97, 1.03), sky.j[given]
            yield Series(case, measure, None, resolved[given], j, j, "j")


CLAIMS = (
    Claim(
        "The CMB's Gini index is a Gaussian's, 0.637, at every scale.",
        "Table 1",
        _cmb_is_gaussian,
        "its index over 2/π, within 10%",
        "their difference, within 3",
    ),
    Claim(
        "Foregrounds are sparse from j = 3 up.",
        "Table 1",
        _foregrounds_are_sparse,
        "each one's index over 2/π, above 1.1",
        "their difference, above 3",
    ),
    Claim(
        "Foregrounds are less sparse on the largest scales.",
        "Table 1",
        _large_scales_are_less_sparse,
        "each one's index over that at j = 2, above 1",
        "their difference, above 1",
    ),
    Claim(
        "Foregrounds are less sparse outside the Galactic plane.",
        "Table 1",
        _less_sparse_off_the_plane,
        "each one's masked index over that of the whole sky, below 1",
        "the fall, above 1",
    ),
    Claim(
        "The foregrounds' Gini indices are those of Table 1.",
        "Table 1",
        _as_published,
        "ours over the paper's, within 3%",
    ),
)
