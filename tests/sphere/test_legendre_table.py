import healpy as hp
import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from needlesift.sphere import harmonics
from needlesift.sphere.legendre_table import LegendreTable
from needlesift.sphere.needlets import Needlets


def white(lmax, count):
    rng = np.random.default_rng(lmax)
    return np.array([harmonics.gaussian_alm(np.ones(lmax + 1), rng=rng) for _ in range(count)])


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.sampled_from([2, 4, 32]), st.floats(0, 3), st.integers(1, 20), st.sampled_from([1, 2, 5]))
@example(256, 2.0, 1, 1)
def test_the_table_gives_healpys_maps(nside, reach, count, stride):
    alms = white(int(reach * nside), count)
    expected = harmonics.on_rings(np.array([hp.alm2map(alm, nside) for alm in alms]), stride)
    found = LegendreTable(nside, harmonics.lmax_of(alms), stride).synthesis(alms)
    np.testing.assert_allclose(found, expected, atol=3e-6 * expected.std() + 3e-7)


def test_the_maps_are_the_same_on_any_number_of_threads(monkeypatch):
    table, alms, found = LegendreTable(128, 256), white(256, 16), []
    for count in (1, 3):
        monkeypatch.setenv("OMP_NUM_THREADS", str(count))
        with threadpool_limits(count):
            found.append(table.synthesis(alms))
    np.testing.assert_array_equal(*found)


def test_scales_on_one_grid_come_together_if_there_are_maps_enough():
    needlets, alms = Needlets.standard(200), white(200, 3)
    last = len(needlets.bands) - 1
    assert list(needlets.analyse_with_others(alms[:1], last)) == [last]
    found = needlets.analyse_with_others(alms, last)
    assert list(found) == [last - 1, last]
    for index, maps in found.items():
        expected = needlets.bands[index].analyse(alms)
        np.testing.assert_allclose(maps, expected, atol=3e-6 * expected.std())
