"""The paper's steps as functions of records, against healpy and closed forms."""

from dataclasses import FrozenInstanceError, fields, is_dataclass, replace

import healpy as hp
import numpy as np
import pytest
from helpers import experiment, galaxy, simulator

from needlesift.analysis.cleaned_sky import CleanedSky
from needlesift.analysis.cleaned_spectra import master_spectra
from needlesift.config.cleaning import Cleaning
from needlesift.config.methods import METHODS, Needs, of_stage
from needlesift.formats import files
from needlesift.methods.ilc_stage import ilc
from needlesift.methods.template_stage import fit_templates
from needlesift.methods.template_thresholds import threshold_templates, thresholded_alms
from needlesift.methods.templates import difference_templates
from needlesift.simulation.pipelines import pipeline_of

SMALL = {"nside": 32, "lmax": 64, "bin_edges": [2, 20, 35, 50, 65]}
FITS = of_stage("fit_templates", METHODS)


@pytest.fixture(scope="module")
def planck(theory):
    return simulator(
        experiment("planck", **SMALL, gain_rms=0.02, angle_rms_deg=1), theory, galaxy(32)
    )


@pytest.fixture(scope="module")
def swipe(theory):
    """One template, noisy enough that its finer scales are thresholded."""
    simulation = simulator(experiment("swipe", **SMALL, noise_factor=2), theory, galaxy(32))
    return difference_templates(simulation.observe(0)["B"], with_noise=True)


def assert_same(found, expected):
    if is_dataclass(expected):
        for each in (each for each in fields(expected) if each.repr and each.name != "needlets"):
            assert_same(getattr(found, each.name), getattr(expected, each.name))
    elif isinstance(expected, dict):
        assert list(found) == list(expected)
        assert_same(list(found.values()), list(expected.values()))
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(found, expected)


def test_every_steps_record_is_frozen_and_comes_back_from_its_file(planck, tmp_path):
    sky, survey = planck.calibrated(0), planck.survey
    templates = difference_templates(sky.channels("E"), with_noise=True)
    thresholds = threshold_templates(templates, "soft")
    solved = {f: ilc(sky.channels(f), of_stage("ilc", METHODS), planck.cleaning) for f in "EB"}
    by_field = {field: each.by_method for field, each in solved.items()}
    (cleaned,) = CleanedSky.by_method(sky, by_field, ["ilc_thresholded"]).values()
    records = [sky.calibration, templates, thresholds, solved["E"]]
    records += [fit_templates(templates, thresholds, FITS, planck.cleaning)]
    records += [master_spectra(pipeline_of(planck), cleaned)]
    for record in records:
        files.write_arrays(tmp_path / "record.npz", record.to_arrays("x"))
        arrays = files.read_arrays(tmp_path / "record.npz")
        found = type(record).from_arrays(arrays, "x", survey=survey, needlets=survey.needlets)
        assert_same(found, record)
        with pytest.raises(FrozenInstanceError):
            setattr(record, fields(record)[0].name, None)


def test_a_template_holds_no_cmb_and_the_noise_of_both_channels(planck):
    seen = planck.observe(0)["E"]
    templates = difference_templates(seen, with_noise=True)
    np.testing.assert_array_equal(
        templates.alms, [*(seen.alms[[0, 5, 6]] - seen.alms[[1, 3, 5]]), seen.alms[4]]
    )
    cmb = replace(seen, alms=np.tile(planck.cmb(0, "E"), (7, 1)), shared={})
    assert (
        not difference_templates(cmb).alms[:-1].any() and not difference_templates(cmb).active.any()
    )
    own = seen.survey.needlets.bands[-1].variance(seen.noise_spectra)
    expected = [own[0] + own[1], own[5] + own[3], own[6] + own[5], own[4]]
    np.testing.assert_allclose(np.diag(templates.noise[-1]), expected)
    assert templates.noise[-1, 1, 2] == pytest.approx(-own[5])


@pytest.mark.parametrize("rule", ["soft", "hard"])
def test_thresholds_shares_and_amplitudes_are_those_of_healpys_maps(swipe, rule):
    found, survey = threshold_templates(swipe, rule), swipe.survey
    assert rule == "hard" or found.levels.any()
    rebuilt = np.zeros_like(swipe.alms[0])
    for index, (band, mask) in enumerate(
        zip(survey.needlets.bands, survey.band_masks, strict=True)
    ):
        window = np.pad(band.window, (0, 64 - band.lmax))
        template, target = (hp.alm2map(hp.almxfl(alm, window), band.nside) for alm in swipe.alms)
        level = found.levels[index, 0]
        kept = np.abs(template) >= level
        cut = (template - np.sign(template) * level * (rule == "soft")) * kept
        sigma = 1.4826 * np.median(np.abs(template[mask] - np.median(template[mask])))
        assert found.in_sigma[index, 0] == pytest.approx(level / sigma, rel=1e-4)
        assert found.kept[index, 0] == pytest.approx(kept[mask].mean())
        assert found.amplitudes[index, 0] == pytest.approx(
            cut[mask] @ target[mask] / np.sum(cut[mask] ** 2)
        )
        rebuilt += found.detected[index] * hp.almxfl(hp.map2alm(cut, 64, iter=0), window)
    np.testing.assert_allclose(
        thresholded_alms(swipe, found)[0], rebuilt, atol=2e-3 * np.abs(rebuilt).max()
    )


@pytest.mark.parametrize("method", FITS)
def test_a_template_fit_needs_no_more_than_its_record_states(swipe, method):
    needs, thresholds = METHODS[method].needs, threshold_templates(swipe, "soft")
    least = replace(swipe, noise=swipe.noise if Needs.NOISE in needs else None)
    found = fit_templates(
        least, thresholds if Needs.THRESHOLDS in needs else None, [method], Cleaning()
    )
    assert_same(found, fit_templates(swipe, thresholds, [method], Cleaning()))
    weights, fit = found.by_method[method].weights, found.template_fits[method]
    np.testing.assert_array_equal(
        weights, np.c_[np.ones(len(weights)), fit.amplitudes, -fit.amplitudes]
    )


def test_each_method_has_a_title_and_a_colour_of_its_own():
    assert (
        len({m.title for m in METHODS.values()})
        == len({m.colour for m in METHODS.values()})
        == len(METHODS)
    )
