"""Cleaning arrays that healpy has simulated."""

from contextlib import nullcontext

import healpy as hp
import numpy as np
import pytest
from skies import DUST, cap, draw, dust, noise, observe, pulls

import needlesift
from needlesift import Channel, InputError
from needlesift.config.methods import METHODS
from needlesift.sphere import harmonics, pixels


@pytest.mark.parametrize(
    ("method", "engine", "beams"),
    [
        ("ilc_masked", "namaster", [30] * 4),
        ("ilc_masked", "ducc0", [60, 40, 30, 20]),
        ("ilc_thresholded", "ducc0", [30] * 4),
        ("ilc_local", "ducc0", [30] * 4),
        ("template_needlet_thresholded", "ducc0", [60, 40, 30, 20]),
    ],
)
def test_no_e_leaks_into_b_on_a_patch(theory, request, method, engine, beams):
    if engine == "namaster":
        request.getfixturevalue("nmt")
    sky, foreground = draw([0 * theory["EE"], theory["EE"], 0 * theory["EE"]], 383, 1), dust(383)
    mask = cap(128, 0.2)
    channels = [
        Channel(
            observe(sky + scale * foreground, 128, fwhm)[1:] * mask,
            frequency_ghz=frequency,
            fwhm_arcmin=fwhm,
            unit="uK",
        )
        for (frequency, scale), fwhm in zip(DUST.items(), beams, strict=True)
    ]
    options = {"target_ghz": 150, "templates": [(280, 150)], "engine": engine}
    result = needlesift.clean(channels, method=method, mask=mask, **options)
    bb, ee = result.spectra["BB"], result.spectra["EE"]
    bins = (bb.ell_max >= 30) & (bb.ell_min <= 150)
    assert np.all(np.abs(bb.d_ell[bins]) < 0.1 * (bb.windows @ theory["lensing"][:257])[bins])
    assert np.abs(pulls(ee, theory["EE"])[bins]).max() < 3.5
    truth = observe(sky, 128, beams[1])[1:]
    inner = cap(128, 0.18)
    band_limited = observe(harmonics.resize(sky, 256), 128, beams[1])[1:]
    assert np.std((result.maps - band_limited)[:, inner]) < 0.1 * truth.std()


@pytest.mark.parametrize("known", ["depths", "splits", "hits", "smoothed"])
def test_noise_is_subtracted(theory, known):
    sky = draw([theory[name] for name in ("TT", "EE", "BB")], 128, 2)
    mask = cap(64, 0.6)
    hits = 1.3 + pixels.vectors(64)[:, 0] if known == "hits" else np.ones(mask.size)
    depths, channels = np.array([[900], [50], [50]]), []
    for frequency, scale in DUST.items():
        signal = observe(sky + scale * dust(128), 64, 60)
        halves = (
            depths * noise(64, np.sqrt(2), frequency, (2, 3)) * np.sqrt(hits[mask].mean() / hits)
        )
        stated = {
            "depth_t_uk_arcmin": 900,
            "depth_p_uk_arcmin": 50,
            "maps": signal + halves.mean(0),
        }
        if known == "splits":
            stated = {"splits": tuple(signal + halves)}
        elif known == "hits":
            stated["hits"] = hp.ud_grade(hits, 32)
        elif known == "smoothed":
            smoothed = observe(hp.map2alm(halves.mean(axis=0), 128), 64, 60)
            stated |= {"maps": signal + smoothed, "noise_fwhm_arcmin": 60}
        channels.append(Channel(frequency_ghz=frequency, fwhm_arcmin=60, unit="uK", **stated))
    result = needlesift.clean(channels, mask=mask, apodisation_deg=8)
    for name in ("EE", "BB"):
        spectrum = result.spectra[name]
        assert not spectrum.includes_noise and spectrum.noise[-1] > 3 * spectrum.error[-1]
        assert np.abs(pulls(spectrum, theory[name])[2:]).max() < 3.5
        assert abs(pulls(spectrum, theory[name])[2:].mean()) < 1.2
    assert np.abs(pulls(result.spectra["TT"], theory["TT"])).max() < 3.5


def intensity_channels(theory, grids, **options):
    sky = draw([theory["TT"]], 128, 3)
    return sky, [
        Channel(
            observe(sky + 30 * scale * dust(128, 1), nside, fwhm) + noise(nside, 30, frequency),
            frequency_ghz=frequency,
            unit="uK",
            **({"fwhm_arcmin": fwhm} | options),
        )
        for (frequency, scale), (nside, fwhm) in zip(DUST.items(), grids, strict=True)
    ]


@pytest.mark.parametrize("method", METHODS)
def test_a_channel_drops_out_of_the_scales_that_its_beam_has_erased(theory, method):
    sky, channels = intensity_channels(theory, [(32, 400), (64, 90), (128, 60), (64, 80)])
    options = {"target_ghz": 150, "templates": [(280, 220), (150, 90)]}
    options["cleaning"] = {"deproject": ["synchrotron"]}
    result = needlesift.clean(channels, method=method, **options)
    erased = np.array([high > 70 for _, high in result.scales])
    assert np.all(result.weights["T"][erased, 0] == 0) and result.weights["T"][0, 0] != 0
    assert np.std(result.maps - observe(sky, 64, 90)) < 0.2 * result.maps.std()
    notes = " ".join(result.notes)
    assert "channels[0] is left out" in notes and "INCLUDES NOISE" in notes


def test_pixel_windows_are_removed_on_request(theory):
    sky = draw([theory["TT"]], 64, 4)
    fine = observe(sky, 256, 120)
    channels = [
        Channel(
            hp.ud_grade(fine, nside) + noise(nside, 30, nside),
            frequency_ghz=nside,
            fwhm_arcmin=120,
            unit="uK",
        )
        for nside in (32, 64)
    ]
    truth = hp.alm2cl(sky[0])
    spectrum = needlesift.clean(channels, target_ghz=32, pixel_window=True).spectra["TT"]
    np.testing.assert_allclose(spectrum.d_ell, spectrum.windows @ truth, rtol=0.02)
    notes = needlesift.clean(channels, target_ghz=32).notes
    assert any("NO PIXEL WINDOW" in note for note in notes)


def test_overstated_depths_are_flagged(theory):
    _, channels = intensity_channels(theory, [(64, 60)] * 4, depth_t_uk_arcmin=30_000)
    assert any("noise exceeds" in note for note in needlesift.clean(channels).notes)


@pytest.mark.parametrize("method", METHODS)
def test_a_singular_covariance_is_harmless(theory, method):
    cmb = observe(draw([theory["TT"]], 64, 5), 32, 120)
    same = [Channel(cmb, frequency_ghz=f, fwhm_arcmin=120, unit="uK") for f in DUST]
    result = needlesift.clean(same, method=method, target_ghz=90, templates=[(280, 220)])
    assert np.std(result.maps - cmb) < 1e-3 * cmb.std()
    assert any("hold the same map" in note for note in result.notes)


def test_r_from_a_users_maps(theory):
    sky = draw([theory[name] for name in ("TT", "EE", "BB")], 128, 6)
    channels = [
        Channel(
            observe(sky + scale * dust(128), 64, 60)[1:] + noise(64, 2, frequency, (2,)),
            frequency_ghz=frequency,
            fwhm_arcmin=60,
            depth_p_uk_arcmin=2,
            unit="uK",
        )
        for frequency, scale in DUST.items()
    ]
    r = needlesift.clean(
        channels,
        mask=cap(64, 0.5),
        fit_r={"simulations": 60, "foregrounds": "none"},
        engine="ducc0",
    ).r
    sigma = (r.high - r.low) / 2
    assert 0.001 < sigma < 0.005 and abs(r.best - 0.1) < 3 * sigma


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"maps": np.ones(100)}, {}, r"channels\[0\]: shape \(100,\)"),
        ({"maps": np.ones((3, 12288))}, {}, "Set 'stokes'"),
        ({"maps": np.full(12288, np.nan)}, {}, "every pixel is zero, NaN or UNSEEN"),
        ({"unit": ""}, {}, "no unit is stated"),
        ({"fwhm_arcmin": None}, {}, "either 'fwhm_arcmin' or 'beam'"),
        ({"depth_t_uk_arcmin": 3}, {}, "Set it for all, or for none"),
        ({}, {"mask": np.zeros(12)}, "the mask is empty"),
        ({}, {"mask": 7 * np.ones(12)}, "give it as 'hits'"),
        ({}, {"mask": cap(32, 0.003)}, "Too few modes"),
        ({}, {"lmax": 96}, "too high for nside = 32"),
        ({}, {"lmx": 9}, "Did you mean 'lmax'"),
        ({}, {"method": "template_pixel"}, "Set 'target_ghz' and 'templates'"),
        ({}, {"method": "ilc_constrained"}, "needs 3 frequencies"),
        ({}, {"fit_r": {}}, "needs Q and U"),
        ({}, {"bin_edges": [2, 300]}, "pass lmax = 64"),
    ],
)
def test_bad_input_is_named(change, options, message):
    good = {"maps": noise(32, 100, 0), "frequency_ghz": 90, "fwhm_arcmin": 60, "unit": "uK"}
    other = good | {"maps": noise(32, 100, 1), "frequency_ghz": 150}
    with pytest.raises(InputError, match=message):
        needlesift.clean([Channel(**good | change), Channel(**other)], **options)


@pytest.mark.parametrize("selector", ["sure", "universal", "gini", "isotropy"])
def test_denoising_does_not_depend_on_scale_or_offset(selector):
    signal = 300 * np.exp(200 * (pixels.vectors(32)[:, 0] - 1))
    noisy = signal + np.random.default_rng(0).normal(0, 20, signal.size)
    noisy[:500] = hp.UNSEEN
    result = needlesift.denoise(noisy, selector=selector)
    assert np.isnan(result.map[:500]).all() and np.nanstd(result.map - signal) < 6
    moved = needlesift.denoise(
        np.where(noisy < -1e20, np.nan, 1e-9 * (noisy + 5000)), selector=selector
    )
    np.testing.assert_allclose(1e9 * moved.map - 5000, result.map, atol=1e-4)


@pytest.mark.parametrize("masked", [False, True])
def test_a_gaussian_map_is_not_sparse(theory, masked):
    cmb = observe(draw([theory["TT"]], 128, 7), 64, 0) + 1000
    with pytest.warns(match="40% of the map is exactly zero") if masked else nullcontext():
        indices = needlesift.sparsity(cmb * cap(64, 0.6) if masked else cmb)
    assert list(indices) == [1, 2, 3, 4, 5, 6]
    assert [indices[5], indices[6]] == pytest.approx([2 / np.pi] * 2, abs=0.015)


def test_error_bars_match_the_scatter_of_pure_noise():
    mask, pulled = np.abs(pixels.vectors(32)[:, 2]) > 0.25, []
    for seed in range(25):
        stated = {"fwhm_arcmin": 120, "unit": "uK", "depth_p_uk_arcmin": 50}
        channels = [
            Channel(noise(32, 50, [seed, f], (2,)), frequency_ghz=f, **stated) for f in DUST
        ]
        spectra = needlesift.clean(channels, mask=mask, engine="ducc0").spectra
        pulled.append([spectrum.d_ell / spectrum.error for spectrum in spectra.values()])
    rms = np.sqrt(np.mean(np.square(pulled), axis=0))
    assert rms.min() > 0.5 and rms.max() < 1.5
