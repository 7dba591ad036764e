"""The joint likelihood on r, against closed forms, Wishart draws and simulated skies."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import bandpowers, experiment, pysm_sky, simulator
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from skies import cap, draw, noise, observe

import needlesift
from needlesift.calibration.gains import Gains
from needlesift.cli import main
from needlesift.config.observation import Likelihood
from needlesift.emission.bandpass import Bandpass
from needlesift.emission.planck_law import rj_to_cmb
from needlesift.formats import files
from needlesift.inference.gaussian import Prior, Rows, Solved
from needlesift.inference.joint import fit_jointly, r_of
from needlesift.inference.posterior import posterior_of
from needlesift.inference.priors import Theory
from needlesift.inference.verdict import joint_posterior
from needlesift.simulation.tensor_ratio import summarise_fits
from needlesift.spectra.channels import ChannelSpectra
from needlesift.sphere import harmonics

GHZ = np.array([27.0, 39, 93, 145, 225, 280])
DEPTHS = np.array([46, 28, 3.5, 4.4, 8.4, 21])
DUST = (GHZ / 353) ** 2.6 * np.expm1(353 / 408.4) / np.expm1(GHZ / 408.4) * rj_to_cmb(GHZ)
SYNCHROTRON = (GHZ / 23) ** -3.1 * rj_to_cmb(GHZ)


def wishart(theory, seed, *, r=0.01, lensing=1.0, draws=0, extra=0.0, correlation=0.0):
    """Spectra of two zones and five bins, drawn without any map."""
    rng, ell = np.random.default_rng(seed), np.tile([30, 55, 80, 105, 130], 2)
    windows = np.eye(181)[ell] * harmonics.dl_factor(180)
    cmb = windows @ (r * theory["tensor"] + lensing * theory["lensing"])[:181]
    brightness, modes = np.repeat([0.3, 1.7], 5) * (ell / 80) ** -0.6, 3 * ell
    white = np.diag((DEPTHS * harmonics.ARCMIN) ** 2)
    white[2, 3] = white[3, 2] = correlation * np.sqrt(white[2, 2] * white[3, 3])
    level = windows.sum(axis=1)[:, None, None] * white
    sky = 0.4 * np.outer(DUST, DUST) + 3 * np.outer(SYNCHROTRON, SYNCHROTRON) + extra
    model = cmb[:, None, None] + brightness[:, None, None] * sky + level

    def sample(means, counts):
        return np.array(
            [
                stats.wishart(n, m / n).rvs(random_state=rng)
                for m, n in zip(means, counts, strict=True)
            ]
        )

    return ChannelSpectra(
        total=sample(model, modes),
        noise=sample(level, modes * draws) if draws else level,
        modes=modes,
        overlap=np.ones(10),
        windows=windows,
        usable=np.ones((10, 6), bool),
        zone=np.repeat([0, 1], 5),
        ell_min=ell,
        ell_max=ell,
        shares=np.full(10, 0.5),
        draws=draws,
        bandpasses=[Bandpass.top_hat(f) for f in GHZ],
        shared=np.diag(1 / modes),
    )


def fit(theory, spectra, lensing=1.0):
    return joint_posterior(
        fit_jointly(spectra, Theory(theory["lensing"], theory["tensor"]), lensing)
    )


@given(st.integers(0, 1000))
def test_the_solver_is_plain_gaussian_algebra(seed):
    from scipy.linalg import block_diag

    rng = np.random.default_rng(seed)
    design, data = rng.normal(size=(3, 5, 4)), rng.normal(size=(3, 5))
    prior = Prior(rng.normal(size=(3, 4)), rng.random((3, 4)), rng.normal(size=(3, 4, 2)))
    solved = Solved(
        Rows(design.swapaxes(1, 2) @ design, np.einsum("rna,rn->ra", design, data)), prior
    )
    a, shared = block_diag(*design), prior.shared.reshape(12, 2)
    before = np.diag(prior.own.ravel() ** 2) + shared @ shared.T
    of_data = a @ before @ a.T + np.eye(15)
    gain = before @ a.T @ np.linalg.inv(of_data)
    expected = prior.mean.ravel() + gain @ (data.ravel() - a @ prior.mean.ravel())
    np.testing.assert_allclose(solved.coefficients.ravel(), expected, atol=1e-9)
    np.testing.assert_allclose(
        solved.variances.ravel(), np.diag(before - gain @ a @ before), atol=1e-9
    )
    density = stats.multivariate_normal(a @ prior.mean.ravel(), of_data).logpdf(data.ravel())
    assert solved.log_evidence == pytest.approx(density - stats.norm.logpdf(data).sum())


@pytest.mark.parametrize("best", [-6.0, -1.0, 0.0, 4.0])
def test_the_upper_limit_is_that_of_a_truncated_gaussian(best):
    found = posterior_of(lambda r: (r - best) ** 2, 1.0)
    assert found.upper95 == pytest.approx(stats.truncnorm(-best, np.inf, best).ppf(0.95), abs=0.01)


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


def test_correlated_noise_is_found_in_the_splits(theory):
    fits = [fit(theory, wishart(theory, seed, draws=1, correlation=0.6)) for seed in range(10)]
    assert abs(np.mean([(each.best - 0.01) / each.sigma for each in fits])) < 1


def test_gain_errors_are_marginalised(theory):
    model, pulls = Theory(theory["lensing"], theory["tensor"]), []
    for seed in range(16):
        spectra, gains = wishart(theory, seed), np.random.default_rng(seed).normal(1, 0.05, 6)
        scale = np.outer(gains, gains)
        off = replace(spectra, total=spectra.total * scale, noise=spectra.noise * scale)
        priors = (Gains(np.ones(6), sigma**2 * np.eye(6)) for sigma in (0, 0.05))
        fits = (r_of(fit_jointly(off, model, 1, prior).solved) for prior in priors)
        pulls.append([(best - 0.01) / sigma for best, sigma in fits])
    unaware, aware = np.sqrt(np.mean(np.square(pulls), axis=0))
    assert aware < 1.3 < unaware


def test_the_lensing_is_fixed_or_fitted(theory):
    spectra = wishart(theory, 1, r=0, lensing=0.3)
    wrong, fixed, free = (fit(theory, spectra, lensing) for lensing in (1, 0.3, None))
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
    stored = bandpowers(simulation, ["ilc_masked"], 30)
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
    dust, synchrotron = (
        draw([a * (ell / 80) ** -0.6 * 6 / ell**2] * 3, 64, 10 + a) for a in (1, 4)
    )
    channels = [
        needlesift.Channel(
            observe(cmb + d * dust + s * synchrotron, 32, 90)[1:] + noise(32, depth, int(f), (2,)),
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
