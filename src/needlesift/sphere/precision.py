"""Where single precision is used: on fine grids, whose maps and alms would fill the memory.

Its error is 1e-7 of a ring's rms. ducc0 still sums over ℓ in double precision, and so do all covariances
and spectra. tests/api/test_precision.py compares the two, also for BB beside a bright Galaxy.
"""

import numpy as np

SINGLE_FROM_NSIDE = 1024


def real_type(nside: int) -> type:
    return np.float32 if nside >= SINGLE_FROM_NSIDE else np.float64


def complex_type(nside: int) -> type:
    return np.complex64 if nside >= SINGLE_FROM_NSIDE else np.complex128
