"""The log-posterior and its samples, against closed forms, SciPy and the profile of r."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from releases import fit as fit_release
from scipy import stats
from wisharts import best_fit, fit, wishart

import needlesift
from needlesift.config.base import validate
from needlesift.config.observation import Likelihood
from needlesift.inference.log_posterior import LogPosterior
from needlesift.inference.posterior import quantiles
from needlesift.inference.priors import FREE_R
from needlesift.inference.samples import SamplingWarning
from needlesift.inference.sampling import draw


@dataclass
class Product:
    """Independent distributions of SciPy's, with a first Gaussian that is `wrong` in its width."""

    parts: list
    wrong: float = 1

    def __post_init__(self):
        self.bounds = np.array([part.support() for part in self.parts])
        self.start = np.array([part.median() for part in self.parts])
        widths = [part.ppf(0.84) - part.median() for part in self.parts]
        self.covariance = np.diag(np.square(widths)) * self.wrong**2

    def __call__(self, values):
        return sum(part.logpdf(x) for part, x in zip(self.parts, values, strict=True))


@settings(max_examples=3)
@given(st.integers(0, 99), st.sampled_from([1e-4, 0.3, 5]))
def test_the_sampler_finds_skewed_and_bounded_densities_from_a_poor_start(seed, wrong):
    parts = [stats.expon(), stats.beta(1, 4), stats.truncnorm(-np.inf, 0.5)]
    found = draw(Product(parts, wrong), 1500, np.random.default_rng(seed))
    assert not found.doubt and 500 < found.effective <= 1500
    for part, values in zip(parts, found.values.T, strict=True):
        # By Kolmogorov's distribution, chance passes this once in 10,000 times.
        assert stats.kstest(values, part.cdf).statistic < 2.2 / np.sqrt(found.effective)


def test_the_effective_count_predicts_the_scatter_of_a_mean():
    class Gamma:
        bounds, start, covariance = np.array([[0, np.inf]]), np.ones(1), np.eye(1)

        def __call__(self, x):
            return np.log(x[0]) - x[0] if x[0] > 0 else -np.inf

    runs = [draw(Gamma(), 500, np.random.default_rng(seed)) for seed in range(60)]
    pulls = [(run.values.mean() - 2) * np.sqrt(run.effective / 2) for run in runs]
    assert np.std(pulls) == pytest.approx(1, abs=0.3) and abs(np.mean(pulls)) < 0.45


def test_a_density_that_no_mixture_follows_has_not_converged():
    class Ring:
        bounds, start = np.array([[-np.inf, np.inf]] * 3), np.eye(3)[0]
        covariance = np.diag([1e-8, 1, 1])

        def __call__(self, x):
            return -((np.linalg.norm(x) - 1) ** 2) / 2e-8

    assert "a few points" in draw(Ring(), 500, np.random.default_rng(0)).doubt


def test_the_likelihood_of_maps_is_scipys_wishart_density(theory):
    spectra = wishart(theory, 3, contrast=0)
    found = best_fit(theory, spectra, foregrounds="power_law")
    ours, rng, differences = LogPosterior(found, FREE_R), np.random.default_rng(0), []
    for values in np.clip(rng.multivariate_normal(ours.start, ours.covariance, 4), *ours.bounds.T):
        point = replace(found.best, values=values)
        rows = zip(
            spectra.total, found.model.sky(point).signal + spectra.noise, spectra.modes, strict=True
        )
        exact = sum(stats.wishart(n, model / n).logpdf(data) for data, model, n in rows)
        differences.append(ours.log_likelihood(values) - exact)
    assert np.ptp(differences) < 1e-3


def assert_gradient_is_the_slope(ours, offset=0.5):
    steps = 1 / np.sqrt(np.diag(np.linalg.inv(ours.covariance)))
    low, high = ours.bounds.T
    values = np.clip(ours.start + offset * steps, low + steps / 5, high - steps / 5)
    rises = np.array([ours(values + h) - ours(values - h) for h in np.diag(1e-4 * steps)])
    assert np.abs(rises).max() > 2e-5
    np.testing.assert_allclose(ours.gradient(values) * steps, rises / 2e-4, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("foregrounds", ["power_law", "marginalise"])
def test_the_gradient_is_the_slope_of_every_likelihood(theory, dataset, release, foregrounds):
    priors = {"gain": {"mean": 1, "sigma": 0.02}, "band_shift": {"mean": 0, "sigma": 0.01}}
    keys = {"foregrounds": foregrounds, "priors": priors, "lensing_amplitude": "fit"}
    of_maps = best_fit(theory, wishart(theory, 1, draws=2, contrast=0), **keys)
    assert_gradient_is_the_slope(LogPosterior(of_maps, FREE_R, angle_error=0.002))
    keys["priors"] = priors | {"r": {"mean": 0.01, "sigma": 0.02}}
    assert_gradient_is_the_slope(fit_release(dataset, **keys).log_posterior)
    release.as_sacc(release.signal).save_fits(str(path := dataset.with_name("a.fits")))
    assert_gradient_is_the_slope(fit_release(dataset, path, **keys).log_posterior)


def test_a_model_below_zero_is_unlikely_and_still_has_a_slope(theory):
    ours = fit(theory, wishart(theory, 1, contrast=0), foregrounds="power_law").log_posterior
    values, step = np.append(-0.5, ours.start[1:]), 1e-6 * np.eye(len(ours.start))[0]
    assert -np.inf < ours(values) < ours(ours.start) - 1000
    slope = (ours(values + step) - ours(values - step)) / 2e-6
    assert ours.gradient(values)[0] == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(("foregrounds", "draws"), [("power_law", 0), ("marginalise", 2)])
def test_the_samples_of_r_follow_its_profile_where_the_data_are_strong(theory, foregrounds, draws):
    found = fit(theory, wishart(theory, 5, draws=draws, contrast=0), foregrounds=foregrounds)
    samples = found.sample(1500, seed=2)
    assert samples.converged and list(samples) == ["r", *found.parameters]
    shares = [0.16, 0.5, 0.84]
    expected = quantiles(found.r, found.density, np.array(shares))
    np.testing.assert_allclose(np.quantile(samples["r"], shares), expected, atol=0.25 * found.sigma)
    for name in ("dust_beta", "dust_d80_353ghz", "synchrotron_d80_23ghz_cmb"):
        value, error = found.parameters[name].value, found.parameters[name].error
        assert samples[name].mean() == pytest.approx(value, abs=0.5 * error), name
        assert samples[name].std() == pytest.approx(error, rel=0.15), name


def test_the_angles_error_widens_the_samples_of_r(theory):
    found = best_fit(theory, wishart(theory, None, contrast=0), foregrounds="power_law")
    ours = LogPosterior(found, FREE_R, angle_error=2 * found.r.error)
    r = draw(ours, 1500, np.random.default_rng(0)).values[:, 0]
    assert r.std() == pytest.approx(np.sqrt(5) * found.r.error, rel=0.1)


@pytest.mark.parametrize("foregrounds", ["power_law", "marginalise"])
def test_a_prior_on_r_multiplies_its_likelihood(dataset, foregrounds):
    flat = fit_release(dataset, foregrounds=foregrounds)
    prior = {"mean": 0.03, "sigma": flat.sigma, "min": 0.018, "max": 0.04}
    found = fit_release(dataset, foregrounds=foregrounds, priors={"r": prior})
    expected = np.interp(found.r, flat.r, flat.density) * stats.norm.pdf(found.r, 0.03, flat.sigma)
    np.testing.assert_allclose(found.density, expected / np.trapezoid(expected, found.r), rtol=0.01)
    assert found.r[0] >= 0.018 and found.r[-1] <= 0.04 and found.flat.best == flat.best
    assert found.upper95 == pytest.approx(quantiles(found.r, found.density, 0.95), rel=1e-3)
    assert [each.code for each in found.findings] == ["prior_on_r"]
    r = found.sample(800)["r"]
    mean = np.trapezoid(found.r * found.density, found.r)
    assert r.min() >= 0.018 and r.mean() == pytest.approx(mean, abs=0.2 * r.std())


@pytest.mark.parametrize("foregrounds", ["power_law", "marginalise"])
def test_a_fixed_r_moves_the_others_and_warns_against_the_data(dataset, foregrounds):
    keys = {"foregrounds": foregrounds, "lensing_amplitude": "fit"}
    flat, found = (fit_release(dataset, **keys, priors=x) for x in ({}, {"r": 0}))
    assert (found.best, found.sigma, str(found.priors["r"])) == (0, 0, "fixed at 0")
    samples, lensing = found.sample(600), found.parameters["lensing_amplitude"]
    assert "r" not in found.log_posterior.names and not samples["r"].any()
    assert lensing.value > flat.lensing_amplitude + 2 * lensing.error
    assert samples["lensing_amplitude"].mean() == pytest.approx(
        lensing.value, abs=0.5 * lensing.error
    )
    far = fit_release(dataset, **keys, priors={"r": {"min": 0.3}})
    assert far.best == pytest.approx(0.3) and "disagree" in far.notes[-1]


def test_simulations_keep_a_flat_prior_on_r():
    with pytest.raises(needlesift.InputError, match="stays flat"):
        validate(Likelihood, {"priors": {"r": 0}}, "fit_r")


def test_samples_follow_their_seed_and_too_few_draw_a_warning(dataset):
    found = pickle.loads(pickle.dumps(fit_release(dataset, foregrounds="none", channels=["A93"])))
    first, again, other = (found.sample(500, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first["r"], again["r"]) and not np.array_equal(first["r"], other["r"])
    assert pickle.loads(pickle.dumps(first)).effective_samples == first.effective_samples
    with pytest.warns(SamplingWarning, match="too few"):
        assert not found.sample(30).converged
    for count, seed in ((0, 0), (1.5, 0), (10, -1), (10, "a")):
        with pytest.raises(needlesift.InputError, match="Give a whole number"):
            found.sample(count, seed=seed)


def test_values_are_taken_by_name_or_in_order_and_faults_are_named(dataset):
    found = fit_release(dataset)
    ours, best = found.log_posterior, {name: each.value for name, each in found.parameters.items()}
    named = {name: x for name, x in best.items() if name != "dust_d80_353ghz"} | {
        "r": ours.start[0]
    }
    assert (
        ours(named)
        == pytest.approx(ours(ours.start))
        == ours.log_likelihood(named) + ours.log_prior(named)
    )
    assert ours(named | {"correlation": 1.1}) == -np.inf
    for values, message in (
        (named | {"dust_index": 1}, "unknown parameter 'dust_index'"),
        ({"r": 0}, "dust_beta, .* must be given"),
        ([0, 1], "one number for each of r, dust_beta"),
        (named | {"dust_temperature_k": 25}, "dust_temperature_k is fixed at 19.6"),
    ):
        with pytest.raises(needlesift.InputError, match=message):
            ours(values)
