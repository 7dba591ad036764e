"""The rows of tables/thresholds.csv: the template fits' thresholds and amplitudes over realisations."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from ..formats.files import Row
from ..methods.template_fit import TemplateFit

_MEANS = ("threshold_sigma", "kept", "amplitude")
COLUMNS = (
    "j",
    "template",
    *(x + end for x in _MEANS for end in ("", "_scatter")),
    "ell_min",
    "ell_max",
)


def _mean_and_scatter(values: Array) -> tuple[float | None, float | None]:
    known = values[np.isfinite(values)]
    return known.mean() if len(known) else None, known.std(ddof=1) if len(known) > 1 else None


def threshold_rows(fits: Sequence[TemplateFit], names: Sequence[str]) -> Iterator[Row]:
    """A row of `COLUMNS` for each scale and each template that it can use, over realisations' `fits`."""
    values = np.array([(fit.threshold_sigma, fit.kept, fit.amplitudes) for fit in fits])
    for index, column in np.argwhere(np.isfinite(values[:, 1]).any(axis=0)).tolist():
        j, low, high = fits[0].scales[index]
        numbers = (x for each in values[..., index, column].T for x in _mean_and_scatter(each))
        yield dict(zip(COLUMNS, (j, names[column], *numbers, low, high), strict=True))
