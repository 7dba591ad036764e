import healpy as hp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from needlesift.sphere import harmonics, masks, pixels, projection, rings
from needlesift.sphere.filling import Filler
from needlesift.sphere.needlets import Band, Needlets, low_pass
from needlesift.sphere.pixel_window import pixel_window


def white(lmax, seed=0):
    return harmonics.gaussian_alm(np.ones(lmax + 1), rng=np.random.default_rng(seed))


@pytest.mark.parametrize("lmax", [30, 1050, 1100, 1150])
def test_filters_of_any_length_agree_with_healpy(lmax):
    alm, window = white(1100), np.cos(np.arange(lmax + 1))
    expected = hp.almxfl(hp.resize_alm(alm, 1100, 1100, lmax, lmax), window)
    found = harmonics.filtered(np.array([alm, -alm]), window)
    np.testing.assert_allclose(found, [expected, -expected], atol=1e-14)


def test_transforms_agree_with_healpy():
    alms = np.array([harmonics.filtered(white(40, s), np.arange(41) >= 2) for s in range(3)])
    maps = hp.alm2map(alms, 32)
    np.testing.assert_allclose(harmonics.synthesis(alms[0], 32), maps[0], atol=1e-10)
    np.testing.assert_allclose(harmonics.synthesis(alms[1:], 32, spin=2), maps[1:], atol=1e-10)
    ours = harmonics.analysis(maps[1:], 40, spin=2, iterations=2)
    np.testing.assert_allclose(ours, hp.map2alm(maps, 40, iter=2)[1:], atol=1e-10)
    np.testing.assert_allclose(harmonics.power(alms[0]), hp.alm2cl(alms[0]))
    beam = hp.gauss_beam(np.radians(1.5), 200)
    np.testing.assert_allclose(harmonics.gaussian_beam(90, 200), beam)


def test_parseval_covariance_is_that_of_the_maps():
    alms = np.array([white(20, seed) for seed in range(3)])
    maps = hp.alm2map(alms, 64, pol=False)
    expected = maps @ maps.T / maps.shape[1]
    np.testing.assert_allclose(harmonics.sky_covariance(alms), expected, atol=0.01)


def test_gaussian_fields_have_their_spectrum_and_extend_with_lmax():
    assert np.mean([harmonics.power(white(4, s)) for s in range(2000)], 0) == pytest.approx(
        1, abs=0.1
    )
    np.testing.assert_array_equal(harmonics.resize(white(50), 20), white(20))


@given(st.floats(1.05, 6), st.integers(2, 400), st.integers(0, 64))
def test_squared_windows_sum_to_one(b, lmax, merge):
    needlets = Needlets.standard(lmax, b=b, merge_below_ell=merge)
    np.testing.assert_allclose(needlets.squared_windows.sum(axis=0), 1, atol=1e-12)
    assert sum(band.modes for band in needlets.bands) == pytest.approx((lmax + 1) ** 2)
    assert all(band.lmax <= 2 * band.nside for band in needlets.bands)
    assert all(band.lmin > b ** (band.j - 1) for band in needlets.bands[1:])


def test_window_is_the_integral_of_the_bump():
    from scipy.integrate import quad

    def area(top):
        return quad(lambda t: np.exp(-1 / (1 - t * t)), -1, top)[0]

    x = np.array([0.55, 0.7, 0.75, 0.93])
    np.testing.assert_allclose(low_pass(x, 2), [area(3 - 4 * v) / area(1) for v in x], atol=1e-8)


@pytest.mark.parametrize(("b", "nside"), [(2, 128), (1.3, 32), (3.5, 64)])
def test_round_trip(b, nside):
    alm, needlets = white(2 * nside), Needlets.standard(2 * nside, b=b)
    before = hp.alm2map(alm, nside)
    after = hp.alm2map(needlets.synthesise(needlets.analyse(alm)), nside)
    assert np.abs(after - before).max() < 1e-6 * np.abs(before).max()


def test_white_noise_variance_of_a_scale():
    band = Needlets.standard(256).bands[7]
    assert band.analyse(white(256)).var() == pytest.approx(band.variance(np.ones(257)), rel=0.03)


def test_b_must_exceed_one():
    with pytest.raises(ValueError, match="above 1"):
        Needlets.standard(64, b=1)


@pytest.mark.parametrize("nside", [4, 64])
def test_regrade_agrees_with_healpy(nside):
    values = np.random.default_rng(0).normal(size=12 * 16**2)
    np.testing.assert_allclose(pixels.regrade(values, nside), hp.ud_grade(values, nside))


def test_pixel_window_is_what_averaging_does():
    alm = white(32)
    averaged = hp.map2alm(hp.ud_grade(hp.alm2map(alm, 256), 16), 32)
    measured = hp.alm2cl(averaged, alm) / hp.alm2cl(alm)
    np.testing.assert_allclose(pixel_window(16, 32)[2:], measured[2:], atol=0.015)


def test_footprint_agrees_with_healpy():
    ra, dec = hp.Rotator(coord="GC")(*hp.pix2ang(32, np.arange(12288), lonlat=True), lonlat=True)
    expected = (dec > -60) & (dec < -25) & ((ra % 360 > 290) | (ra % 360 < 90))
    assert np.sum(masks.footprint(32, (-60, -25), (290, 90)) != expected) <= 2


def test_apodisation_of_a_cap_follows_its_formula():
    latitude = hp.pix2ang(128, np.arange(12 * 128**2), lonlat=True)[1]
    x = np.clip(latitude / 20, 0, 1)
    expected = x - np.sin(2 * np.pi * x) / (2 * np.pi)
    np.testing.assert_allclose(masks.apodise(latitude > 0, 20), expected, atol=0.01)


def test_filling_ignores_masked_values_and_follows_a_smooth_field():
    z = pixels.vectors(32)[:, 2]
    fill, mask = Filler(np.abs(z) > 0.2), np.abs(z) > 0.2
    filled = fill(np.where(mask, z, np.nan))
    np.testing.assert_array_equal(filled[mask], z[mask])
    assert np.abs(filled - z).max() < 0.1


def test_projections_put_east_left_and_north_up():
    _, y, z = pixels.vectors(32).T
    assert projection.mollweide(y, 40)[10, 10] > 0.9 and projection.mollweide(z, 40)[-2, 20] > 0.9
    assert projection.gnomonic(y, (0, 0), 30)[150, 0] > 0.2
    assert projection.gnomonic(z, (0, 0), 30)[-1, 150] > 0.2


@pytest.mark.parametrize("spin", [0, 2])
def test_iterating_near_the_poles_does_what_healpys_iteration_does(spin):
    rng, spectrum = np.random.default_rng(1), (np.arange(257) >= 2) / np.arange(1, 258) ** 3
    alms = np.array([harmonics.gaussian_alm(spectrum, rng=rng) for _ in "TEB"])
    maps, rows = hp.alm2map(alms, 128), slice(1, 3) if spin else slice(1)
    ours = harmonics.analysis(maps[rows], 256, spin=spin, iterations=1)
    theirs = hp.map2alm(maps, 256, iter=1)[rows]
    assert np.linalg.norm(ours - theirs) < 0.5 * np.linalg.norm(theirs - alms[rows])


def test_a_stride_gives_the_same_pixels():
    alm = harmonics.gaussian_alm(np.ones(65), rng=np.random.default_rng(1))
    some, every = (
        Band(0, np.ones(harmonics.lmax_of(alm) + 1), 32).analyse(alm, chosen=rings.every(32, 5)),
        hp.alm2map(alm, 32),
    )
    np.testing.assert_allclose(some, harmonics.on_rings(every, 5), atol=1e-9)
    assert len(some) == pytest.approx(len(every) / 5, rel=0.05)


def test_shortcuts_on_fine_grids_find_the_same_edges():
    mask = (pixels.vectors(512)[:, 0] > -0.3) & (np.arange(12 * 512**2) % 300_007 > 0)
    around = hp.get_all_neighbours(512, np.flatnonzero(~mask))
    edge = np.flatnonzero(~mask)[(mask[around] & (around >= 0)).any(axis=0)]
    np.testing.assert_array_equal(pixels.edge(mask), edge)
    some = np.flatnonzero(mask)[::997]
    cosines = np.max(pixels.vectors(512)[some] @ pixels.vectors(512)[edge].T, axis=1)
    expected = np.minimum(np.arccos(cosines), 0.1)
    np.testing.assert_allclose(masks.edge_distance(mask, 0.1)[some], expected, atol=1e-9)
