"""ILCs that keep or cancel other spectra than the CMB's."""

import healpy as hp
import numpy as np
import pytest
from skies import cap, draw, dust, noise, observe

import needlesift
from needlesift import Channel, InputError

NSIDE, LMAX, FWHM = 64, 128, 120
GHZ = np.array([44, 70, 100, 143, 217, 353])
X = GHZ * 0.0479924307 / 2.7255
# Sunyaev and Zel'dovich's spectrum, in µK_CMB for y = 1.
TSZ = 2.7255e6 * (X / np.tanh(X / 2) - 4)
DUSTY = (GHZ / 143) ** 3


def channels_of(maps):
    return [
        Channel(values, frequency_ghz=ghz, fwhm_arcmin=FWHM, unit="uK_CMB")
        for values, ghz in zip(maps, GHZ, strict=True)
    ]


@pytest.fixture(scope="module")
def sky(theory):
    rng, points = np.random.default_rng(3), np.zeros(12 * NSIDE**2)
    points[rng.choice(len(points), 150)] = rng.uniform(2e-5, 2e-4, 150)
    alm = hp.map2alm(points, lmax=LMAX)
    alm = hp.almxfl(alm, np.arange(LMAX + 1) >= 2)
    y, cmb = observe([alm], NSIDE, FWHM), observe(draw([theory["TT"]], LMAX, 1), NSIDE, FWHM)
    rest = np.outer(10 * DUSTY, observe(dust(LMAX, 1), NSIDE, FWHM)) + noise(NSIDE, 100, 2, (6,))
    return y, cmb, channels_of(np.outer(TSZ, y) + cmb + rest)


@pytest.mark.parametrize("method", ["ilc_masked", "ilc_local", "ilc_thresholded"])
@pytest.mark.parametrize("deproject", [[], ["cmb"]])
def test_clusters_come_back_in_the_y_map(sky, method, deproject):
    y, cmb, channels = sky
    options = {"component": "tsz", "cleaning": {"deproject": deproject}, "mask": cap(NSIDE, 0.8)}
    result = needlesift.clean(channels, method=method, **options)
    assert np.polyfit(y[result.mask], result.maps[result.mask], 1)[0] == pytest.approx(1, abs=0.03)
    if deproject:
        gains = result.gains["T"].values
        left = result.apply(channels_of(np.outer(gains, cmb)))
        assert np.nanstd(left) < 1e-9 * y.std()


def test_the_cmb_without_the_sz_effect_or_the_cib(sky):
    y, _, channels = sky
    result = needlesift.clean(channels, cleaning={"deproject": ["tsz", "cib"], "robust": False})
    # A modified blackbody of index 1.7 at 10.7 K, over the CMB's dB/dT.
    cib = GHZ**4.7 / np.expm1(GHZ * 0.0479924307 / 10.7) * np.expm1(X) ** 2 / (X**4 * np.exp(X))
    for spectrum in (TSZ, cib):
        assert np.abs(result.weights["T"] @ spectrum).max() < 1e-6 * np.abs(spectrum).max()
    assert np.std(result.apply(channels_of(np.outer(TSZ, y)))) < 1e-5


def test_a_users_spectrum_by_channel_or_as_a_table(sky):
    *_, channels = sky
    table = {"unit": "uK_CMB", "frequencies_ghz": GHZ, "values": DUSTY}
    listed, tabulated = (needlesift.clean(channels, component=c).maps for c in (DUSTY, table))
    truth = 10 * observe(dust(LMAX, 1), NSIDE, FWHM)
    np.testing.assert_allclose(listed, tabulated, atol=1e-6 * truth.std())
    assert np.polyfit(truth, listed, 1)[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"component": "sz"}, "tsz"),
        ({"component": [1, 2]}, "one for each"),
        ({"component": "tsz", "cleaning": {"deproject": ["tsz"]}}, "to be kept"),
        ({"component": [2] * 6, "cleaning": {"deproject": ["cmb"]}}, "cannot tell"),
    ],
)
def test_impossible_components_are_refused(sky, options, words):
    with pytest.raises(InputError, match=words):
        needlesift.clean(sky[2], **options)
