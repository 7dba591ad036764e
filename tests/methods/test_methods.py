from dataclasses import replace

import numpy as np
import pytest
from helpers import bandpowers, experiment, galaxy, pysm_sky, simulator
from hypothesis import given
from hypothesis import strategies as st

from needlesift import InputError
from needlesift.analysis.sequence import solve
from needlesift.config.cleaning import Cleaning
from needlesift.config.methods import METHODS
from needlesift.methods.solution import Solution
from needlesift.methods.weights import minimum_variance
from needlesift.observations.observation import Observation
from needlesift.simulation.foregrounds import Foregrounds
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.simulation.statistics import summarise
from needlesift.sphere import harmonics

SMALL = {"nside": 32, "lmax": 64, "bin_edges": [2, 20, 35, 50, 65]}


def fit(method, observation, settings):
    return solve(observation, [method], settings)[method]


@pytest.fixture(scope="module")
def planck(theory):
    return simulator(experiment("planck", **SMALL), theory, galaxy(32))


@pytest.fixture(scope="module")
def swipe_on_pysm(data, theory):
    simulation = simulator(experiment("swipe", fields=["B"]), theory, pysm_sky(data, 128))
    names = ["template_needlet", "template_needlet_thresholded", "template_debiased"]
    results = bandpowers(simulation, [*names, "ilc_masked", "ilc_thresholded"], 25)
    edges = np.array(simulation.experiment.edges)

    def residual(method, low, high):
        widths = np.diff(edges) * ((edges[:-1] >= low) & (edges[1:] <= high))
        return results[f"B/{method}/foreground_residual"].mean(axis=0) @ widths

    return residual


@given(st.integers(0, 10_000), st.integers(2, 8))
def test_ilc_weights_follow_the_closed_form(seed, channels):
    maps = np.random.default_rng(seed).normal(size=(channels, 50))
    inverse = np.linalg.inv(maps @ maps.T)
    weights, _ = minimum_variance(maps @ maps.T, np.ones(channels, bool))
    np.testing.assert_allclose(weights, inverse.sum(axis=0) / inverse.sum(), atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_the_cmb_and_removes_foregrounds(planck, method):
    observation = planck.observe(0)["E"]
    solution = fit(method, observation, planck.cleaning)
    cmb = planck.cmb(0, "E")
    np.testing.assert_allclose(solution.apply(np.tile(cmb, (7, 1))), cmb, atol=1e-12)
    foregrounds, mask = planck.foregrounds("E"), planck.masks["mask"]
    before, after = harmonics.synthesis(np.array([foregrounds[4], solution.apply(foregrounds)]), 32)
    assert after[mask].var() < 0.05 * before[mask].var()

    stored = Solution.from_arrays(solution.to_arrays("x"), "x", needlets=solution.needlets)
    np.testing.assert_array_equal(stored.apply(observation.alms), solution.apply(observation.alms))
    np.testing.assert_array_equal(stored.masks, solution.masks)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_no_method_depends_on_the_scale_of_the_numbers(planck, method, scale):
    seen = planck.observe(1)["B"]
    scaled = Observation(seen.survey, scale * seen.alms, scale**2 * seen.noise_spectra)
    first, second = (fit(method, o, planck.cleaning).apply(seen.alms) for o in (seen, scaled))
    np.testing.assert_allclose(first, second, atol=1e-8)


@pytest.mark.parametrize("name", ["swipe", "planck"])
@pytest.mark.parametrize("robust", [False, True])
def test_without_foregrounds_every_method_returns_the_input(theory, name, robust):
    simulation = simulator(experiment(name, **SMALL), theory, robust=robust)
    results = bandpowers(simulation, list(METHODS), 40)
    rows = summarise(results, list(METHODS), "EB", SMALL["bin_edges"])
    for row in (row for row in rows if row["ell_min"] >= 20):
        assert abs(row["bias"]) < max(4 * row["bias_sem"], 0.03 * row["input"]), row


def test_fit_bias_is_real_and_its_correction_removes_it(theory):
    settings = experiment("planck", nside=16, lmax=32, bin_edges=[2, 33], fields=["E"])
    for correct, unbiased in ((False, False), (True, True)):
        results = bandpowers(
            simulator(settings, theory, correct_fit_bias=correct), ["ilc_masked"], 600
        )
        bias = results["E/ilc_masked/recovered"] - results["E/ilc_masked/input"]
        assert (abs(bias.mean()) < 3 * bias.std() / np.sqrt(600)) == unbiased


@pytest.mark.parametrize(("rule", "low", "high"), [("literal", 0.4, 0.75), ("ilc", 0.97, 1.03)])
def test_outlier_rules_on_a_pure_cmb(theory, rule, low, high):
    settings = experiment("planck", **SMALL, fields=["E"], noise_factor=0.05)
    results = bandpowers(simulator(settings, theory, ilc_outliers=rule), ["ilc_thresholded"], 20)
    ratio = results["E/ilc_thresholded/recovered"].sum() / results["E/ilc_thresholded/input"].sum()
    assert low < ratio < high


def test_thresholding_cuts_the_foreground_of_the_plain_fit(swipe_on_pysm):
    plain = swipe_on_pysm("template_needlet", 40, 80)
    assert swipe_on_pysm("template_needlet_thresholded", 40, 80) < plain / 3


def test_thresholded_ilc_is_near_the_masked_one(swipe_on_pysm):
    assert swipe_on_pysm("ilc_thresholded", 10, 100) < 1.5 * swipe_on_pysm("ilc_masked", 10, 100)


def test_debiasing_beats_thresholding(swipe_on_pysm):
    thresholded = swipe_on_pysm("template_needlet_thresholded", 60, 130)
    assert swipe_on_pysm("template_debiased", 60, 130) < thresholded / 20


def test_debiasing_finds_true_amplitudes_under_correlated_noise(theory):
    simulation = simulator(experiment("planck", **SMALL), theory)
    # Templates 217−100 and 353−217 share the noise of 217 GHz; 100−143 shares the target's.
    survey = replace(simulation.survey, templates=[(5, 3), (6, 5), (3, 4)])
    truth = np.array([0.3, -0.1, 0.4])
    mixing = np.linalg.solve(
        np.vstack([[-1, 0, 1, 0], [0, 0, -1, 1], [1, -1, 0, 0], [0, 1, 0, 0]]),
        np.vstack([np.eye(3), truth]),
    )
    fitted = {0: [], 1: []}
    for index in range(30):
        seen, rng = simulation.observe(index)["B"], np.random.default_rng(index)
        levels = 3 * seen.noise_spectra[[5, 6, 3]]
        seen.alms[3:] += mixing @ [harmonics.gaussian_alm(level, rng=rng) for level in levels]
        observation = Observation(survey, seen.alms, seen.noise_spectra)
        for strength, found in fitted.items():
            settings = Cleaning(debias_strength=strength)
            found.append(fit("template_debiased", observation, settings).weights[-1, 3:])
    plain = fit("template_needlet", observation, Cleaning()).weights[-1, 3:]
    np.testing.assert_allclose(fitted[0][-1], plain)
    assert np.abs(np.mean(fitted[1], axis=0) @ mixing).max() < 0.01
    assert np.abs(np.mean(fitted[0], axis=0) @ mixing).max() > 0.05


def test_constrained_ilc_cancels_the_assumed_spectra(theory):
    templates = galaxy_templates(32, 1)
    constants = {"dust_beta": 1.54, "dust_temperature": 19.6, "synchrotron_beta": -3.0}
    sky = Foregrounds.from_galaxy(
        32, templates | {k: np.full(12288, v) for k, v in constants.items()}
    )
    channels = experiment("planck").model_dump()["channels"]
    channels = [channel | {"bandwidth_ghz": channel["frequency_ghz"] / 4} for channel in channels]
    simulation = simulator(experiment("planck", **SMALL, channels=channels), theory, sky)
    solution = fit("ilc_constrained", simulation.observe(0)["B"], simulation.cleaning)
    foregrounds = simulation.foregrounds("B")
    assert np.abs(solution.apply(foregrounds)).max() < 1e-12 * np.abs(foregrounds).max()


def test_moments_cancel_varying_indices(planck):
    def left(*moments):
        settings = Cleaning(deproject=["dust", "synchrotron", *moments])
        solution = fit("ilc_constrained", planck.observe(0)["B"], settings)
        return np.linalg.norm(solution.apply(planck.foregrounds("B")))

    assert left("dust_beta", "dust_temperature", "synchrotron_beta") < 0.2 * left()


def test_constrained_ilc_refuses_a_scale_with_too_few_channels(planck):
    survey = replace(planck.survey, reach=np.array([40] * 5 + [64] * 2))
    with pytest.raises(InputError, match="needs 3 frequencies, but the beams leave 2"):
        fit("ilc_constrained", Observation(survey, planck.observe(0)["B"].alms), Cleaning())


@pytest.mark.parametrize("channels", [[1, 4, 6], range(7)])
def test_local_ilc_keeps_the_largest_scales(theory, channels):
    every = experiment("planck").model_dump()["channels"]
    settings = experiment(
        "planck", **SMALL, channels=[every[i] for i in channels], templates=[], fields=["T"]
    )
    simulation = simulator(settings, theory, galaxy(32))
    cross = np.zeros(2)
    for index in range(60):
        seen = simulation.observe(index)["T"]
        cleaned = fit("ilc_local", seen, simulation.cleaning).apply(seen.alms)
        pair = harmonics.resize(np.array([cleaned, simulation.cmb(index, "T")]), 10)
        maps = harmonics.synthesis(pair, 32)[:, simulation.masks["mask"]]
        cross += maps @ maps[1]
    assert cross[0] / cross[1] == pytest.approx(1, abs=0.02)


def test_local_weights_leave_less_foreground_and_their_noise_is_right(data, theory):
    settings = experiment("planck", nside=64, lmax=128, bin_edges=[2, 40, 80, 120], fields=["B"])
    results = bandpowers(
        simulator(settings, theory, pysm_sky(data, 64)), ["ilc_masked", "ilc_local"], 15
    )
    local = {key.split("/")[2]: value for key, value in results.items() if "local" in key}
    residual = local["foreground_residual"]
    assert residual.mean(axis=0)[-1] < 0.9 * results["B/ilc_masked/foreground_residual"].mean(0)[-1]
    unexplained = (local["recovered"] - local["input"] - residual) / local["noise"]
    assert np.abs(unexplained.mean(axis=0)[1:]).max() < 0.025


def test_in_t_the_masked_ilc_is_better_for_sparing_the_largest_scales(theory):
    planck = simulator(experiment("planck", nside=32, lmax=64, fields=["T"]), theory, galaxy(32))
    window, errors = planck.survey.mask, []
    for index in range(8):
        seen, cmb = planck.observe(index)["T"], planck.cmb(index, "T")
        fits = (fit("ilc_masked", seen, Cleaning(masked_protected_ell=ell)) for ell in (10, 0))
        errors.append(
            [harmonics.synthesis(x.apply(seen.alms) - cmb, 32)[window].var() for x in fits]
        )
    spared, plain = np.mean(errors, axis=0)
    assert spared < 0.8 * plain
    unprotected = Cleaning(robust=False, masked_protected_ell=0)
    paper = (fit("ilc_masked", seen, x).weights for x in (Cleaning(robust=False), unprotected))
    np.testing.assert_array_equal(*paper)


def test_the_noise_of_combinations_is_the_channels_noise_combined(planck):
    seen, rng = planck.observe(0)["B"], np.random.default_rng(1)
    draws = np.array(
        [[harmonics.gaussian_alm(n, rng=rng) for n in seen.noise_spectra] for _ in "ab"]
    )
    rows, index = rng.standard_normal((3, len(seen.alms))), 1
    band, mask = seen.survey.needlets.bands[index], seen.survey.band_masks[index]
    maps = np.hstack([rows @ band.analyse(draw)[:, mask] for draw in draws])
    found = replace(seen, noise_alms=draws, shared={}).noise_covariance_of(rows, index)
    np.testing.assert_allclose(found, maps @ maps.T / maps.shape[1], rtol=1e-8)
