"""Tables of the CMB's B modes."""

import re

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..sphere.harmonics import dl_factor
from .numbers import Numbers
from .table_columns import is_bookkeeping, is_multipole, value_columns
from .tables import read_table, table_file

_FORMAT = "Give three columns: ℓ, and D_ℓ^BB in µK² for the lensing and for tensors with r = 1."
# In ΛCDM at ℓ = 80, the two are 0.002 and 0.07 µK². C_ℓ, or kelvin, would be 1,000 times less or more.
_USUAL_AT_80, _MOST_FACTOR = (0.002, 0.07), 100


def _columns(table: Numbers) -> list[int]:
    """The columns of ℓ, the lensing and the tensors: by name, and else by position."""
    axis = [i for i in table.filled if is_multipole(table.name(i))]
    axis = axis or [i for i in table.filled[:1] if not is_bookkeeping(table.name(i))]
    rest = value_columns(table, axis)
    other_spectra = re.compile(r"(?i)(?<![a-z])(tt|ee|te|total)(?![a-z])")
    rest = [i for i in rest if not other_spectra.search(table.name(i))]
    tensor = [i for i in rest if re.search(r"(?i)tens|prim|r *=? *1", table.name(i))]
    lensing = [i for i in rest if i not in tensor and re.search(r"(?i)(?<!un)lens", table.name(i))]
    if len(rest) == 2 and not tensor + lensing:
        lensing, tensor = rest[:1], rest[1:]
    if (len(axis), len(lensing), len(tensor)) != (1, 1, 1):
        raise InputError(
            f"{table.path}: it has {len(table.filled)} columns ({table.listing[:200]}). {_FORMAT} "
            "Name them ell, lensing and tensor in a header."
        )
    return axis + lensing + tensor


def read_theory(path: str, lmax: int) -> tuple[Array, Array]:
    """C_ℓ^BB of the lensing and of the tensors, from ℓ = 0 to at least `lmax`."""
    table = read_table(table_file(path), "theory_file", _FORMAT)
    values = table.complete(_columns(table), _FORMAT)
    ell, *spectra = values[:, np.argsort(values[0], kind="stable")]
    if ell[0] not in (0, 1, 2) or np.any(np.diff(ell) != 1):
        raise InputError(f"{path}: it must have one row for every ℓ from 2 on. {_FORMAT}")
    if ell[-1] < lmax:
        raise InputError(
            f"{path}: it ends at ℓ = {ell[-1]:g}, but the bins reach {lmax}. Extend it, or narrow 'ell'."
        )
    d_ell = np.pad(spectra, ((0, 0), (int(ell[0]), 0)))
    if d_ell.shape[1] > 80:
        tensor = d_ell[1, 80] / _USUAL_AT_80[1]
        # Delensing may leave any share of the lensing, but no model has as much of it as of r = 1.
        if not 1 / _MOST_FACTOR < tensor < _MOST_FACTOR or not 0 <= d_ell[0, 80] < d_ell[1, 80]:
            raise InputError(
                f"{path}: at ℓ = 80 it has {d_ell[0, 80]:.2g} for the lensing and {d_ell[1, 80]:.2g} for "
                f"the tensors, where ΛCDM has {_USUAL_AT_80[0]} and {_USUAL_AT_80[1]}. {_FORMAT}"
            )
    c_ell = np.zeros_like(d_ell)
    c_ell[:, 2:] = d_ell[:, 2:] / dl_factor(d_ell.shape[1] - 1)[2:]
    return c_ell[0], c_ell[1]
