"""The public needlet transform against healpy."""

import healpy as hp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from noisy_skies import vectors, white
from pixell import curvedsky, enmap
from skies import draw

from needlesift import InputError, needlet_transform, sparsity

ROWS = {"I": 0, "QU": slice(1, 3), "IQU": slice(3)}


def band_limited(nside, lmax, slope=0, seed=0):
    spectrum = (np.arange(lmax + 1) + 1.0) ** -slope
    alms = draw([spectrum, *[spectrum * (np.arange(lmax + 1) > 1)] * 2], lmax, seed)
    return alms, hp.alm2map(alms, nside)


def assert_like_healpy(transform, alms, maps):
    """To 1e-5 of each map's rms, in every pixel."""
    np.testing.assert_allclose(transform.inverse(), maps, rtol=0, atol=1e-5 * maps.std())
    np.testing.assert_allclose(sum(b**2 for b in transform.windows.values()), 1)
    for j, scale in transform.scales.items():
        for alm, row in zip(np.atleast_2d(alms), np.atleast_2d(scale), strict=True):
            expected = hp.alm2map(hp.almxfl(alm, transform.windows[j]), hp.get_nside(row))
            np.testing.assert_allclose(row, expected, rtol=0, atol=1e-5 * maps.std())


@settings(max_examples=15)
@given(
    st.sampled_from(list(ROWS)),
    st.sampled_from([8, 16, 32]),
    st.floats(1, 2.5),
    st.floats(1.3, 4),
    st.floats(0, 3),
)
def test_scales_and_the_way_back(stokes, nside, reach, b, slope):
    lmax = int(reach * nside)
    alms, maps = (x[ROWS[stokes]] for x in band_limited(nside, lmax, slope))
    assert_like_healpy(needlet_transform(maps, needlet_b=b, lmax=lmax), alms, maps)


def test_a_fine_map_with_the_defaults():
    alms, maps = band_limited(128, 256)
    assert_like_healpy(needlet_transform(maps), alms, maps)


def test_a_car_map_has_the_scales_of_a_healpix_one():
    alms, _ = band_limited(32, 64)
    shape, wcs = enmap.fullsky_geometry(res=np.radians(2))
    car = curvedsky.alm2map(alms, enmap.zeros((3, *shape), wcs))
    transform = needlet_transform(car)
    assert_like_healpy(transform, alms, np.asarray(car))
    assert transform.inverse().wcs.to_header() == car.wcs.to_header()
    expected = sparsity(hp.alm2map(alms, 32))
    np.testing.assert_allclose(list(sparsity(car).values()), list(expected.values()), atol=1e-3)


def test_a_changed_scale_is_a_filter():
    alms, maps = band_limited(16, 32)
    transform = needlet_transform(maps[1:])
    changed = transform.inverse({3: transform.scales[3] * [[1], [0]]})
    alms[2] = hp.almxfl(alms[2], 1 - transform.windows[3] ** 2)
    np.testing.assert_allclose(changed, hp.alm2map(alms, 16)[1:], atol=1e-5 * maps.std())


def test_what_lies_under_a_mask_does_not_count():
    values, kept = white(16, 0), vectors(16)[0] < 0.5
    masked = needlet_transform(np.where(kept, values, 1e9), mask=kept)
    blank = needlet_transform(np.where(kept, values, hp.UNSEEN))
    for j, scale in masked.scales.items():
        np.testing.assert_array_equal(scale, blank.scales[j])
        assert masked.masks[j].shape == scale.shape
        assert masked.masks[j].mean() == pytest.approx(0.75, abs=0.05)
    whole = masked.inverse() + masked.remainder
    np.testing.assert_allclose(whole, np.where(kept, values, np.nan), atol=1e-5)


def test_sparsity_tells_e_from_b():
    point = hp.map2alm(1.0 * (np.arange(12288) == 5000), lmax=64)
    alms, _ = band_limited(32, 64)
    e, b = sparsity(hp.alm2map([alms[0], 1e3 * point, alms[2]], 32)[1:])[5]
    assert e > 0.95 and b == pytest.approx(2 / np.pi, abs=0.03)


def test_bad_arguments():
    with pytest.raises(InputError, match="from 2 to 23"):
        needlet_transform(white(8, 0), lmax=24)
    transform = needlet_transform(white(8, 0))
    for scales, message in (
        ([1], "a dictionary"),
        ({9: 0}, "there are the scales"),
        ({2: np.zeros(5)}, "the scale's own shape"),
        ({2: transform.scales[2] * np.nan}, "NaN or inf"),
    ):
        with pytest.raises(InputError, match=message):
            transform.inverse(scales)
