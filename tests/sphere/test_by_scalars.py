"""Transforms with spin that are made of scalar ones, against healpy's."""

import healpy as hp
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from needlesift.sphere import by_scalars, harmonics, rings


def white(lmax):
    rng, spectrum = np.random.default_rng(lmax), np.append([0, 0], np.ones(lmax - 1))
    return np.array([harmonics.gaussian_alm(spectrum, rng=rng) for _ in "EB"])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.sampled_from([2, 8, 32]), st.floats(1, 3))
@example(256, 2.0)
def test_q_and_u_are_healpys_there_and_back(nside, reach):
    lmax, grid = np.int64(reach * nside), rings.healpix(nside)
    alms = white(lmax)
    expected = np.array(hp.alm2map_spin(alms, nside, 2, lmax))
    found = by_scalars.synthesis(grid, alms, lmax)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8 * expected.std())
    back = hp.map2alm_spin(expected, 2, lmax)
    np.testing.assert_allclose(by_scalars.analysis(grid, expected, lmax), back, rtol=0, atol=1e-8)


@pytest.mark.parametrize("lmax", [40, 128])
def test_a_weak_sum_is_that_of_spin_1_and_0(lmax):
    maps, grid = np.random.default_rng(1).standard_normal((3, 12 * 64**2)), rings.healpix(64)
    assert by_scalars.pays(grid, lmax) == (lmax == 128)
    ell = harmonics.multipoles(lmax)
    gradient = hp.map2alm_spin(maps[:2], 1, lmax)[0] * np.sqrt(ell * (ell + 1))
    expected = gradient + hp.map2alm(maps[2], lmax, iter=0)
    found = by_scalars.weak_sum(grid, iter([maps[:2], maps[2]]), lmax)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_single_precision_keeps_to_transforms_with_spin():
    assert by_scalars.pays(rings.healpix(512), 300) and not by_scalars.pays(
        rings.healpix(1024), 300
    )
