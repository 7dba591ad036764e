import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from needlesift.linear import small_inverses


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 15), st.floats(0, 6))
def test_small_inverses_are_lapacks_whatever_the_scales(size, decades):
    rng = np.random.default_rng(size)
    roots = rng.standard_normal((5, size, 2 * size)) * np.logspace(0, decades, size)[:, None]
    matrices = roots @ roots.mT
    given_ones = matrices.copy()
    np.testing.assert_allclose(small_inverses(matrices), np.linalg.inv(given_ones), rtol=1e-7)
    np.testing.assert_array_equal(matrices, given_ones)
