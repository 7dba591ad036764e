import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from needlesift import denoise
from needlesift.sphere.kept_pixels import HealpixPixels
from needlesift.thresholding import baselines, thresholds
from needlesift.thresholding.denoisers import NoisyMap
from needlesift.thresholding.gini import gini, running_gini
from needlesift.thresholding.search import chi2_fit

samples = arrays(float, st.integers(2, 40), elements=st.floats(-50, 50).map(lambda x: round(x, 3)))
GAUSSIAN = np.random.default_rng(0).normal(size=200_000)


def spiked():
    values = GAUSSIAN.copy()
    values[:4000] = 30 * np.sign(values[:4000]) + values[:4000]
    return values


@given(samples, st.floats(0, 60))
def test_rules_follow_their_formulas(values, level):
    shrunk = np.sign(values) * np.maximum(np.abs(values) - level, 0)
    np.testing.assert_allclose(thresholds.soft(values, level), shrunk, atol=1e-12)
    np.testing.assert_array_equal(
        thresholds.hard(values, level), values * (np.abs(values) >= level)
    )


@given(samples)
def test_gini_is_half_the_relative_mean_difference(values):
    d = values**2 + 1e-3
    expected = np.abs(d[:, None] - d).mean() / (2 * d.mean())
    assert gini(d) == pytest.approx(expected, abs=1e-9)
    assert running_gini(np.sort(d))[-1] == pytest.approx(expected, abs=1e-9)


def test_gini_of_a_gaussian_and_of_a_point():
    assert gini(GAUSSIAN**2) == pytest.approx(2 / np.pi, abs=0.003)
    assert gini(np.eye(1000)[0]) == pytest.approx(0.999)


@given(samples, st.floats(0.1, 20))
def test_sure_finds_the_least_risk(values, sigma):
    def risk(level):
        dropped = np.sum(np.abs(values) <= level * (1 + 1e-12))
        return np.minimum(values**2, level**2).sum() - 2 * sigma**2 * dropped

    least = min(risk(level) for level in [0, *np.abs(values)])
    assert risk(thresholds.sure_threshold(values, sigma)) == pytest.approx(least, abs=1e-6)


def test_mad_and_universal_threshold():
    assert thresholds.mad_sigma(3 * spiked()) == pytest.approx(3, rel=0.04)
    assert thresholds.universal_threshold(2, np.e**8) == pytest.approx(8)


@pytest.mark.parametrize(
    "choose", [thresholds.gini_threshold, lambda v: thresholds.isotropy_threshold(v, len(v))]
)
def test_blind_rules_drop_outliers_and_spare_a_gaussian(choose):
    assert np.mean(np.abs(GAUSSIAN) >= choose(GAUSSIAN)) < 0.002
    assert np.mean(np.abs(spiked()) >= choose(spiked())) == pytest.approx(0.02, abs=0.002)


def test_literal_isotropy_rule_clips_a_gaussian():
    kept = np.abs(GAUSSIAN) < thresholds.least_anisotropy_threshold(GAUSSIAN)
    assert 1 - kept.mean() == pytest.approx(0.09, abs=0.015)


@pytest.mark.parametrize("soft", [True, False])
def test_chi2_search_agrees_with_a_direct_fit(soft):
    rng = np.random.default_rng(1)
    signals = rng.laplace(size=(2, 20_000)) ** 3 / 10
    templates = signals + rng.normal(size=signals.shape)
    target = np.array([0.5, -1.0]) @ signals + rng.normal(size=20_000)
    rule = thresholds.soft if soft else thresholds.hard

    def direct(levels):
        amplitudes, (chi2,), *_ = np.linalg.lstsq(rule(templates, levels[:, None]).T, target)
        return amplitudes, chi2

    fit = chi2_fit(target, templates, 20_000, soft=soft)
    amplitudes, chi2 = direct(fit.thresholds)
    np.testing.assert_allclose(fit.amplitudes, amplitudes, rtol=1e-8)
    grid = [direct(np.array([a, b]))[1] for a in np.arange(0, 4, 0.5) for b in np.arange(0, 4, 0.5)]
    assert fit.detected and chi2 < 1.002 * min(grid)


def test_a_template_without_signal_gets_the_plain_fit():
    target, template = GAUSSIAN[:50_000], GAUSSIAN[50_000:100_000]
    fit = chi2_fit(target, template[None], 50_000)
    assert fit.thresholds == 0 and not fit.detected
    assert fit.amplitudes == pytest.approx(target @ template / (template @ template))


def test_denoisers_on_a_sparse_map():
    import healpy as hp

    points = np.zeros(12 * 32**2)
    points[::1500] = 300
    signal = hp.smoothing(points, np.radians(5))
    values, own = signal + GAUSSIAN[: signal.size], HealpixPixels(np.ones(signal.size, bool))
    noisy = NoisyMap(values[None], own)
    assert denoise(3 * GAUSSIAN[: signal.size]).sigma == pytest.approx(3, rel=0.04)

    def error(result):
        return np.std(result - signal)

    soft, hard = denoise(values), denoise(values, rule="hard")
    linear = [
        baselines.james_stein_needlet(noisy, 1),
        baselines.james_stein_harmonic(noisy, 1),
        baselines.smoothed(noisy, 30),
    ]
    assert max(error(soft.map), error(hard.map)) < min(map(error, linear))
    assert hard.kept < soft.kept < 0.5
    # With one factor for all pixels, the least error is S/√(S+N) in units of the noise.
    power = np.mean(signal**2)
    least = np.sqrt(power / (power + 1))
    assert error(baselines.james_stein_real(values, 1)) == pytest.approx(least, rel=0.03)
