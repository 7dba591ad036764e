"""The last multipole at which a sky's templates hold sky, and not the edges of their pixels."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..arrays import Array
from ..formats.files import Row
from ..sphere import pixels
from .foregrounds import Foregrounds


def own_nside(values: Array) -> int:
    """The nside at which a RING map was made, if it has since been refined by repeating its pixels."""
    nested = pixels.to_nested(values)
    while len(nested) > 12 and np.all((blocks := nested.reshape(-1, 4)) == blocks[:, :1]):
        nested = blocks[:, 0]
    return pixels.nside_of(nested)


def template_nside(sky: Foregrounds, components: Iterable[str], stokes: str) -> int:
    """The resolution of the coarsest template of I, Q or U among the `components`, at most the sky's own.

    Multipoles up to twice this are resolved. A constant template, such as a Q of zero, limits nothing.
    """
    templates = (x for name in components for x in sky.templates(name, stokes))
    return min((own_nside(values) for values in templates if np.ptp(values)), default=sky.nside)


def resolved_ell(sky: Foregrounds) -> dict[str, Array]:
    """The last resolved multipole of intensity and of polarisation, to store with the foregrounds."""
    return {"resolved_ell": np.array([2 * template_nside(sky, sky.models, x) for x in "IQ"])}


def with_resolved(rows: Iterable[Row], foregrounds: Mapping[str, Array]) -> list[Row]:
    """Rows of bandpowers, each with whether the templates resolve its whole bin. A user's files do."""
    of_i, of_p = foregrounds.get("resolved_ell", (np.inf, np.inf))
    limits = {"T": of_i, "E": of_p, "B": of_p}
    return [
        {**row, "resolved": bool(row["ell_max"] <= min(limits[x] for x in row["field"]))}
        for row in rows
    ]
