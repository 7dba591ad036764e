"""What `denoise` assumes of the noise: it holds, or a warning names the cause and the remedy."""

import healpy as hp
import numpy as np
import pytest
from noisy_skies import RULES, clouds, denoised, error, power_law, rms, smoothed, vectors, white

from needlesift import Channel, clean
from needlesift.checks.pixels import looks_reordered
from needlesift.studies.denoising import matching_sigma

X, _, Z = vectors(32)
SKY = clouds(32)


@pytest.mark.parametrize("nside", [32, 64])
def test_the_papers_cases_draw_no_warning(data, nside):
    dust = hp.ud_grade(hp.read_map(data / "pysm/pysm_2/dust_t_new.fits", dtype=float), nside)
    for share in (0.04, 0.5, 1.17):  # of nside, as in Table 2
        sigma = matching_sigma(hp.anafast(dust), max(round(share * nside), 5), dust.size)
        assert denoised(dust / sigma + white(nside, 0)).sigma == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("slope", [1.5, 2, 3])
def test_a_sky_that_reaches_the_finest_scale(rule, slope):
    sky, noise = power_law(32, slope, 200, 0), white(32, 0)
    result = denoised(sky + noise, "finest_scale_is_sky", rule=rule)
    assert "'sigma'" in result.notes[0] and "'noise'" in result.notes[0]
    assert error(sky, noise, rule=rule, sigma=1) < 1


def test_wmaps_w_band_is_not_made_worse_in_silence(data):
    band = hp.read_map(data / "wmap/wmap_band_smth_imap_r7_9yr_W_v5.fits")
    assert denoised(band, ...).notes[0].startswith("WARNING")


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("height", "fwhm_deg"), [(1e2, 0), (1e4, 0), (-1e7, 0), (1e4, 2)])
def test_bright_sources_cost_little(rule, height, fwhm_deg):
    points = np.zeros(X.size)
    points[500::2500] = height
    if fwhm_deg:
        nearness = vectors(32)[:, points != 0].T @ vectors(32) - 1
        points = height * np.exp(nearness / np.radians(fwhm_deg / 2.355) ** 2).sum(axis=0)
    result = denoised(SKY + points + white(32, 0), rule=rule)
    assert result.sigma == pytest.approx(1, rel=0.06)
    assert rms(result.map - SKY - points) < 1.2 * error(SKY, white(32, 0), rule=rule)
    assert [x.code for x in result.findings] == ["bright_sources"]


def test_bright_sources_in_polarisation_and_beside_a_mask():
    sky, mask = np.array([SKY, clouds(32, 1)]), X < 0.5
    plain = error(sky, white(32, 0, 2), mask=mask)
    sky[1, np.flatnonzero(mask & (X > 0.47))[::40]] += 1e4
    assert error(sky, white(32, 0, 2), mask=mask) < 1.2 * plain


@pytest.mark.parametrize("count", [1, 5, 50])
def test_bright_sources_neither_fake_nor_hide_nested_order(count):
    sky, rng = clouds(64, count=40), np.random.default_rng(count)
    for seed in range(20):
        values = sky + white(64, seed)
        values[rng.integers(sky.size, size=count)] += 10 ** rng.uniform(2, 8, count)
        assert not looks_reordered(values)
        assert looks_reordered(hp.reorder(values + 10 * sky, r2n=True))


def test_clean_does_not_take_bright_sources_for_nested_order():
    maps = 10 * SKY + white(32, 0, 6)
    for seed, values in enumerate(maps):
        values[np.random.default_rng(seed).integers(X.size, size=5)] += 1e5
    stated = {"unit": "uK", "fwhm_arcmin": 200}
    result = clean([Channel(x, frequency_ghz=90 + 30 * i, **stated) for i, x in enumerate(maps)])
    assert not any("NESTED" in note for note in result.notes)


@pytest.mark.parametrize("rule", RULES)
def test_a_real_hit_map(data, rule):
    hits = hp.ud_grade(hp.read_map(data / "simons/nhits_SAT_r7.fits", dtype=float), 64)
    kept, sky = hits > 0.02 * hits.max(), clouds(64, count=40, width_deg=2)
    level = np.where(kept, hits / hits[kept].mean(), 1) ** -0.5
    noisy = sky + level * white(64, 0)
    even = rms(level * denoised(noisy / level, mask=kept).map - sky)
    assert rms(denoised(noisy, rule=rule, mask=kept, hits=hits).map - sky) < 1.05 * even
    blind = denoised(noisy, ..., mask=kept)
    assert any(x.code == "noise_uneven" and "'hits'" in x.text for x in blind.findings)


def test_hits_down_to_the_last_pixel_get_a_note_and_no_warning(data):
    hits = hp.ud_grade(hp.read_map(data / "simons/nhits_SAT_r7.fits", dtype=float), 64)
    level = np.where(hits > 0, hits, 1) ** -0.5
    result = denoised(level * white(64, 0), hits=hits)
    # A median of the 7,000 modes in the patch's finest scale is good to 2%.
    assert result.sigma == pytest.approx(rms(level[hits > 0]), rel=0.06)
    assert {"not_observed", "shallow_pixels"} <= {x.code for x in result.findings}
    np.testing.assert_array_equal(np.isnan(result.map), hits == 0)


@pytest.mark.parametrize("level", [np.exp(Z / 2), 1 + (X > 0.6)], ids=["gradient", "step"])
def test_uneven_noise(level):
    noise = level * white(32, 0)
    denoised(SKY + noise, "noise_uneven")
    denoised(SKY + noise, "noise_uneven", hits=level**2.0)
    for stated in ({"hits": level**-2.0}, {"sigma": level}, {"noise": level * white(32, 1, 4)}):
        assert error(SKY, noise, **stated) < 0.3
        assert error(SKY, noise, rule="hard", **stated) < 0.3


def test_q_noisier_than_u():
    sky, noise = np.array([SKY, SKY]), white(32, 0, 2) * [[2], [1]]
    assert "more noise in Q" in denoised(sky + noise, "noise_uneven").notes[0]
    assert error(sky, noise, sigma=[2, 1]) < 0.3


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("fwhm_deg", [3, 6])
def test_smoothed_noise(rule, fwhm_deg):
    noise, *others = (smoothed(x, fwhm_deg) for x in white(32, 0, 4))
    assert "'noise'" in denoised(noise, ..., rule=rule).notes[0]
    assert error(0, noise, rule=rule, noise=others) < 0.2


@pytest.mark.parametrize(
    ("stated", "code"),
    [
        ({"sigma": 2}, "noise_overstated"),
        ({"sigma": 1e-6}, "noise_understated"),
        ({"noise": 2 * white(32, 1)}, "noise_overstated"),
    ],
)
def test_stated_noise_that_the_map_belies(stated, code):
    denoised(SKY + white(32, 0), code, **stated)


@pytest.mark.parametrize("mask", [X > 0.5, np.sin(25 * X) > 0, white(32, 9) > 0])
def test_no_mask_biases_the_level_or_draws_a_warning(mask):
    assert denoised(white(32, 0), mask=mask).sigma == pytest.approx(1, rel=0.1)
