"""Leakage of I into Q and U."""

import json

import healpy as hp
import numpy as np
import pytest
from helpers import pysm_sky
from telescope import R, as_channels, clean, telescope, warned

from needlesift.cli import main
from needlesift.formats import files
from needlesift.sphere import harmonics

LEAKAGE = np.random.default_rng(3).normal(0, 1e-3, (6, 2))


def test_leakage_is_found_and_r_does_not_move(theory):
    exact, off = (
        clean(telescope(theory, 1, stokes="IQU", leakage=x), fit_r={}) for x in (0, LEAKAGE)
    )
    assert off.leakage.removed and not exact.leakage.removed and not warned(off)
    pulls = (off.leakage.values - LEAKAGE) / off.leakage.errors
    assert np.abs(pulls).max() < 3.5 and off.leakage.errors[2].max() < 1e-4
    assert abs(off.r.best - exact.r.best) < 0.25 * exact.r.sigma

    stated = telescope(theory, 1, stokes="IQU", leakage=LEAKAGE)
    for unfitted in ({"cleaning": {"fit_leakage": False}}, {"stokes": "QU"}):
        result = clean(stated, fit_r={}, **unfitted)
        assert result.leakage is None and abs(result.r.best - R) > 3 * exact.r.sigma
    assert "leakage_unfitted" in [each.code for each in result.findings]


@pytest.mark.parametrize("noisier", [0, 1e-3])
@pytest.mark.parametrize("leakage", [0, LEAKAGE])
def test_maps_without_noise_get_their_true_leakage(theory, noisier, leakage):
    result = clean(telescope(theory, 1, nside=32, stokes="IQU", noisier=noisier, leakage=leakage))
    assert result.leakage.removed == np.any(leakage)
    # The outer channels stay uncertain, since their foregrounds match the CMB by chance.
    assert np.abs(result.leakage.values - leakage)[2:4].max() < 2e-4
    assert np.abs(result.angles.values).max() < 0.5


def test_errors_of_gain_do_not_inflate_the_leakage(theory):
    gains = 1 + 0.02 * np.array([1, -1, 1, -1, 1, -1])
    found = clean(telescope(theory, 4, stokes="IQU", leakage=3 * LEAKAGE, gains=gains)).leakage
    assert np.abs((found.values - 3 * LEAKAGE) / found.errors).max() < 3.5


@pytest.mark.parametrize("mask", [{}, {"mask": None}])
def test_the_dusts_own_correlation_of_i_and_q_is_no_leakage(data, theory, mask):
    stated, beam = telescope(theory, 2, stokes="IQU"), harmonics.gaussian_beam(60, 128)
    for channel in stated:
        alms = hp.map2alm(pysm_sky(data, 64).maps(channel["frequency_ghz"]), 128)
        channel["maps"] += hp.alm2map(harmonics.filtered(alms, beam), 64)
    assert not clean(stated, **mask).leakage.removed


@pytest.mark.usefixtures("no_pictures")
def test_the_command_fits_each_channel_in_its_own_frame(theory, tmp_path):
    entries = []
    for channel in telescope(theory, 3, nside=32, stokes="IQU"):
        maps, frame = channel.pop("maps"), "C" if channel["frequency_ghz"] == 145 else "G"
        if frame == "C":
            maps = hp.Rotator(coord="GC").rotate_map_alms(maps, use_pixel_weights=False, lmax=64)
        maps[2] += 0.003 * maps[0]
        entries.append(channel | {"file": f"{channel['frequency_ghz']}.fits"})
        hp.write_map(tmp_path / entries[-1]["file"], maps, coord=frame, dtype=np.float64)
    observation = {"channels": entries, "pixel_window": False, "figures": {"dpi": 30}}
    (tmp_path / "maps.yaml").write_text(json.dumps(observation))
    assert main(["clean", str(tmp_path / "maps.yaml"), "--out", str(tmp_path)]) == 0
    for row in files.read_csv(tmp_path / "leakage.csv")[2:4]:
        assert (float(row["q"]), float(row["u"])) == pytest.approx((0, 0.003), abs=5e-4)
        assert row["removed"] == "true"
    assert [row["channel"] for row in files.read_csv(tmp_path / "angles.csv")][2] == "93 GHz"
    assert "leakage" in [row["code"] for row in files.read_csv(tmp_path / "findings.csv")]
    tests = files.read_csv(tmp_path / "null_tests.csv")
    assert list(tests[0]) == ["test", "channel", "chi2", "dof", "pte"]
    assert (tmp_path / "null_tests.png").exists()


@pytest.mark.parametrize("iau", [False, True])
def test_leakage_is_reported_for_the_users_q_and_u(theory, iau):
    angles, sign = np.array([0, 45, 20, -30, 70, 0]), [1, -1 if iau else 1]
    stated = telescope(theory, 1, nside=32, stokes="IQU", angles_deg=angles, leakage=5 * LEAKAGE)
    for channel, angle in zip(stated, angles, strict=True):
        channel |= {"angle_deg": angle, "iau": iau}
        channel["maps"][2] *= sign[1]
    result = clean(stated)
    found = result.leakage
    assert np.abs((found.values - 5 * LEAKAGE * sign) / found.errors).max() < 3.5
    assert np.abs(found.values / found.errors).max() > 10 and not warned(result)
    np.testing.assert_allclose(result.apply(as_channels(stated)), result.maps, atol=1e-5)
