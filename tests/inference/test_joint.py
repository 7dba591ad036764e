"""The joint likelihood on r, against closed forms, Wishart draws and simulated skies."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import bandpowers, experiment, pysm_sky, simulator
from scipy import stats
from skies import cap, draw, noise, observe
from telescope import clean, telescope, warned
from wisharts import DEPTHS, GHZ, best_fit, dust, fit, synchrotron, wishart

import needlesift
from needlesift.calibration.gains import Gains
from needlesift.cli import main
from needlesift.config.observation import Likelihood
from needlesift.formats import files
from needlesift.inference.components import components, fitted_spectra
from needlesift.inference.fisher_scoring import converge
from needlesift.inference.goodness import goodness
from needlesift.inference.joint import joint_posterior
from needlesift.simulation.tensor_ratio import summarise_fits

DUST, SYNCHROTRON = dust(GHZ), synchrotron(GHZ)


def test_r_and_the_indices_come_back_and_splits_cost_error(theory):
    sigmas = []
    for draws in (0, 1):
        fits = [fit(theory, wishart(theory, seed, draws=draws)) for seed in range(25)]
        best, sigma = np.array([(each.best, each.sigma) for each in fits]).T
        assert (
            abs(best.mean() - 0.01) < 0.75 * sigma.mean() and 0.6 < best.std() / sigma.mean() < 1.3
        )
        for name, truth in (
            ("dust_beta", 1.6),
            ("synchrotron_beta", -3.1),
            ("dust_d80_353ghz", 0.4),
        ):
            value, error = np.mean(
                [(f.parameters[name].value, f.parameters[name].error) for f in fits], 0
            )
            assert abs(value - truth) < error
        assert not any(each.notes for each in fits)
        sigmas.append(sigma.mean())
    assert 1.02 < sigmas[1] / sigmas[0] < 1.5


@pytest.mark.parametrize("correlation", [0.08, 0.6])
def test_correlated_noise_in_the_splits_biases_nothing(theory, correlation):
    plain, linked, unmeasured = (
        wishart(theory, None, draws=1, correlation=c) for c in (0, correlation, correlation)
    )
    unmeasured = replace(unmeasured, noise=plain.noise)
    plain, linked, unmeasured = (best_fit(theory, each).r for each in (plain, linked, unmeasured))
    assert abs(linked.value - plain.value) < 0.05 * plain.error
    assert unmeasured.value - plain.value > 0.2 * plain.error


def test_gain_errors_are_marginalised(theory):
    pulls = []
    for seed in range(16):
        spectra, gains = wishart(theory, seed), np.random.default_rng(seed).normal(1, 0.05, 6)
        scale = np.outer(gains, gains)
        off = replace(spectra, total=spectra.total * scale, noise=spectra.noise * scale)
        priors = (Gains(np.ones(6), sigma**2 * np.eye(6)) for sigma in (0, 0.05))
        fits = (best_fit(theory, off, prior).r for prior in priors)
        pulls.append([(r.value - 0.01) / r.error for r in fits])
    unaware, aware = np.sqrt(np.mean(np.square(pulls), axis=0))
    assert aware < 1.3 < unaware


@pytest.mark.parametrize("foregrounds", ["marginalise", "power_law"])
def test_a_gain_and_a_band_shift_are_found_under_their_priors(theory, foregrounds):
    spectra, gains = (
        wishart(theory, None, shifts=0.03 * (GHZ == 145), contrast=0),
        1 + 0.1 * (GHZ == 39),
    )
    scale = np.outer(gains, gains)
    spectra = replace(spectra, total=spectra.total * scale, noise=spectra.noise * scale)
    priors = {
        "band_shift_145_GHz": {"min": -0.1, "max": 0.1},
        "gain_39_GHz": {"mean": 1, "sigma": 1},
    }
    found = fit(
        theory,
        spectra,
        foregrounds=foregrounds,
        priors=priors | {"dust_beta": 1.6, "synchrotron_beta": -3.1},
    )
    for name, truth in (("band_shift_145_GHz", 0.03), ("gain_39_GHz", 1.1)):
        value, error = found.parameters[name].value, found.parameters[name].error
        assert abs(value - truth) < 0.3 * error and error < 0.1, name
    assert abs(found.best - 0.01) < 0.3 * found.sigma and "gain_27_GHz" not in found.parameters


@pytest.mark.parametrize(
    ("foregrounds", "draws"), [("marginalise", 0), ("marginalise", 1), ("power_law", 0)]
)
def test_the_probability_to_exceed_is_even(theory, foregrounds, draws):
    drawn = (wishart(theory, seed, draws=draws, contrast=0) for seed in range(50))
    pte = [goodness(best_fit(theory, each, foregrounds=foregrounds))[0] for each in drawn]
    assert stats.kstest(pte, "uniform").pvalue > 0.01


def test_the_fit_converges_or_says_that_it_has_not(theory):
    found = best_fit(theory, wishart(theory, 4), Gains(np.ones(6), 1e-4 * np.eye(6)))
    model, likelihood = found.model, found.linear.likelihood
    tight = converge(model, likelihood, tolerance=0.002)
    assert found.converged and tight.steps > found.steps
    assert abs(found.r.value - tight.r.value) < 0.05 * found.r.error
    assert joint_posterior(found).best == pytest.approx(found.r.value, abs=0.01 * found.r.error)
    cut_short = joint_posterior(converge(model, likelihood, most_steps=2))
    assert "not_converged" in {each.code for each in cut_short.findings}


def test_r_far_below_zero_names_the_lensing(theory):
    result = clean(telescope(theory, 1), fit_r={"lensing_amplitude": 2.5})
    for found in result.r.models.values():
        (text,) = (each.text for each in found.findings if each.code == "r_below_zero")
        assert f"r = {found.best:.3g}" in text and "'lensing_amplitude'" in text


def test_the_components_and_the_models_spectra_are_those_put_in(theory):
    spectra = wishart(theory, None)
    bump = 0.004 * (spectra.ell_min == 80)  # which neither r nor the lensing can make
    found = components(
        best_fit(theory, replace(spectra, total=spectra.total + bump[:, None, None]))
    )
    shape = (found.ell / 80) ** -0.6
    truths = {
        "cmb": found.lensing + 0.01 * found.tensor + bump[:5],
        "dust": 0.4 * dust(353.0) ** 2 * shape,
        "synchrotron": 3 * synchrotron(23.0) ** 2 * shape,
    }
    for name, truth in truths.items():
        assert np.all(np.abs(found.d_ell[name] - truth) < 0.4 * found.error[name]), name
    assert bump.max() > 3 * found.error["cmb"][2]
    shown = fitted_spectra(best_fit(theory, spectra))
    np.testing.assert_allclose(
        shown.d_ell, (spectra.total - spectra.noise).reshape(2, 5, 6, 6).mean(axis=0)
    )
    assert np.abs(shown.pulls).max() < 0.3


def test_maps_take_either_model_and_give_both(theory):
    stated = telescope(theory, 2, nside=32)
    usual, simple = (clean(stated, fit_r={"foregrounds": m}) for m in ("marginalise", "power_law"))
    assert simple.r.best == usual.r.models["power_law"].best != usual.r.best
    assert abs(simple.r.best - 0.01) < 3 * simple.r.sigma < 3 * usual.r.sigma
    assert simple.r.parameters["dust_slope"].value == pytest.approx(-0.5, abs=0.2)
    assert not warned(simple) and not warned(usual) and "fainter_half" not in simple.r.checks
    np.testing.assert_array_equal(simple.residual.d_ell, usual.residual.d_ell)


def test_the_cleaned_maps_r_has_the_error_of_its_own_spectrum(theory):
    stated = telescope(theory, 3, nside=32, splits=True, noisier=10)
    result = clean(stated, fit_r={"foregrounds": "none"}, bin_edges=[30, 40, 50, 60])
    bb = result.spectra["BB"]
    tensor = bb.windows @ theory["tensor"][: bb.windows.shape[1]]
    assert result.r.sigma == pytest.approx(
        (tensor @ np.linalg.solve(bb.covariance, tensor)) ** -0.5, rel=0.1
    )


def test_the_lensing_is_fixed_or_fitted(theory):
    spectra = wishart(theory, 1, r=0, lensing=0.3)
    wrong, fixed, free = (fit(theory, spectra, lensing_amplitude=x) for x in (1, 0.3, "fit"))
    # The misfit also widens the learned priors, so the shift is judged by the right fit's error.
    assert wrong.best < -5 * fixed.sigma
    assert abs(fixed.best) < 2.5 * fixed.sigma < 2.5 * free.sigma
    amplitude = free.parameters["lensing_amplitude"]
    assert abs(amplitude.value - 0.3) < 2.5 * amplitude.error < 0.5


def test_the_error_widens_when_the_data_demand_it(theory):
    moment = SYNCHROTRON * np.log(GHZ / 23)
    plain, rough = (
        fit(theory, wishart(theory, 2, extra=s * np.outer(moment, moment))) for s in (0, 4)
    )
    assert rough.sigma > 1.15 * plain.sigma and abs(rough.best - 0.01) < 2.5 * rough.sigma


def test_a_fit_that_fails_says_so(theory):
    found = fit(theory, wishart(theory, 3, extra=np.diag([0, 0, 0, 0.02, 0, 0])))
    assert found.pte < 1e-3 and "WARNING: the model" in found.notes[0]

    spectra = wishart(theory, 3)
    spectra.total[5:] += 0.04 * (spectra.windows @ theory["tensor"][:181])[5:, None, None]
    assert any("brighter half" in note for note in fit(theory, spectra).notes)


@pytest.mark.parametrize("name", ["swipe", "litebird"])
def test_on_pysm_r_holds_and_the_residual_is_estimated(data, theory, name):
    edges = [2, 10, 20, 40, 60, 80, 100]
    settings = experiment(name, "forecast", nside=64, lmax=128, bin_edges=edges)
    simulation = simulator(settings, theory, pysm_sky(data, 64), Likelihood())
    stored = bandpowers(simulation, ["ilc_masked"], 20)
    row = summarise_fits(stored, 0.1)
    assert abs(row["r_mean"] - 0.1) < 0.75 * row["r_sigma"] + 2 * row["r_mean_sem"]
    assert row["coverage68"] > 0.5 and row["synchrotron_assumed"] == (name == "swipe")
    truth, value, error = (
        stored[f"B/ilc_masked/{key}"]
        for key in ("foreground_residual", "residual_estimate", "residual_estimate_error")
    )
    assert np.mean(np.abs(value - truth) < 2 * error) > 0.9
    assert np.median(error / truth) < 2  # an error that says something


def test_a_users_r_is_marginalised_unless_they_say_none(theory):
    cmb = draw([theory[name] for name in ("TT", "EE", "BB")], 64, 1)
    ell = np.maximum(np.arange(65.0), 2)
    dusty, radio = (draw([a * (ell / 80) ** -0.6 * 6 / ell**2] * 3, 64, 10 + a) for a in (1, 4))
    channels = [
        needlesift.Channel(
            observe(cmb + d * dusty + s * radio, 32, 90)[1:] + noise(32, depth, int(f), (2,)),
            frequency_ghz=f,
            fwhm_arcmin=90,
            unit="uK",
            depth_p_uk_arcmin=depth,
        )
        for f, d, s, depth in zip(GHZ, DUST, SYNCHROTRON, 4 * DEPTHS, strict=True)
    ]
    options = {
        "mask": cap(32, 0.7),
        "apodisation_deg": 10,
        "engine": "ducc0",
        "method": "template_pixel",
    }
    options |= {"target_ghz": 145, "templates": [(27, 39)]}  # which leaves the dust
    joint = needlesift.clean(channels, fit_r={}, **options)
    assert abs(joint.r.best - 0.1) < 3 * joint.r.sigma < 0.1 and joint.r.upper95 > joint.r.high
    assert np.all(joint.residual.d_ell > 2 * joint.residual.error)
    plain = needlesift.clean(channels, fit_r={"foregrounds": "none", "simulations": 30}, **options)
    assert plain.r.low > 0.5 and any("foregrounds: none" in note for note in plain.notes)


@pytest.mark.parametrize(
    "fit_r",
    [
        {"lensing_amplitude": 0.5},
        {"lensing_amplitude": "fit"},
        {"lensing_amplitude": "fit", "foregrounds": "none", "simulations": 40, "ell": [20, 100]},
    ],
)
@pytest.mark.usefixtures("no_pictures")
def test_the_observatorys_mock_has_no_tensors(data, tmp_path, fit_r):
    mock = data / "simons/mock"
    channels = [
        {
            "splits": [f"{mock}/map_split{s}of2_nu{i}of6.fits" for s in (1, 2)],
            "frequency_ghz": f,
            "fwhm_arcmin": 0,
        }
        for i, f in enumerate(GHZ, start=1)
    ]
    observation = {
        "channels": channels,
        "hits": f"{mock}/norm_nHits_SA_35FOV_G.fits",
        "unit": "uK_RJ",
    }
    observation |= {"stokes": "QU", "pixel_window": False, "engine": "ducc0", "fit_r": fit_r}
    (tmp_path / "mock.yaml").write_text(json.dumps(observation))
    assert main(["clean", str(tmp_path / "mock.yaml"), "--out", str(tmp_path)]) == 0
    found = {row["quantity"]: row for row in files.read_csv(tmp_path / "r_fit.csv")}
    assert abs(float(found["r"]["value"])) < 2.5 * float(found["r"]["error"]) < 0.012
    rows = files.read_csv(tmp_path / "spectra.csv")
    assert {row["field"] for row in rows if row["residual_estimate"]} == {"BB"}


def test_power_laws_are_fitted_to_the_whole_window(theory):
    """The zones differ in brightness, which one amplitude cannot follow."""
    spectra = wishart(theory, 6, draws=1)
    zoned, whole = (
        fit(theory, each, foregrounds="power_law") for each in (spectra, spectra.without_zones())
    )
    assert zoned.pte < 1e-6 and whole.pte > 0.001 and abs(whole.best - 0.01) < 3 * whole.sigma
    assert whole.parameters["dust_d80_353ghz"].value == pytest.approx(0.4, rel=0.15)
