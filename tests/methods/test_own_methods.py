"""Users' functions on simulated skies, against our own methods and against the truth."""

import runpy
from functools import partial

import healpy as hp
import numpy as np
import pytest
from helpers import ROOT, bandpowers, experiment, galaxy, simulator

from needlesift import InputError
from needlesift.analysis.own_method import separate_with
from needlesift.findings import Finding
from needlesift.formats.functions import guarded
from needlesift.formats.records import records_from_array
from needlesift.simulation.map_scores import score_maps
from needlesift.simulation.own_batch import OwnBatch
from needlesift.simulation.pipelines import pipeline_of
from needlesift.spectra.estimators import total_bandpowers

SMALL = {"nside": 32, "lmax": 64, "bin_edges": [2, 20, 35, 50, 65]}
MAPS = {"observing": "maps", "splits": 2, "apodisation_deg": 10, "mask": {"fsky": 0.9}}


@pytest.fixture(scope="module")
def swipe(theory):
    return simulator(experiment("swipe", **SMALL), theory, galaxy(32))


def scored(simulation, function, count):
    skies = ((index, simulation.calibrated(index)) for index in range(count))
    return OwnBatch(simulation).of_function("mine", guarded(function), skies)


def codes(results):
    return {x.code for text in results["findings"] for x in records_from_array(Finding, text)}


def real_space_fit(data):
    template = (data.maps[2] - data.maps[1])[data.mask]
    amplitude = template @ data.maps[0][data.mask] / (template @ template)
    return lambda maps: maps[0] - amplitude * (maps[2] - maps[1])


def by_scale(data, survey, weigh):
    """With healpy's transforms, on the survey's needlets. `weigh` takes a scale's covariance."""
    alms, filters = hp.map2alm(data.maps, data.lmax, pol=False, iter=5), 0
    for band, mask in zip(survey.needlets.bands, survey.band_masks, strict=True):
        window = np.pad(band.window, (0, data.lmax - band.lmax))
        beta = np.array([hp.alm2map(hp.almxfl(alm, window), band.nside)[mask] for alm in alms])
        filters = filters + np.outer(weigh(beta @ beta.T), window**2)

    def linear(maps):
        pairs = zip(hp.map2alm(maps, data.lmax, pol=False, iter=5), filters, strict=True)
        return hp.alm2map(sum(hp.almxfl(*pair) for pair in pairs), hp.get_nside(maps[0]))

    return linear


def least_variance(covariance):
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    return weights / weights.sum()


def template_fit(covariance):
    target, template = np.array([[1, 0, 0], [0, -1, 1]])
    return target - template @ covariance @ target / (template @ covariance @ template) * template


@pytest.mark.parametrize(
    ("method", "name", "changes"),
    [
        ("template_pixel", "swipe", {"fields": ["T", "E", "B"], "cross_spectra": True}),
        ("template_pixel", "swipe", MAPS | {"gain_rms": 0.02}),
        ("template_needlet", "swipe", {}),
        ("ilc_masked", "swipe", {}),
        ("ilc_masked", "planck", {}),
    ],
)
def test_a_copy_of_our_method_gets_its_spectra_and_residuals(theory, method, name, changes):
    simulation = simulator(experiment(name, **SMALL | changes), theory, galaxy(32))
    weigh = least_variance if method == "ilc_masked" else template_fit
    copy = partial(by_scale, survey=simulation.survey, weigh=weigh)
    theirs = scored(simulation, real_space_fit if method == "template_pixel" else copy, 2)
    ours = bandpowers(simulation, [method], 2)
    fields = [key.split("/")[0] for key in ours if key.endswith("/recovered")]
    assert len(fields) >= 2 and not codes(theirs)
    for field in fields:
        for quantity in ("recovered", "foreground_residual", "noise", "error"):
            change = theirs[f"{field}/mine/{quantity}"] - ours[f"{field}/{method}/{quantity}"]
            assert np.abs(change / ours[f"{field}/{method}/error"]).max() < 0.05, (field, quantity)


def in_zones(data, blank=np.nan):
    """Fixed weights that vary over the sky, and so are no weights by scale."""
    amplitude = 3 * hp.pix2vec(hp.get_nside(data.mask), np.arange(data.mask.size))[1]
    return lambda maps: np.where(data.mask, maps[0] - amplitude * (maps[2] - maps[1]), blank)


def clipped(data):
    """The target, less its pixels beyond 2.5σ of the noise: a map with jumps."""
    sigma = np.sqrt(data.noise_spectra[0] @ (2 * np.arange(data.lmax + 1) + 1) / (4 * np.pi))
    return np.where(np.abs(data.maps[0]) < 2.5 * sigma, data.maps[0], 0)


@pytest.mark.parametrize(("function", "tolerance"), [(in_zones, 0.03), (clipped, 0.06)])
def test_noise_that_weights_by_scale_miss_is_subtracted(theory, function, tolerance):
    """The sky is noise alone, to 1 part in 10⁴."""
    settings = experiment("swipe", **SMALL, fields=["B"], noise_factor=100, footprint={})
    results = scored(simulator(settings, theory), function, 24)
    left = results["B/mine/recovered"][:, 1:].sum() / results["B/mine/noise"][:, 1:].sum()
    assert abs(left) < tolerance
    pulls = (results["B/mine/recovered"] - results["B/mine/input"]) / results["B/mine/error"]
    assert 0.75 < pulls.std() < 1.4


@pytest.mark.parametrize("blank", [np.nan, 0, hp.UNSEEN])
def test_a_linear_function_passes_the_foregrounds_whatever_it_gives_beyond_the_mask(theory, blank):
    simulation = simulator(experiment("swipe", "quick", fields=["B"]), theory, galaxy(64))
    sky, function = simulation.calibrated(0), guarded(partial(in_zones, blank=blank))
    solution = separate_with("mine", function, sky, "B", simulation.cleaning).solutions["B"]
    foregrounds, estimator = (
        simulation.foregrounds("B"),
        pipeline_of(simulation).spectrometers["B"].fixed,
    )
    maps = hp.alm2map(foregrounds, 64, pol=False)
    left = maps[0] - 3 * hp.pix2vec(64, np.arange(maps.shape[1]))[1] * (maps[2] - maps[1])
    expected = estimator.master.decouple(hp.anafast(estimator.window * left, lmax=128, iter=0))
    found = total_bandpowers(estimator, solution.passed(foregrounds)[None])
    np.testing.assert_allclose(found, expected, rtol=0.02)


def test_a_returned_map_has_no_residual_and_says_so(swipe):
    results = scored(swipe, lambda data: real_space_fit(data)(data.maps), 2)
    linear = scored(swipe, real_space_fit, 2)
    assert np.isnan(results["B/mine/foreground_residual"]).all() and "own_not_linear" in codes(
        results
    )
    np.testing.assert_allclose(
        results["B/mine/map_moments"], linear["B/mine/map_moments"], rtol=1e-3
    )
    np.testing.assert_allclose(
        results["B/mine/noise"][:, 1:], linear["B/mine/noise"][:, 1:], rtol=0.05
    )


def test_only_a_least_squares_fit_gets_its_loss_put_back(swipe):
    def half_fitted(data):
        fit = real_space_fit(data)
        return lambda maps: (fit(maps) + maps[0]) / 2

    sky = swipe.calibrated(0)
    for function, expected in ((half_fitted, ["own_fit_bias"]), (lambda data: lambda x: x[0], [])):
        cleaned = separate_with("mine", guarded(function), sky, "B", swipe.cleaning)
        assert not cleaned.solutions["B"].leverage.any()
        assert [each.code for each in cleaned.findings] == expected


def test_the_maps_scores_are_healpys_and_show_a_lost_cmb(swipe):
    results = scored(swipe, lambda data: lambda maps: 0.5 * maps[0], 6)
    mask, squares = swipe.survey.mask, []
    for index in range(6):
        error = 0.5 * swipe.observe(index)["B"].alms[0] - swipe.cmb(index, "B")
        squares.append(np.mean(hp.alm2map(error, 32)[mask] ** 2))
    (row,) = score_maps(results, ["mine"], ["B"])
    assert row["rms_error"] == pytest.approx(np.sqrt(np.mean(squares)), rel=1e-3)
    assert row["cmb_response"] == pytest.approx(0.5, abs=2e-3) and "own_response" in codes(results)


def test_a_function_gets_copies_of_the_data_and_nothing_of_the_truth(swipe):
    seen = []

    def vandal(data):
        seen.append({name: np.copy(x) for name, x in vars(data).items()})
        assert all(type(x) is str or x.base is None for x in vars(data).values())
        data.maps[:], data.mask[:], data.beam[:], data.noise_spectra[:] = 0, False, 0, 0
        return lambda maps: np.multiply(maps, 1, out=maps)[0]

    results, plain = scored(swipe, vandal, 1), scored(swipe, lambda data: lambda maps: maps[0], 1)
    np.testing.assert_array_equal(results["B/mine/recovered"], plain["B/mine/recovered"])
    names = "maps mask field frequencies_ghz beam noise_spectra channel_lmax"
    assert list(seen[0]) == names.split() and seen[0]["field"] == "E"
    observed = hp.alm2map(swipe.observe(0)["E"].alms, 32, pol=False)
    np.testing.assert_allclose(seen[0]["maps"], observed, atol=1e-8)
    # Every call has at least the data's noise in the channels' difference.
    for call in (x for x in seen if x["field"] == "E"):
        np.testing.assert_allclose(
            np.diff(call["maps"], axis=0), np.diff(observed, axis=0), atol=1e-8
        )


def test_a_linear_function_must_keep_its_own_weights(swipe):
    state = {}

    def forgetful(data):
        state["scale"], zones = {"E": 1, "B": 2}[data.field], in_zones(data)
        return lambda maps: state["scale"] * zones(maps)

    with pytest.raises(InputError, match="for E changed when the next field was fitted"):
        scored(swipe, forgetful, 1)


FAULTY = {
    "return data.maps[7]": (3, "IndexError"),
    "raise SystemExit(0)": (3, "SystemExit"),
    "return data.maps": (3, r"shape \(3, 12288\). Return one real map of shape \(12288,\)"),
    "return None": (3, "it returns None"),
    "return data.maps[0] + 1j": (3, "complex128"),
    "return np.where(data.mask.cumsum() == 1, np.nan, data.maps[0])": (3, "NaN.* at 1 pixels"),
    "return data.maps[0] + np.random.default_rng().normal(size=12288)": (3, "Seed its random"),
    "def f(x):\n        return x[0, :5]\n    return f": (4, r"shape \(5,\)"),
    "def f(x):\n        return x[9]\n    return f": (4, "IndexError"),
    "return lambda x: x[0] + 0.1": (3, "returned as a linear one"),
    "return lambda x: x[0] * (abs(x[0]) > 0.1)": (3, "returned as a linear one"),
    "return lambda x: data.maps[0]": (3, "returned as a linear one"),
}


@pytest.mark.parametrize("body", FAULTY)
def test_a_fault_names_the_method_and_the_users_line(swipe, tmp_path, body):
    (path := tmp_path / "theirs.py").write_text(
        f"import numpy as np\ndef method(data):\n    {body}\n"
    )
    line, text = FAULTY[body]
    with pytest.raises(InputError, match=f"mine on E: .*theirs.py, line {line}: .*{text}"):
        scored(swipe, runpy.run_path(str(path))["method"], 1)


def test_gmca_is_short_and_finds_the_mixing_of_sparse_sources():
    source = (ROOT / "config/gmca.py").read_text()
    assert len(source.splitlines()) < 100 and source.count("needlesift") == 1
    rng = np.random.default_rng(3)
    true = np.array([[1, 1, 1, 1, 1], [9, 3, 1, 0.4, 0.2], [0.2, 0.5, 1, 3, 10]]).T
    sources = rng.normal(size=(3, 20_000))
    sources[1:] *= 30 * (rng.random((2, 20_000)) < 0.02)
    mixed = true @ sources + rng.normal(size=(5, 20_000))
    found = runpy.run_path(str(ROOT / "config/gmca.py"))["mixing_matrix"](
        mixed, true[:, 0], 2, 50, 3
    )
    cosines = np.abs(found.T @ true) / np.linalg.norm(true, axis=0)
    assert cosines.max(axis=0).min() > 0.999
