"""`denoise` in Python: its arguments, its account of itself, and the manual's examples."""

import re

import healpy as hp
import numpy as np
import pytest
from helpers import ROOT
from noisy_skies import RULES, clouds, denoised, error, rms, vectors, white
from pixell import curvedsky, enmap
from tutorials import follow

import needlesift
from needlesift import InputError

SKY = clouds(32)
NOISY = SKY + white(32, 0)


def test_the_manuals_ten_lines_are_the_papers_denoiser():
    blocks = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/denoising.md").read_text())
    names = {"noisy": NOISY}
    for code in blocks:
        exec(code, names)
    assert len([line for line in blocks[-1].splitlines() if line and "import" not in line]) <= 9
    assert rms(names["denoised"] - denoised(NOISY).map) < 0.1 * rms(names["denoised"] - SKY)


def test_the_tutorial(data, tmp_path):
    follow("denoise", tmp_path, data=data)
    sky, noisy, ours = (hp.read_map(tmp_path / f"{x}.fits") for x in ("sky", "noisy", "denoised"))
    assert rms(ours - sky) < 0.25 * rms(noisy - sky)
    assert {x.name for x in tmp_path.glob("*.png")} == {"denoised_summary.png", "close_up.png"}


def test_functions_and_numbers_stand_for_the_named_rules():
    def hard(beta, level):
        beta[np.abs(beta) < level] = 0
        return beta

    def universal(beta, modes):
        return np.sqrt(2 * np.log(max(modes, 1)))

    named = denoised(NOISY, rule="hard")
    own = denoised(NOISY, rule=hard, selector=universal)
    np.testing.assert_allclose(own.map, named.map, atol=1e-12)
    fixed = denoised(NOISY, selector=3)
    np.testing.assert_array_equal(denoised(NOISY, selector=lambda beta: 3.0).map, fixed.map)
    assert set(fixed.thresholds.values()) == {3} and own.rule == "hard"


@pytest.mark.parametrize("options", [{"selector": 0}, {"sigma": 0, "rule": "adaptive"}])
def test_no_threshold_or_no_noise_returns_the_map(options):
    result = denoised(NOISY, **options)
    np.testing.assert_allclose(result.map, NOISY, atol=1e-12)
    assert result.kept == 1


@pytest.mark.parametrize("rows", [(), (2,)])
@pytest.mark.parametrize("level", [np.ones(1), np.exp(vectors(64)[2])], ids=["even", "uneven"])
def test_a_threshold_of_two_sigma_keeps_a_gaussians_tail(rows, level):
    result = denoised(5 * level * white(64, 0, *rows), rule="hard", selector=2, sigma=5 * level)
    for layer in (x for x in result.layers if x.j >= 6):
        assert layer.kept == pytest.approx(0.0455, abs=0.008)
    variance = sum(x.noise**2 for x in result.layers if x.field in "TEQ")
    assert variance == pytest.approx(25 * np.mean(level**2), rel=0.02)
    assert len(result.table().splitlines()) == 1 + len(result.layers) - len(rows) * 2


@pytest.mark.parametrize("rule", RULES)
def test_i_is_denoised_apart_from_q_and_u(rule):
    noisy = np.array([100 * SKY, clouds(32, 1), clouds(32, 2)]) + white(32, 0, 3) * [[50], [1], [1]]
    noisy[1, :300] = hp.UNSEEN
    before, result = noisy.copy(), denoised(noisy, rule=rule)
    np.testing.assert_array_equal(noisy, before)
    assert (
        result.sigma == pytest.approx([50, 1, 1], rel=0.06) and np.isnan(result.map[:, :300]).all()
    )
    np.testing.assert_allclose(result.map[1:], denoised(noisy[1:], rule=rule).map, atol=1e-9)
    np.testing.assert_allclose((result.map + result.removed)[:, 300:], noisy[:, 300:], atol=1e-9)


def test_the_adaptive_rule_does_not_depend_on_scale_or_offset():
    moved = denoised(1e-9 * (NOISY + 5000), rule="adaptive").map
    np.testing.assert_allclose(1e9 * moved - 5000, denoised(NOISY, rule="adaptive").map, atol=1e-4)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("rows", [slice(None), slice(20, 70)], ids=["sphere", "band"])
def test_car_maps_come_out_as_well_as_healpix_ones(rule, rows):
    sky = np.array([clouds(32, seed, width_deg=6) for seed in range(3)]) * (1 - vectors(32)[2] ** 2)
    shape, wcs = enmap.fullsky_geometry(res=np.radians(2))
    car = curvedsky.alm2map(hp.map2alm(sky, lmax=64), enmap.zeros((3, *shape), wcs))[:, rows]
    level = np.sqrt(hp.nside2pixarea(32) / car.pixsizemap())
    noise = level * np.random.default_rng(0).normal(size=car.shape)
    result = denoised(car + noise, rule=rule)
    assert isinstance(result.map, enmap.ndmap) and result.map.shape == car.shape
    missed = np.sqrt(np.average(np.mean((result.map - car) ** 2, axis=0), weights=level**-2))
    assert missed < 1.15 * error(sky, white(32, 0, 3), rule=rule)


def test_progress_rises_to_the_end(capsys):
    denoised(NOISY, rule="adaptive", progress=True)
    shares = list(map(int, re.findall(r"(\d+)%", capsys.readouterr().err)))
    assert shares == sorted(shares) and shares[-1] == 100 and len(shares) > 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "adaptiv"}, "Did you mean 'adaptive'"),
        ({"rule": "adaptive", "selector": 3}, "no threshold to choose"),
        ({"rule": "hard", "selector": "sure"}, "soft thresholds alone"),
        ({"rule": lambda beta: beta}, r"must take \(beta, level\)"),
        ({"rule": lambda beta, level: beta[1:]}, "shaped like its coefficients"),
        ({"rule": lambda beta, level: beta * np.nan}, "with NaN or inf"),
        ({"selector": -1}, "-1 is no threshold"),
        ({"selector": np.abs}, "an array of shape"),
        ({"sigma": np.nan}, "nan is no noise level"),
        ({"sigma": [1, 2]}, "2 levels do not fit 1 map"),
        ({"sigma": np.ones(3072)}, "nside 16, and the map nside 32"),
        ({"sigma": -np.ones(12288)}, "negative"),
        ({"sigma": np.ones(12288), "hits": np.ones(12288)}, "Give one of them"),
        ({"sigma": 1, "noise": [NOISY]}, "Give them alone"),
        ({"noise": []}, "holds no map"),
        ({"noise": [NOISY, np.zeros(12288)]}, r"noise\[1\]: it is constant"),
        ({"noise": np.where(SKY > 5, np.nan, NOISY)}, "NaN or UNSEEN here"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        needlesift.denoise(NOISY, **options)
