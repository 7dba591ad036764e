"""Channels whose gains differ."""

import numpy as np
import pytest
from helpers import bandpowers, experiment, galaxy, pysm_sky, simulator
from instruments import planck_like
from skies import draw, noise, observe
from telescope import clean, telescope

import needlesift
from needlesift import Channel
from needlesift.config.cleaning import Cleaning
from needlesift.config.methods import METHODS, of_stage
from needlesift.simulation.in_process import cleaned_realisations
from needlesift.sphere import harmonics, pixels

ILCS = of_stage("ilc", METHODS)
PLANCK = {"nside": 64, "lmax": 128, "bin_edges": [2, 20, 40, 60, 80, 100, 120], "fields": ["T"]}
MASK = np.abs(pixels.vectors(64)[:, 2]) > 0.3


def test_with_gain_errors_every_ilc_keeps_its_tt(data, theory):
    sky = pysm_sky(data, 64)
    exact = bandpowers(
        simulator(experiment("planck", **PLANCK), theory, sky, robust=True), ILCS, 10
    )
    off = bandpowers(
        simulator(experiment("planck", **PLANCK, gain_rms=0.01), theory, sky), ILCS, 10
    )
    # The deepest channels set the common gain, which no comparison of channels can find.
    common = np.mean((off["T/gains/true"] / off["T/gains/fitted"])[:, 3:6], axis=1, keepdims=True)
    assert off["T/gains/true"].std() == pytest.approx(0.01, rel=0.25)
    for name in ILCS:
        ratio = off[f"T/{name}/recovered"] / common**2 / exact[f"T/{name}/recovered"]
        assert np.abs(ratio - 1).max() < 0.05, name


def test_with_exact_gains_the_robust_map_is_no_worse_than_the_plain_one(data, theory):
    errors = []
    for robust in (False, True):
        simulation = simulator(
            experiment("planck", **PLANCK), theory, pysm_sky(data, 64), robust=robust
        )
        skies = cleaned_realisations(simulation, ILCS, range(10))
        left = [
            [cleaned[name].alms["T"] - simulation.cmb(index, "T") for name in ILCS]
            for index, _, cleaned in skies
        ]
        errors.append(
            harmonics.synthesis(np.array(left), 64)[..., simulation.masks["mask"]].std(axis=(0, 2))
        )
    assert np.all(errors[1] <= errors[0]), errors


def test_the_papers_experiments_keep_the_plain_ilc_unless_their_gains_are_off():
    assert experiment("planck").cleaning_from(Cleaning()).damping == 0
    assert experiment("planck", gain_rms=0.01).cleaning_from(Cleaning()).damping > 0
    assert experiment("planck").cleaning_from(Cleaning(robust=True)).damping > 0


def test_a_simulated_beam_error_is_a_wider_gaussian(theory):
    simulation = simulator(experiment("swipe", nside=32, lmax=64, beam_rms=0.05), theory)
    stated = harmonics.filtered(
        np.ones((3, harmonics.alm_size(64))), harmonics.gaussian_beam(110, 64)
    )
    true = simulation.faults(0).with_gains_and_beams(stated, simulation.responses, "E")[:, :65]
    widths = np.sqrt(np.log(true[:, 2:]) / np.log(harmonics.gaussian_beam(1, 64)[2:]))
    assert np.ptp(widths, axis=1).max() < 1e-3 and 0.1 < np.abs(widths - 110).max() < 20


@pytest.mark.parametrize("method", ["ilc_masked", "ilc_local", "template_needlet"])
@pytest.mark.parametrize("error", [0.002, 0.01, 0.03])
def test_one_miscalibrated_channel_is_found(theory, method, error):
    options = {"mask": MASK, "method": method, "pixel_window": False, "engine": "ducc0"}
    options |= {"target_ghz": 100, "templates": [(30, 70), (353, 217), (217, 143)]}
    exact, off = (
        needlesift.clean(
            [Channel(**c) for c in planck_like(theory, factors={143: 1 + e})[1].values()], **options
        )
        for e in (0, error)
    )
    np.testing.assert_allclose(off.spectra["TT"].d_ell, exact.spectra["TT"].d_ell, rtol=0.05)
    gains = off.gains["T"]
    assert abs(gains.values[3] - gains.values[[2, 4]].mean() - error) < 0.3 * error
    assert not any("WARNING" in note for note in off.notes)


def test_gains_are_found_beside_an_unmasked_galaxy(theory):
    exact, off = (
        needlesift.clean([Channel(**c) for c in planck_like(theory, factors={143: g})[1].values()])
        for g in (1, 1.01)
    )
    np.testing.assert_allclose(off.spectra["TT"].d_ell, exact.spectra["TT"].d_ell, rtol=0.05)
    np.testing.assert_allclose(exact.gains["T"].values, 1, atol=0.002)


def test_a_gain_can_be_stated_or_fixed(theory):
    _, channels = planck_like(theory, factors={143: 1.25, 100: 1.01})
    channels[143] |= {"gain": 1.25, "gain_uncertainty": 0}
    result = needlesift.clean([Channel(**c) for c in channels.values()], mask=MASK)
    gains = result.gains["T"]
    assert (gains.values[3], gains.errors[3]) == (1.25, 0)
    assert gains.values[2] == pytest.approx(1.01, abs=0.003)
    np.testing.assert_allclose(result.apply([Channel(**c) for c in channels.values()]), result.maps)


def test_with_almost_no_noise_the_weights_stay_bounded(theory):
    cmb = draw([theory["TT"]], 128, 1)
    channels = [
        Channel(observe(cmb, 64, w) + noise(64, 0.05, f), frequency_ghz=f, unit="uK", fwhm_arcmin=w)
        for f, w in ((100, 90), (143, 60))
    ]
    result = needlesift.clean(channels, fwhm_arcmin=240)
    assert np.abs(result.weights["T"]).max() < 2
    assert np.abs(result.maps - observe(cmb, 64, 240)).max() < 0.02 * result.maps.std()


@pytest.mark.parametrize("unit", ["uK_RJ", "MJy/sr"])
def test_units_are_converted_through_the_band(unit):
    import pysm3
    import pysm3.units as u

    maps, channels = noise(16, 50, 1), []
    for f in (100, 353):
        band = np.linspace(0.85 * f, 1.15 * f, 401) * u.GHz
        factor = pysm3.bandpass_unit_conversion(band, np.ones(401), u.Unit(unit), u.uK_CMB).value
        channels.append(
            Channel(maps * factor, frequency_ghz=f, bandwidth_ghz=0.3 * f, unit=unit, fwhm_arcmin=0)
        )
    same = [Channel(maps, frequency_ghz=f, unit="uK", fwhm_arcmin=0) for f in (100, 353)]
    result = needlesift.clean(same)
    np.testing.assert_allclose(result.apply(channels), result.maps, atol=1e-4 * result.maps.std())


@pytest.mark.parametrize(("name", "field"), [("planck", "T"), ("litebird", "E")])
def test_the_gains_errors_cover(theory, name, field):
    """In E the fit is mostly held back, and the errors must say so."""
    small = PLANCK | {"fields": [field], "gain_rms": 0.01}
    simulation = simulator(
        experiment(name, "forecast" * (field == "E"), **small), theory, galaxy(64)
    )
    pulls = []
    for index in range(20):
        found = simulation.calibrated(index).calibration.gains[field]
        steps = np.diff(np.eye(len(found.values)), axis=0)  # what the data can tell
        miss = steps @ (found.values - simulation.faults(index).gains)
        pulls.append(miss / np.sqrt(np.diag(steps @ found.covariance @ steps.T)))
    rms = np.sqrt(np.mean(np.square(pulls), axis=0))
    assert rms.max() < 1.4 and rms.mean() > 0.6, rms


def test_without_i_a_gain_is_measured_in_ee(theory):
    """Too small for the ILC to mind, and beside a shifted band."""
    stated = telescope(theory, 5, gains=[1, 1, 1.02, 1, 1, 1])
    stated[4]["frequency_ghz"] = 228
    found = clean(stated).gains["E"]
    steps = np.diff(np.eye(6), axis=0)
    errors = np.sqrt(np.diag(steps @ found.covariance @ steps.T))
    assert errors[2] < 0.003 and np.all(
        np.abs(steps @ found.values - [0, 0.02, -0.02, 0, 0]) < 3 * errors
    )
