"""Tables of the CMB's B modes."""

import re
from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..emission.bb_range import LENSING, TENSOR
from ..errors import InputError
from ..findings import Finding, caveat, warning
from ..sphere.harmonics import dl_factor
from .numbers import Numbers
from .table_columns import is_bookkeeping, is_multipole, value_columns
from .tables import read_table, table_file

_FORMAT = "Give three columns: ℓ, and D_ℓ^BB in µK² for the lensing and for tensors with r = 1."
# C_ℓ, or kelvin, would be 1,000 times less or more than ΛCDM's D_ℓ, and is refused.
_MOST_FACTOR = 100
# The cosmologies, pivots and tilts in use stay within this factor of Planck 2018. BBPower's is 1.17.
_NEAR = 1.4
# No delensing leaves less of the lensing than this share.
_LEAST_LENSING = 0.03
# A column with as much power as r = 1 is that of the tensors, in the lensing's place.
_MOST_LENSING = TENSOR[80] / LENSING[80] / _NEAR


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


def _against_lcdm(path: str, d_ell: Array) -> Iterator[Finding]:
    """Compare a table's D_ℓ of lensing and tensors with ΛCDM's, about the recombination bump."""
    if not (ell := [x for x in TENSOR if x < d_ell.shape[1]]):
        return
    lensing, tensor = d_ell[:, ell] / [[usual[x] for x in ell] for usual in (LENSING, TENSOR)]
    i = min(1, len(ell) - 1)
    if not 1 / _MOST_FACTOR < tensor[i] < _MOST_FACTOR or not 0 <= lensing[i] < _MOST_LENSING:
        raise InputError(
            f"{path}: at ℓ = {ell[i]} it has {d_ell[0, ell[i]]:.2g} for the lensing and "
            f"{d_ell[1, ell[i]]:.2g} for the tensors, where ΛCDM has {LENSING[ell[i]]:.2g} and "
            f"{TENSOR[ell[i]]}. {_FORMAT}"
        )
    if tensor.max() > _NEAR or tensor.min() < 1 / _NEAR:
        yield warning(
            "theory_tensors",
            f"the tensors of the table {path} are {tensor.min():.2g} to {tensor.max():.2g} times "
            "those of ΛCDM with r = 1, and the fitted r is in units of them. Was it made at "
            f"another r, or in other units? {_FORMAT}",
        )
    found = f"lensing of the table {path} is {lensing[i]:.2g} times that of ΛCDM"
    if lensing.max() > _NEAR or lensing.min() < _LEAST_LENSING:
        text = f"the {found}, and r makes up for the difference. Does it hold tensors too, or no lensing?"
        yield warning("theory_lensing", f"{text} {_FORMAT}")
    elif lensing[i] < 1 / _NEAR:
        yield caveat("theory_lensing", f"The {found}. That is right for delensed data alone.")


def read_theory(path: str, lmax: int) -> tuple[Array, Array, list[Finding]]:
    """C_ℓ^BB of the lensing and of the tensors, from ℓ = 0 to at least `lmax`; and doubts about them."""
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
    c_ell = np.zeros_like(d_ell)
    c_ell[:, 2:] = d_ell[:, 2:] / dl_factor(d_ell.shape[1] - 1)[2:]
    return c_ell[0], c_ell[1], list(_against_lcdm(path, d_ell))
