"""Wrong descriptions get a warning that names the channel, and right ones get none."""

import re

import healpy as hp
import numpy as np
import pytest
from helpers import galaxy
from instruments import planck_like, random_observation
from skies import cap, draw, noise, observe

import needlesift
from needlesift import Channel
from needlesift.sphere import pixels

OPTIONS = {"pixel_window": False, "engine": "ducc0"}
GALACTIC_CUT = np.abs(pixels.vectors(64)[:, 2]) > 0.3


def causes(result):
    """The warnings, less those of null tests that point back to an earlier one."""
    return [x for x in result.notes if x.startswith("WARNING") and "the reason above" not in x]


def warnings_of(channels, **options):
    channels = [c if isinstance(c, Channel) else Channel(**c) for c in channels]
    return causes(needlesift.clean(channels, **OPTIONS | options))


def test_correct_observations_of_varied_instruments_are_rarely_warned(theory):
    observations = (random_observation(theory, seed) for seed in range(2000, 2050))
    found = [warnings_of(channels, **options) for channels, options in observations]
    # Two channels can leave foreground many times the CMB, and to say so is no false alarm.
    left = re.compile(r"(\S+) times the power of ΛCDM.*far beyond")
    false = [
        x for x in found if any(not (m := left.search(note)) or float(m[1]) <= 5 for note in x)
    ]
    assert len(false) <= 1, false


@pytest.fixture(scope="module")
def wmap(data):
    bands = {"K": 23, "Ka": 33, "Q": 41, "V": 61, "W": 94}
    maps = {
        f: hp.read_map(data / f"wmap/wmap_band_smth_imap_r7_9yr_{b}_v5.fits")
        for b, f in bands.items()
    }
    return maps, hp.read_map(data / "masks/planck_common_intensity_0128.fits")


FAULTS = {
    "'unit'": lambda values: values / 1000,
    "'ordering'": lambda values: hp.reorder(values, r2n=True),
    "'frame'": lambda values: hp.Rotator(coord="GC").rotate_map_pixel(values),
}


@pytest.mark.parametrize("fault", [None, *FAULTS])
@pytest.mark.parametrize("frequency", [23, 61, 94])
def test_one_wrong_channel_of_wmap_is_named(wmap, fault, frequency):
    maps, mask = wmap
    maps = maps | {frequency: FAULTS.get(fault, np.array)(maps[frequency])}
    channels = [Channel(m, frequency_ghz=f, unit="mK", fwhm_arcmin=60) for f, m in maps.items()]
    found = warnings_of(channels, mask=mask, lmax=150)
    assert all(f"({frequency} GHz)" in note for note in found)
    assert any(fault in note for note in found) if fault else not found


@pytest.mark.parametrize("frequency", [30, 70, 100, 143, 217, 353])
@pytest.mark.parametrize("width", [0.97, 1.03])
def test_a_beam_that_is_off_is_harmless_or_named(theory, frequency, width):
    _, channels = planck_like(theory, true_fwhm={frequency: 60 * width})
    channels = [Channel(**each) for each in channels.values()]
    result = needlesift.clean(channels, mask=GALACTIC_CUT, **OPTIONS)
    right = [Channel(**each) for each in planck_like(theory)[1].values()]
    expected = needlesift.clean(right, mask=GALACTIC_CUT, **OPTIONS).spectra["TT"].d_ell
    harmless = np.abs(result.spectra["TT"].d_ell / expected - 1).max() < 0.1
    named = causes(result)
    assert all(f"({frequency} GHz)" in note and "beam" in note for note in named)
    assert harmless or named


@pytest.mark.parametrize(
    ("frequency", "change", "cause"),
    [
        (143, {"fwhm_arcmin": 30}, "beam"),
        (100, {"unit": "uK_RJ"}, "'unit'"),
        (353, {"unit": "mK"}, "'unit'"),
        (70, {"depth_t_uk_arcmin": 420}, "less noise than is stated"),
    ],
)
def test_a_wrong_description_is_named(theory, frequency, change, cause):
    _, channels = planck_like(theory)
    channels[frequency] |= change
    found = warnings_of(channels.values(), mask=GALACTIC_CUT)
    assert any(f"({frequency} GHz)" in note and cause in note for note in found), found


def test_a_depth_that_is_too_low_is_named(theory):
    _, channels = planck_like(theory)
    channels[70]["depth_t_uk_arcmin"] /= 2
    (found,) = warnings_of(channels.values(), mask=GALACTIC_CUT)
    assert "(70 GHz) has more noise than is stated" in found

    stated = {"unit": "uK", "fwhm_arcmin": 240, "depth_p_uk_arcmin": 20}
    channels = [Channel(noise(32, d, d, (2,)), frequency_ghz=d, **stated) for d in (20, 40)]
    assert "(40 GHz) has pixels with" in warnings_of(channels)[0]


def test_the_wrong_sign_of_u_is_named(theory):
    cmb = observe(draw([theory[name] for name in ("TT", "EE", "BB")], 128, 1), 64, 60)
    channels = [
        {"maps": (cmb + galaxy(64).maps(f))[1:] + noise(64, 10, f, (2,)), "frequency_ghz": f}
        | {"unit": "uK", "fwhm_arcmin": 60, "iau": f == 220}
        for f in (90, 150, 220, 280)
    ]
    found = warnings_of(channels, mask=GALACTIC_CUT)
    assert all("(220 GHz)" in note for note in found) and "'convention'" in found[0]


@pytest.mark.parametrize("fault", ["red noise", "variance as hits", "taper", "sentinel"])
def test_what_the_maps_betray_of_their_noise(fault):
    z, ell = pixels.vectors(32)[:, 2], np.arange(65)
    sky = observe(draw([np.where(ell > 1, 2e-5, 0)] * 3, 64, 1), 32, 0)[1:]
    channels = []
    for f in (100, 143):
        white, stated = noise(32, 20, f, (2,)), {}
        red = observe(draw([3.4e-5 * (50 / np.maximum(ell, 10)) ** 2.4] * 3, 64, f), 32, 0)[1:]
        maps, cause = {
            "red noise": (sky + white + red, "'knee_ell'"),
            "variance as hits": (sky + white / np.sqrt(1 + 0.8 * z), "give its inverse"),
            "taper": ((sky + white) * np.clip(3 * np.abs(z) - 1, 0, 1) ** 2, "'premultiplied'"),
            "sentinel": (np.where(cap(32, 0.002), -9999, sky + white), "marks missing data"),
        }[fault]
        stated = {"hits": 1 / (1 + 0.8 * z)} if fault == "variance as hits" else {}
        channels.append(
            Channel(maps, frequency_ghz=f, unit="uK", fwhm_arcmin=0, depth_p_uk_arcmin=20, **stated)
        )
    assert any("(100 GHz)" in note and cause in note for note in warnings_of(channels))


def test_pixels_that_cannot_hold_the_sky_are_named():
    channels = [
        Channel(noise(n, 50, n), frequency_ghz=n, unit="uK", fwhm_arcmin=10) for n in (32, 64)
    ]
    unset, unremoved = warnings_of(channels, pixel_window=None)
    assert "NO PIXEL WINDOW" in unremoved
    assert "(32 GHz)" in unset and "'pixel_window'" in unset
    assert all("alias" in note for note in warnings_of(channels, pixel_window=True) or [""])


def test_a_nested_mask_needs_its_switch(theory):
    channels, nested = (
        list(planck_like(theory)[1].values())[2:4],
        hp.reorder(GALACTIC_CUT * 1.0, r2n=True),
    )
    assert "'mask_nest'" in warnings_of(channels, mask=nested)[0]
    result = needlesift.clean([Channel(**c) for c in channels], mask=nested, mask_nest=True)
    np.testing.assert_array_equal(result.mask, GALACTIC_CUT)
