"""Polarisation angles that are stated, fitted, removed and stored."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest
from astropy import units
from hypothesis import given
from hypothesis import strategies as st
from skies import draw, noise
from telescope import R, as_channels, clean, telescope, warned
from wisharts import best_fit

import needlesift
from needlesift.inference.angle_error import angle_error
from needlesift.sphere.frames import turn_modes

ANGLES = np.array([1.2, -0.8, 1.5, 0.4, -1.0, 2.0])


@given(st.floats(-90, 90))
def test_turning_e_and_b_is_turning_q_and_u(angle):
    alms = draw([np.arange(17.0) > 1] * 3, 16, 1)
    _, q, u = hp.alm2map(alms, 16)
    turn_modes(alms[1:2], alms[2:3], np.array([angle]))
    expected = (q + 1j * u) * np.exp(2j * np.radians(angle))
    np.testing.assert_allclose([0, 1, 1j] @ hp.alm2map(alms, 16), expected, atol=1e-10)


def test_the_angles_come_back_and_r_does_not_move(theory):
    exact, off = (clean(telescope(theory, 1, angles_deg=a), fit_r={}) for a in (0, ANGLES))
    assert np.all(np.abs(off.angles.values - ANGLES) < 3 * off.angles.errors)
    assert off.angles.errors[2:4].max() < 0.06 and not warned(off)
    assert abs(off.r.best - exact.r.best) < 0.25 * exact.r.sigma
    assert off.r.sigma == pytest.approx(exact.r.sigma, rel=0.05)
    unfitted = clean(telescope(theory, 1, angles_deg=ANGLES), fit_r={}, cleaning={"robust": False})
    assert abs(unfitted.r.best - R) > 3 * exact.r.sigma and not unfitted.angles.errors.any()


@pytest.mark.parametrize(("noisier", "dust_eb"), [(1, 0), (1, 0.035), (30, 0)])
def test_the_errors_cover(theory, noisier, dust_eb):
    """Also where the dust has the most EB that Planck allows, and where the prior must do the work."""
    pulls = []
    for seed in range(25):
        angles = np.random.default_rng([seed, 7]).normal(size=6)
        stated = telescope(
            theory, seed, nside=32, noisier=noisier, dust_eb=dust_eb, angles_deg=angles
        )
        found = clean(stated).angles
        pulls.append((found.values - angles) / found.errors)
    rms = np.sqrt(np.mean(np.square(pulls), axis=0))
    assert rms.max() < 1.45 and 0.6 < rms.mean() < 1.2, rms


@pytest.mark.parametrize("foregrounds", ["marginalise", "none"])
def test_the_common_angle_stays_in_the_maps_and_leaves_r(theory, foregrounds):
    options = {"cross_spectra": True, "fit_r": {"foregrounds": foregrounds, "simulations": 20}}
    exact, off = (clean(telescope(theory, 2, angles_deg=a), **options) for a in (0, 2))
    assert abs(off.rotation_deg.value - 2) < 3 * off.rotation_deg.error < 0.2
    excess = off.spectra["BB"].d_ell - exact.spectra["BB"].d_ell
    expected = np.sin(np.radians(4)) ** 2 * exact.spectra["EE"].d_ell
    assert excess[3:].sum() == pytest.approx(expected[3:].sum(), rel=0.2)
    assert abs(off.r.best - exact.r.best) < 0.4 * exact.r.sigma
    assert "common_angle" in [each.code for each in off.findings]


@pytest.mark.parametrize("angle", [10, 22.5, -30, 44, 70])
def test_a_large_rotation_is_right_up_to_90_degrees(theory, angle):
    result = clean(telescope(theory, 3, nside=32, angles_deg=angle), cross_spectra=True)
    values = np.append(result.angles.values, result.rotation_deg.value)
    errors = np.append(result.angles.errors, result.rotation_deg.error)
    assert np.all(np.abs((values - angle + 45) % 90 - 45) < 3.5 * errors) and errors.max() < 1
    first, *others = (x for x in result.findings if x.severity == "warning")
    assert first.code == "large_rotation" and all("the reason above" in x.text for x in others)


@pytest.mark.parametrize(("channel", "angle"), [(0, 45), (2, 30), (3, 90), (5, -60)])
def test_one_channel_that_is_far_off_is_turned_and_named(theory, channel, angle):
    angles = angle * np.eye(6)[channel]
    stated = telescope(theory, 4, nside=32, angles_deg=angles)
    result = clean(stated, cross_spectra=True)
    assert np.all(
        np.abs((result.angles.values - angles + 90) % 180 - 90) < 3.5 * result.angles.errors
    )
    assert abs(result.rotation_deg.value) < 3.5 * result.rotation_deg.error
    assert ("large_angle", f"{stated[channel]['frequency_ghz']} GHz") in warned(result)


def test_a_sky_of_b_modes_alone_is_not_taken_for_a_rotation(theory):
    sky = hp.alm2map(draw([theory["TT"], 0 * theory["EE"], theory["BB"]], 64, 1), 32)[1:]
    stated = {"unit": "uK", "fwhm_arcmin": 0, "depth_p_uk_arcmin": 1}
    found = clean(
        [stated | {"maps": sky + noise(32, 1, f, (2,)), "frequency_ghz": f} for f in (90, 150)]
    )
    assert np.all(np.abs(found.angles.values) < 3 * found.angles.errors)


def test_a_stated_angle_is_removed_and_a_fixed_one_anchors_the_rest(theory):
    stated = telescope(theory, 5, angles_deg=ANGLES + 0.7)  # of which 0.7° is the sky's
    stated[2] |= {"angle_deg": ANGLES[2] * 60 * units.arcmin, "angle_uncertainty_deg": 0}
    result = clean(stated, cross_spectra=True, fit_r={})
    values, errors = result.angles.values, result.angles.errors
    assert (values[2], errors[2]) == (pytest.approx(ANGLES[2]), 0)
    assert np.all(np.abs(values - ANGLES) <= 3 * errors + 1e-9)
    assert abs(result.rotation_deg.value - 0.7) < 3.5 * result.rotation_deg.error
    assert abs(result.r.best - R) < 3 * result.r.sigma and not warned(result)


def test_the_stored_solution_holds_the_calibration_and_is_linear(theory, tmp_path):
    faults = {"angles_deg": ANGLES, "leakage": [0.01, -0.005]}
    first, second = (telescope(theory, s, nside=32, stokes="IQU", **faults) for s in (6, 7))
    result = clean(first)
    assert result.leakage.removed and result.solution.turns_deg.any()
    result.save(tmp_path / "solution.npz")
    apply = needlesift.load_solution(tmp_path).apply
    np.testing.assert_allclose(apply(as_channels(first)), result.maps, atol=1e-9)
    mixed = [a | {"maps": 2 * a["maps"] - b["maps"]} for a, b in zip(first, second, strict=True)]
    expected = 2 * result.maps - apply(as_channels(second))
    np.testing.assert_allclose(apply(as_channels(mixed)), expected, atol=1e-8)


def test_what_is_left_of_the_angles_errors_reaches_r(theory):
    """Against refits of spectra to which such errors have added their share of EE."""
    channels = clean(
        telescope(theory, 8, nside=32), fit_r={}, cleaning={"gain_uncertainty": 0}
    )._fit
    fit, spectra, sigmas = (
        channels.fits.joint_fit(),
        channels.spectra,
        np.array([0, 0, 0.4, 0, 0, 0]),
    )
    angles = replace(channels.sky.calibration.angles, total_covariance=np.diag(sigmas**2))
    windows = spectra.windows
    ee = np.tensordot(windows, angles.ee_spectra(windows.shape[1] - 1), 1)
    turned = spectra.total + 4 * np.outer(*[np.radians(sigmas)] * 2) * ee
    refits = (replace(spectra, total=total) for total in (turned, spectra.total))
    after, before = (best_fit(theory, each).r.value for each in refits)
    # r moves as δ², whose rms is √3·σ².
    assert angle_error(fit, angles) == pytest.approx(np.sqrt(3) * abs(after - before), rel=0.2)

    wider = replace(angles, total_covariance=25 * angles.total_covariance)
    sky = replace(channels.sky, calibration=replace(channels.sky.calibration, angles=wider))
    r = replace(channels, sky=sky).r
    assert r.sigma == pytest.approx(np.hypot(fit.r.error, angle_error(fit, wider)), rel=0.05)
    assert r.sigma > 1.3 * fit.r.error
