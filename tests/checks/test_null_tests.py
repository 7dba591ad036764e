"""Null tests are even on good data, and fail on the faults that they are for."""

from collections import defaultdict

import healpy as hp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from skies import noise
from telescope import clean, telescope, warned

from needlesift.checks.null_test import least_squares
from needlesift.checks.parity import parity_tests
from needlesift.checks.pixels import looks_reordered
from needlesift.sphere import harmonics, pixels


@given(st.integers(0, 1000), st.integers(0, 2))
def test_least_squares_is_numpys(seed, count):
    rng = np.random.default_rng(seed)
    sigmas, data, templates = (
        10 ** rng.normal(size=6),
        rng.normal(size=6),
        rng.normal(size=(count, 6)),
    )
    chi2, amplitudes, _ = least_squares(data, np.diag(sigmas**2), templates)
    expected = np.linalg.lstsq((templates / sigmas).T, data / sigmas)[0]
    np.testing.assert_allclose(amplitudes, expected, rtol=1e-6)
    assert chi2 == pytest.approx(np.sum(((data - expected @ templates) / sigmas) ** 2))


def test_on_good_data_every_kind_of_test_is_even(theory):
    by_kind, alarms = defaultdict(list), 0
    for seed in range(20):
        angles = np.random.default_rng([seed, 8]).normal(size=6)
        result = clean(telescope(theory, seed, stokes="IQU", splits=True, angles_deg=angles))
        alarms += bool(warned(result))
        for each in result.null_tests:
            assert each.pte == pytest.approx(stats.chi2.sf(each.chi2, each.dof))
            # Neighbouring channels share their EB and TB, so every other one is left out.
            if each.channel not in ("39 GHz", "145 GHz", "280 GHz"):
                by_kind[each.test].append(each.pte)
    assert len(by_kind) == 8 and alarms <= 1
    for kind, values in by_kind.items():
        assert stats.kstest(values, "uniform").pvalue > 0.002, kind


@pytest.mark.parametrize("knee_of_b", [10, 30])
def test_parity_is_that_of_the_calibrated_channels(theory, knee_of_b):
    """Whether or not E and B have the same filter."""
    transfer = 1 - 0.8 * np.exp(-np.arange(129) / np.array([[10], [10], [knee_of_b]]))
    stated = telescope(theory, 4, angles_deg=[3, -2, 1, -4, 0, 5])
    result = clean([each | {"transfer": transfer} for each in stated])
    window, sky = result._fit.pipeline.coarse_window, result._sky
    expected = list(parity_tests(window, sky.observations, sky.calibration.angles))
    assert len(expected) == 6
    assert [each.chi2 for each in result.null_tests[:6]] == pytest.approx(
        [x.chi2 for x in expected]
    )


def test_an_angle_that_is_fixed_wrongly_fails_eb(theory):
    stated = telescope(theory, 1, angles_deg=np.eye(6)[3])
    assert warned(clean(stated, cleaning={"angle_uncertainty_deg": 0})) == {("null_EB", "145 GHz")}


@pytest.mark.parametrize(("field", "share"), [(0, 1e-3), (1, 0.06)])
def test_a_mixing_into_b_that_no_angle_explains_fails(theory, field, share):
    """T, as through a beam that is not round; and E, by an angle that changes sign with scale."""
    stated = telescope(theory, 2, stokes="IQU")
    alms = hp.map2alm(stated[2]["maps"], 128)
    stray = harmonics.filtered(alms[field], share * np.cos(np.arange(129) / 25))
    stated[2]["maps"] += hp.alm2map([0 * stray, 0 * stray, stray], 64)
    assert (f"null_{'TE'[field]}B", "93 GHz") in warned(clean(stated))


@pytest.mark.parametrize("known", ["depths", "simulations"])
@pytest.mark.parametrize("factor", [1, 0.85])
def test_splits_are_held_against_the_stated_noise(theory, known, factor):
    stated = telescope(theory, 3, nside=32, splits=True)
    stated[4]["depth_p_uk_arcmin"] *= factor
    for channel in stated if known == "simulations" else ():
        depth, seed = channel.pop("depth_p_uk_arcmin"), [9, channel["frequency_ghz"]]
        channel["noise_simulations"] = noise(32, depth, seed, (6, 2))
    result = clean(stated)
    assert sum(each.test == "splits_QU" for each in result.null_tests) == 6
    named = {channel for code, channel in warned(result) if code == "null_splits"}
    assert named == (set() if factor == 1 else {"225 GHz"}) and bool(warned(result)) == (
        factor != 1
    )


@pytest.mark.parametrize("stokes", ["I", "QU"])
@pytest.mark.parametrize("factor", [1e-3, 0.75, 1.4, 1e3])
def test_a_unit_that_is_wrong_in_all_channels_is_named(theory, stokes, factor):
    stated = telescope(theory, 4, stokes=stokes, splits=True)
    for channel in stated:
        channel |= {"splits": factor * channel["splits"]}
        channel |= {"depth_t_uk_arcmin": None, "depth_p_uk_arcmin": None}
    result = clean(stated)
    assert warned(result) == {("null_amplitude", None)} and "'unit'" in " ".join(result.notes)


@pytest.mark.parametrize("factor", [1, 1e3])
def test_one_bin_is_enough_for_the_amplitude(theory, factor):
    stated = telescope(theory, 4, nside=32, stokes="IQU")
    for channel in stated:
        channel |= {
            key: factor * channel[key] for key in ("maps", "depth_t_uk_arcmin", "depth_p_uk_arcmin")
        }
    result = clean(stated, bin_edges=[30, 60])
    assert [each.test for each in result.null_tests[-2:]] == ["TT_amplitude", "EE_amplitude"]
    assert warned(result) == (set() if factor == 1 else {("null_amplitude", None)})


@pytest.mark.parametrize("stokes", ["I", "QU"])
@pytest.mark.parametrize("width", [1, 80])
def test_a_beam_that_is_wrong_in_all_channels_is_named(theory, stokes, width):
    """The true beam is 60′, so the first is that in degrees."""
    result = clean([each | {"fwhm_arcmin": width} for each in telescope(theory, 5, stokes=stokes)])
    assert warned(result) == {("null_beam", None)}
    assert ("smoother" if width < 60 else "sharper") in " ".join(result.notes)


@pytest.mark.parametrize(("ripple", "severity"), [(0.2, "note"), (0.3, "warning")])
def test_another_cosmology_is_a_note_until_it_is_beyond_doubt(theory, ripple, severity):
    ell = np.arange(len(theory["EE"]))
    other = theory | {"EE": theory["EE"] * (1 + ripple * np.sin(ell / 9))}
    (finding,) = clean(telescope(other, 6)).findings
    assert (finding.code, finding.severity) == ("EE_unlike_lcdm", severity)
    assert "another cosmology" in finding.text


@pytest.mark.parametrize(
    ("degrees", "level", "severity"),
    [(10, 1000, "caveat"), (58, 1000, "caveat"), (10, 2000, "warning")],
)
def test_a_flat_tt_is_a_toy_sky_at_the_plateaus_level_and_never_a_wide_beam(
    theory, degrees, level, severity
):
    flat = theory | {"TT": level / harmonics.dl_factor(1000).clip(1)}
    mask = np.abs(pixels.vectors(64)[:, 2]) > np.sin(np.radians(degrees))
    found = clean(telescope(flat, 7, stokes="I"), mask=mask).findings
    assert [(x.code, x.severity) for x in found if x.code != "dipole_removed"] == [
        ("TT_unlike_lcdm", severity)
    ]


def test_the_observatorys_mock_warns_in_the_wrong_unit_alone(data):
    mock = data / "simons/mock"
    hits = hp.read_map(mock / "norm_nHits_SA_35FOV_G.fits")
    stated = [
        {"frequency_ghz": f, "fwhm_arcmin": 0, "hits": hits}
        | {
            "splits": [
                hp.read_map(mock / f"map_split{s}of2_nu{i}of6.fits", field=(1, 2)) for s in (1, 2)
            ]
        }
        for i, f in enumerate((27, 39, 93, 145, 225, 280), 1)
    ]
    right, wrong = (
        clean(
            [each | {"unit": unit} for each in stated], mask=None, fit_r={"lensing_amplitude": 0.5}
        )
        for unit in ("uK_RJ", "uK_CMB")
    )
    assert not warned(right) and ("null_amplitude", None) in warned(wrong)


@given(st.sampled_from([16, 64]), st.floats(3, 60))
def test_a_cut_in_latitude_is_in_the_right_order_only_as_ring(nside, degrees):
    mask = 1.0 * (np.abs(pixels.vectors(nside)[:, 2]) > np.sin(np.radians(degrees)))
    assert not looks_reordered(mask) and looks_reordered(pixels.to_nested(mask))


def test_a_failure_beyond_all_doubt_warns_whatever_its_cause(theory):
    """Here the maps are still multiplied by their weights, whose mean is 1."""
    weight = 1 + 0.9 * np.cos(5 * hp.pix2ang(64, np.arange(12 * 64**2))[1])
    result = clean([x | {"maps": weight * x["maps"]} for x in telescope(theory, 6, noisier=0.1)])
    assert min(x.pte for x in result.null_tests if x.test.startswith("EE")) < 1e-9
    assert any(x.startswith("WARNING") and "their weights" in x for x in result.notes)


@pytest.mark.parametrize(("angle", "severity"), [(0.21, "note"), (3, "warning")])
def test_an_earlier_warning_makes_a_note_of_a_doubtful_failure_alone(theory, angle, severity):
    stated = telescope(theory, 1, angles_deg=angle * np.eye(6)[3])
    stated[0]["depth_p_uk_arcmin"] *= 3
    result = clean(stated, cleaning={"angle_uncertainty_deg": 0})
    assert warned(result) - {("null_EB", "145 GHz")}
    assert [x.severity for x in result.findings if x.code == "null_EB"] == [severity]
