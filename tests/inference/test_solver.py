"""The fit's algebra, against closed forms, finite differences and SciPy's general minimiser."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, stats
from wisharts import LABELS, best_fit, wishart

from needlesift.config.observation import Likelihood
from needlesift.inference.bandpowers import as_pairs, pair_indices
from needlesift.inference.blocks import Theory
from needlesift.inference.covariance import HamimecheLewis
from needlesift.inference.gaussian import (
    Evidence,
    GaussianPosterior,
    LinearPrior,
    bounded_minimum,
    positive_inverse,
)
from needlesift.inference.joint import fit_jointly, joint_posterior
from needlesift.inference.model import SkyModel
from needlesift.inference.posterior import posterior_of
from needlesift.inference.wishart import WishartLikelihood


@given(st.integers(0, 1000), st.sampled_from([2, 5]))
def test_the_solver_is_plain_gaussian_algebra(seed, count):
    """With fewer data in a group than it has coefficients, and with more."""
    rng = np.random.default_rng(seed)
    design, data = rng.normal(size=(3, count, 4)), rng.normal(size=(3, count))
    prior = LinearPrior(rng.normal(size=(3, 4)), rng.random((3, 4)), rng.normal(size=(3, 4, 2)))
    solved = GaussianPosterior(design, data, prior)
    a, shared = linalg.block_diag(*design), prior.shared.reshape(12, 2)
    before = np.diag(prior.own.ravel() ** 2) + shared @ shared.T
    of_data = a @ before @ a.T + np.eye(3 * count)
    gain = before @ a.T @ np.linalg.inv(of_data)
    expected = prior.mean.ravel() + gain @ (data.ravel() - a @ prior.mean.ravel())
    np.testing.assert_allclose(solved.coefficients.ravel(), expected, atol=1e-9)
    after, weights = before - gain @ a @ before, rng.normal(size=12)
    np.testing.assert_allclose(solved.variances.ravel(), np.diag(after), atol=1e-9)
    assert solved.variance_of(weights.reshape(3, 4)) == pytest.approx(weights @ after @ weights)
    density = stats.multivariate_normal(a @ prior.mean.ravel(), of_data).logpdf(data.ravel())
    assert Evidence(design, data).logs([prior])[0] == pytest.approx(
        density + 1.5 * count * np.log(2 * np.pi)
    )


@given(st.integers(0, 1000))
def test_the_evidence_of_many_data_compares_priors_as_their_density_does(seed):
    rng = np.random.default_rng(seed)
    design, data = rng.normal(size=(2, 9, 3)), rng.normal(size=(2, 9))
    a, priors, densities, own = linalg.block_diag(*design), [], [], rng.random((2, 3))
    for factors in ([1, 1, 1], [1, 3, 0.2]):
        priors.append(
            prior := LinearPrior(rng.normal(size=(2, 3)), own * factors, rng.normal(size=(2, 3, 2)))
        )
        root = a @ np.hstack([np.diag(prior.own.ravel()), prior.shared.reshape(6, 2)])
        normal = stats.multivariate_normal(a @ prior.mean.ravel(), root @ root.T + np.eye(18))
        densities.append(normal.logpdf(data.ravel()))
    assert np.diff(Evidence(design, data).logs(priors)) == pytest.approx(np.diff(densities))


@given(st.integers(0, 1000))
def test_a_bounded_minimum_has_no_way_downhill(seed):
    rng = np.random.default_rng(seed)
    scale = 10 ** rng.uniform(-4, 4, 5)
    root, centre = rng.normal(size=(7, 5)) / scale, 2 * scale * rng.normal(size=5)
    low, high = scale * [0.3, -1, -1, 0, -np.inf], scale * [0.3, 1, 1, np.inf, np.inf]
    x = bounded_minimum(root.T @ root, centre, low, high)
    slope = scale * (root.T @ root @ (x - centre))
    assert np.all((low <= x) & (x <= high))
    assert np.all((slope < 1e-6) | (x == low)) and np.all((slope > -1e-6) | (x == high))


def test_degenerate_parameters_stay_solvable():
    """Rounding has left this precision a little negative."""
    precision = np.array([[1, 1 + 1e-12], [1 + 1e-12, 1]]) * np.outer([1e4, 1e-3], [1e4, 1e-3])
    assert (
        np.linalg.eigvalsh(positive_inverse(precision) * np.outer([1e4, 1e-3], [1e4, 1e-3]))[0] > 0
    )
    x = bounded_minimum(precision, np.array([-1e-4, 3e3]), np.zeros(2), np.full(2, np.inf))
    assert x.min() >= 0 and x @ [1e4, 1e-3] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("best", [-6.0, -1.0, 0.0, 4.0])
def test_the_upper_limit_is_that_of_a_truncated_gaussian(best):
    found = posterior_of(lambda r: (r - best) ** 2, 1.0)
    assert found.upper95 == pytest.approx(stats.truncnorm(-best, np.inf, best).ppf(0.95), abs=0.01)
    assert found.sigmas_below_zero == pytest.approx(max(-best, 0), abs=0.01)


def test_every_blocks_derivative_is_its_slope(theory):
    data = WishartLikelihood(wishart(theory, 1), LABELS).data
    free = {"mean": 0, "sigma": 0.1}
    priors = {
        "band_shift": free,
        "synchrotron_curvature": free,
        "gain": {"mean": 1.02, "sigma": 0.1},
    }
    priors |= {
        "dust_temperature_k": {"min": 10, "max": 30},
        "correlation": {"mean": 0.3, "sigma": 1},
    }
    settings = Likelihood(foregrounds="power_law", lensing_amplitude="fit", priors=priors)
    model = SkyModel(data, Theory(theory["lensing"], theory["tensor"]), settings)
    point = model.start()
    assert len(model.free) == 23
    for name, unit in zip(model.free, 1e-5 * np.eye(23), strict=True):
        above, below = (
            model.sky(replace(point, values=point.values + x)).signal for x in (unit, -unit)
        )
        slope = model.sky(point).derivatives[name] + 0 * above
        np.testing.assert_allclose(
            slope, (above - below) / 2e-5, rtol=1e-4, atol=1e-8, err_msg=name
        )


def hamimeche_lewis(spectra, fiducial):
    """With the covariance that the sample covariances have at the `fiducial` spectra."""
    (a, b), rows = pair_indices(6), zip(fiducial.total, fiducial.modes, strict=True)
    blocks = [(m[a][:, a] * m[b][:, b] + m[a][:, b] * m[b][:, a]) / modes for m, modes in rows]
    data = WishartLikelihood(spectra, LABELS).data
    return HamimecheLewis(
        data, linalg.block_diag(*blocks), spectra.noise, fiducial.total - fiducial.noise
    )


def deviance(spectra, signal):
    ratios = np.linalg.solve(signal + spectra.noise, spectra.total)
    return spectra.modes @ (np.trace(ratios, axis1=1, axis2=2) - np.linalg.slogdet(ratios)[1] - 6)


def test_hamimeche_and_lewis_is_exact_for_sample_covariances(theory):
    spectra, model = wishart(theory, 1), wishart(theory, None, r=0.03)
    likelihood, signal = hamimeche_lewis(spectra, wishart(theory, None)), model.total - model.noise
    weighting = likelihood.weighting(signal, -0.9)
    assert np.sum(weighting.residual**2) == pytest.approx(deviance(spectra, signal), rel=1e-6)
    change = 1e-6 * spectra.total
    moved = likelihood.weighting(signal + change, -0.9).residual
    np.testing.assert_allclose(weighting.whiten_one(change), weighting.residual - moved, atol=1e-8)


def test_its_mean_square_allows_for_few_modes(theory):
    mean, rng = replace(wishart(theory, None), modes=np.full(10, 12)), np.random.default_rng(1)
    squares, signal = [], mean.total - mean.noise
    likelihood = hamimeche_lewis(mean, mean)
    for _ in range(40):
        total = np.array([stats.wishart(12, m / 12).rvs(random_state=rng) for m in mean.total])
        squares.append(deviance(replace(mean, total=total), signal) / as_pairs(total).size)
    errors = np.sqrt(np.einsum("rcc->rc", mean.total) ** 2 / 6)[..., None] + 0 * signal
    likelihood = HamimecheLewis(
        replace(likelihood.data, errors=errors), likelihood._covariance, mean.noise, signal
    )
    expected = likelihood.weighting(signal, 0).variances(signal).mean()
    assert np.mean(squares) == pytest.approx(expected, rel=0.04) and expected > 1.2


@pytest.mark.parametrize("foregrounds", ["marginalise", "power_law"])
def test_both_likelihoods_give_one_r(theory, foregrounds):
    spectra, model = wishart(theory, 2, contrast=0), Theory(theory["lensing"], theory["tensor"])
    own = joint_posterior(best_fit(theory, spectra, foregrounds=foregrounds))
    likelihood = hamimeche_lewis(spectra, wishart(theory, None, contrast=0))
    full = joint_posterior(fit_jointly(likelihood, model, Likelihood(foregrounds=foregrounds)))
    for name in ("best", "low", "high", "upper95"):
        assert getattr(full, name) == pytest.approx(getattr(own, name), abs=0.1 * own.sigma)


@pytest.mark.parametrize(
    "priors", [{}, {"dust_slope": {"min": -0.3, "max": 0}}, {"correlation": {"min": 0.2}}]
)
def test_the_power_laws_profile_is_that_of_a_general_minimiser(theory, priors):
    spectra = wishart(theory, 3, contrast=0)
    found = best_fit(theory, spectra, foregrounds="power_law", priors=priors)
    posterior, model, best = joint_posterior(found), found.model, found.best
    errors = np.sqrt(np.diag(found.solved.covariance))[1:]
    bounds = [(ends[1:] - best.values[1:]) / errors for ends in (model.low, model.high)]

    def least(r):
        def chi2(pulls):
            point = replace(best, values=np.append(r, best.values[1:] + errors * pulls))
            return deviance(spectra, model.sky(point, derivatives=False).signal) + model.prior_chi2(
                point.values
            )

        return optimize.minimize(
            chi2, 0 * errors, method="SLSQP", bounds=optimize.Bounds(*bounds)
        ).fun

    lowest, *ends = map(least, (posterior.best, posterior.low, posterior.high))
    assert np.subtract(ends, lowest) == pytest.approx(1, abs=0.06)
