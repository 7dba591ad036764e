"""Transforms on some of the rings, against healpy's on all of them."""

import healpy as hp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from needlesift.sphere import fewer_rings, harmonics, masks, pixels, rings
from needlesift.sphere.products import masked_covariance
from needlesift.sphere.windowing import Window


def white(lmax, *shape):
    rng, spectrum = np.random.default_rng(3), np.append([0, 0], np.ones(lmax - 1))
    drawn = [harmonics.gaussian_alm(spectrum, rng=rng) for _ in range(int(np.prod(shape)))]
    return np.reshape(drawn, (*shape, -1))


def kept(shape, nside):
    x, _, z = pixels.vectors(nside).T
    return {"cut": np.abs(z + 0.1 * x) > 0.2, "patch": z + 0.5 * x < -0.6, "all": z < 2}[shape]


@pytest.mark.parametrize(
    ("shape", "nside", "error"),
    [
        ("cut", 32, 1e-10),
        ("patch", 128, 1e-5),
        ("cut", 128, 1e-4),
        ("cut", 256, 3e-3),
        ("all", 256, 3e-3),
    ],
)
def test_a_window_gives_healpys_pseudo_alms(shape, nside, error):
    """On the finest grid the difference is healpy's own error at the poles."""
    values, lmax = masks.apodise(kept(shape, nside), 5), 2 * nside
    alm, window = white(lmax), Window(values)
    expected = hp.map2alm(hp.alm2map(alm, nside) * values, lmax, iter=0)
    assert np.std(window.times(alm) - expected) < error * np.std(expected)
    np.testing.assert_allclose(
        harmonics.power(window.times(alm))[2:].sum(), hp.alm2cl(expected)[2:].sum(), rtol=1e-4
    )
    own = hp.map2alm(values, 2 * lmax, iter=0)
    # The rings nearest the poles alias a constant into some higher m, with 1e-6 of its power.
    assert np.linalg.norm(window.alm(2 * lmax) - own) < max(error, 1e-3) * np.linalg.norm(own)


@pytest.mark.parametrize("shape", ["patch", "cut"])
def test_a_window_on_polarisation_gives_healpys_pseudo_alms(shape):
    values, alms = masks.apodise(kept(shape, 128), 5), white(200, 2)
    maps = np.array(hp.alm2map_spin(list(alms), 128, 2, 200)) * values
    expected = hp.map2alm([0 * values, *maps], 200, iter=0)[1:]
    assert np.std(Window(values).times(alms, spin=2) - expected) < 1e-4 * np.std(expected)


def test_a_galactic_cut_takes_under_half_of_the_rings():
    assert len(Window(kept("cut", 256)).rings.theta) < 1023 / 2
    assert len(Window(kept("cut", 256), lmax=600).rings.theta) > 1023 / 2


@pytest.mark.parametrize("shape", ["patch", "cut"])
def test_the_covariance_in_a_mask_holds_beside_a_bright_plane(shape):
    mask, z = kept(shape, 256), pixels.vectors(256)[:, 2]
    maps = harmonics.synthesis(white(300, 2), 256) * (1 + 1e3 * np.exp(-((z / 0.03) ** 2)))
    alms, window = harmonics.analysis(maps, 500), Window(mask)
    inside = harmonics.synthesis(alms, 256)[:, mask]
    found = window.covariance(alms, window.rings.synthesis(alms, 500))
    expected = inside @ inside.T / mask.sum()
    np.testing.assert_allclose(found, expected, atol=1e-4 * expected.max())


def on_fewer_rings(values, lmax):
    window = Window(values)
    grid = fewer_rings.rings_for(window, harmonics.power(window.alm(2 * lmax)), lmax)
    return fewer_rings.moved(window, grid, lmax)


def moves(found, expected, fsky):
    """Of bins of 20 multipoles, in units of their cosmic variance."""
    counts = harmonics.mode_counts(harmonics.lmax_of(found))
    new, old, modes = (
        np.add.reduceat(counts * x, np.arange(2, len(counts) - 10, 20), axis=-1)
        for x in (harmonics.power(found), harmonics.power(expected), fsky)
    )
    return np.abs(new / old - 1) * np.sqrt(modes / 2)


@pytest.mark.parametrize(("shape", "nside"), [("patch", 128), ("cut", 128), ("cut", 256)])
def test_a_smooth_window_takes_fewer_rings_even_beside_a_bright_plane(shape, nside):
    values, lmax = masks.apodise(kept(shape, nside), 4), 2 * nside
    x, _, z = pixels.vectors(nside).T
    plane = 30 * np.exp(-(((z + 0.1 * x) / 0.03) ** 2))
    alm = harmonics.analysis(harmonics.synthesis(white(lmax), nside) * (1 + plane), lmax)
    product = on_fewer_rings(values, lmax)
    assert len(product.rings.theta) < 0.8 * len(Window(values).rings.theta)
    expected = hp.map2alm(hp.alm2map(alm, nside) * values, lmax, iter=0)
    assert moves(product.times(alm), expected, values.mean()).max() < 0.02


def test_a_rough_window_keeps_its_pixels():
    holes = pixels.regrade(np.random.default_rng(0).random(12 * 64**2) > 0.02, 128)
    for values in (kept("patch", 128) * 1.0, masks.apodise(kept("cut", 128), 4) * holes):
        assert isinstance(on_fewer_rings(values, 256), Window)


@pytest.mark.parametrize("shape", ["patch", "cut", "all"])
def test_polarisation_on_fewer_rings_leaks_e_as_healpy_does(shape):
    values, alms = masks.apodise(kept(shape, 128), 8), white(256, 2) * [[1], [0.1]]
    maps = np.array(hp.alm2map_spin(list(alms), 128, 2, 256)) * values
    expected = hp.map2alm([0 * values, *maps], 256, iter=0)[1:]
    product = fewer_rings.for_polarisation(Window(values), 256)
    assert not isinstance(product, Window)
    assert moves(product.times(alms, spin=2), expected, values.mean()).max() < 0.02


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(2, 400), st.sampled_from([0, 2]))
def test_sums_on_gauss_legendre_rings_are_exact(lmax, spin):
    grid, alms = rings.gauss_legendre(2 * lmax), white(lmax, 2)
    back = grid.analysis(grid.synthesis(alms, lmax, spin), lmax, spin)
    np.testing.assert_allclose(back, alms, atol=1e-9)


def test_large_scales_need_no_fine_grid():
    values, alm = masks.apodise(kept("cut", 128), 5), white(20)
    expected = hp.map2alm(hp.alm2map(alm, 128) * values, 30, iter=0)
    found = fewer_rings.low_pass_product(hp.map2alm(values, 256, iter=0), 20, 30).times(alm, 30)
    np.testing.assert_allclose(found, expected, atol=1e-10)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 9), st.integers(1, 30_000), st.integers(0, 30_000), st.floats(0.01, 1))
def test_products_in_chunks_are_those_of_the_kept_pixels(count, size, run, share):
    rng = np.random.default_rng(size)
    maps, mask = rng.normal(size=(count, size)), rng.random(size) < share
    mask[: run + 1] = True
    expected = maps[:, mask] @ maps[:, mask].T / mask.sum()
    np.testing.assert_allclose(masked_covariance(maps, mask), expected, atol=1e-12)
