"""The rows of tables/thresholds.csv: the template fits' thresholds and amplitudes over realisations."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from ..formats.files import Row
from ..methods.template_fit import TemplateFit


def _mean_and_scatter(name: str, values: Array) -> dict[str, float | None]:
    known = values[np.isfinite(values)]
    return {
        name: known.mean() if len(known) else None,
        f"{name}_scatter": known.std(ddof=1) if len(known) > 1 else None,
    }


def threshold_rows(fits: Sequence[TemplateFit], names: Sequence[str]) -> Iterator[Row]:
    """A row for each scale and named template that it can use, from each realisation's fit."""
    in_sigma, kept, amplitudes = np.swapaxes(
        [(f.threshold_sigma, f.kept, f.amplitudes) for f in fits], 0, 1
    )
    for index, column in np.argwhere(np.isfinite(kept).any(axis=0)).tolist():
        j, low, high = fits[0].scales[index]
        yield {
            "j": j,
            "template": names[column],
            **_mean_and_scatter("threshold_sigma", in_sigma[:, index, column]),
            **_mean_and_scatter("kept", kept[:, index, column]),
            **_mean_and_scatter("amplitude", amplitudes[:, index, column]),
            "ell_min": low,
            "ell_max": high,
        }
