import numpy as np
import pytest
from helpers import bandpowers, experiment, simulator

from needlesift.config.run import Scoreboard
from needlesift.inference.one_spectrum import TensorLikelihood
from needlesift.simulation.scoreboard import score


def test_one_bin_gives_the_exact_likelihood_of_few_modes():
    modes, one = 5, np.ones(1)
    fit = TensorLikelihood(3 * one, one, 0 * one, one, 2 * one, np.array([[modes / (2 * 2.0**2)]]))
    r = np.linspace(-0.9, 20, 50)
    x = 3 / (1 + r)
    np.testing.assert_allclose(fit.chi2(r), modes * (x - np.log(x) - 1))
    posterior = fit.posterior()
    assert posterior.best == pytest.approx(2, abs=0.05)
    assert fit.chi2(np.array([posterior.low, posterior.high])) == pytest.approx(1, abs=0.05)
    assert np.isinf(fit.chi2(np.array([-2.0])))


def test_scores_of_chi_squared_bandpowers():
    rng, modes, n = np.random.default_rng(0), np.array([8, 60, 400]), 1500
    shape, noise = np.array([1.0, 0.5, 2.0]), np.array([0.05, 0.2, 1.0])
    recovered = (0.1 * shape + noise) * rng.chisquare(modes, (n, 3)) / modes - noise
    parts = {
        "recovered": recovered,
        "noise": noise,
        "lensing": 0,
        "tensor": shape,
        "input": 0.1 * shape,
    }
    arrays = {f"B/m/{name}": np.broadcast_to(value, (n, 3)) for name, value in parts.items()}
    row, _ = score(arrays, "m", [2, 10, 20, 60], 0.1, Scoreboard())
    fisher = np.sum(modes / 2 * (shape / (0.1 * shape + noise)) ** 2)
    assert abs(row["r_mean"] - 0.1) < 3 * row["r_mean_sem"]
    assert row["r_sigma"] == pytest.approx(fisher**-0.5, rel=0.1)
    assert row["coverage68"] == pytest.approx(0.68, abs=0.04)
    assert row["scatter_20_59"] == pytest.approx(1.2 * np.sqrt(2 / 400), rel=0.06)
    assert row["bias_60_129"] is None


@pytest.mark.parametrize("name", ["swipe", "planck"])
def test_without_foregrounds_r_is_unbiased_and_covered(theory, name):
    settings = experiment(
        name, nside=64, lmax=128, fields=["B"], bin_edges=[2, 10, 20, 40, 60, 100]
    )
    results = bandpowers(simulator(settings, theory), ["template_needlet", "ilc_masked"], 100)
    for method in ("template_needlet", "ilc_masked"):
        row, _ = score(results, method, settings.edges, 0.1, Scoreboard())
        assert abs(row["r_mean"] - 0.1) < 3 * row["r_mean_sem"]
        assert row["coverage68"] == pytest.approx(0.68, abs=0.12)
