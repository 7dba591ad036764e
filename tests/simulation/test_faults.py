"""Simulated faults of the instrument, and r on cut-sky maps that have them."""

import json

import numpy as np
import pytest
from helpers import ROOT, bandpowers, experiment, galaxy, pysm_sky, simulator, workflow

from needlesift import InputError
from needlesift.config.observation import Likelihood
from needlesift.config.run import load_config
from needlesift.emission.bandpass import Bandpass
from needlesift.formats import files
from needlesift.simulation.in_process import channel_fits
from needlesift.sphere import harmonics
from needlesift.workflow.run_plan import RunPlan

SMALL = {"nside": 32, "lmax": 64, "bin_edges": [20, 35, 50, 65]}
FAULTS = {"angle_rms_deg": 2, "gain_rms": 0.01, "band_shift_rms": 0.01, "leakage_rms": 1e-3}


def test_on_cut_sky_maps_with_every_fault_r_is_unbiased_and_covers(data, theory):
    hits = {"file": str(data / "simons/nhits_SAT_r7.fits"), "frame": "equatorial"}
    settings = experiment("simons", "simons", hits=hits, **SMALL, **FAULTS)
    no_tensors, fit_r = theory | {"BB": theory["lensing"]}, Likelihood()
    simulation = simulator(settings, no_tensors, pysm_sky(data, 32), fit_r, angle_uncertainty_deg=2)
    fits = [each.r for each in channel_fits(simulation, range(50))]
    best, low, high = np.transpose([(each.best, each.low, each.high) for each in fits])
    sigma = np.mean(high - low) / 2

    def holds(truth):
        # Over 50 fits the mean is known to 0.14σ and the coverage to 6.6%: each bound is 2.4 of those.
        covered = np.mean((low < truth) & (truth < high))
        return abs(best.mean() - truth) < 0.35 * sigma and 0.53 < covered < 0.84

    assert holds(0), (best.mean() / sigma, np.mean((low < 0) & (high > 0)))
    assert not holds(0.7 * sigma) and not holds(-0.7 * sigma)


def test_the_maps_have_the_drawn_angles_and_leakage(theory):
    quiet = SMALL | {"noise_factor": 1e-9, "splits": 1}
    exact, off = (
        simulator(experiment("simons", "simons", **quiet, **faults), theory, galaxy(32))
        for faults in ({}, {"angle_rms_deg": 1, "leakage_rms": 0.01})
    )
    (i, q, u), faults = exact.channel_maps(3)[:, 0].swapaxes(0, 1), off.faults(3)
    expected = (q + 1j * u) * np.exp(2j * np.radians(faults.angles_deg))[:, None]
    expected += (faults.leakage @ [1, 1j])[:, None] * i
    np.testing.assert_allclose([0, 1, 1j] @ off.channel_maps(3)[:, 0], expected, atol=1e-6)
    drawn = [off.faults(index) for index in range(100)]
    assert np.std([each.angles_deg for each in drawn]) == pytest.approx(1, rel=0.1)
    assert np.std([each.leakage for each in drawn]) == pytest.approx(0.01, rel=0.1)


def test_a_shifted_band_sees_the_sky_at_its_true_frequency(theory):
    settings = experiment("simons", "simons", **SMALL, band_shift_rms=0.02)
    simulation = simulator(settings, theory, galaxy(32))
    faults = simulation.faults(0)
    seen = faults.foregrounds(simulation.model, "E")
    for channel, ghz in enumerate(settings.frequencies_ghz * (1 + 0.02 * faults.band_shifts)):
        maps = galaxy(32).through(Bandpass.top_hat(ghz))
        true = harmonics.stokes_alms(maps, 64, iterations=2)[1]
        change = true - simulation.model["foregrounds_E"][channel]
        assert np.linalg.norm(seen[channel] - true) < 0.01 * np.linalg.norm(change)


def test_the_shortcut_fits_the_angles_that_it_draws(theory):
    settings = experiment("litebird", "forecast", **SMALL, angle_rms_deg=1)
    stored = bandpowers(simulator(settings, theory, galaxy(32)), ["ilc_masked"], 8)
    pulls = (stored["angles/fitted"] - stored["angles/true"]) / stored["angles/error"]
    assert 0.5 < pulls.std() < 1.3 and np.median(stored["angles/error"]) < 0.3


@pytest.mark.parametrize(
    ("fit_r", "own", "expected"),
    [
        ({"lensing_amplitude": 0.3}, None, 0.3),
        ({"lensing_amplitude": "fit"}, None, 1),
        (None, None, 1),
        ({}, 0, 0),
    ],
)
def test_the_skys_lensing_follows_the_fit_unless_it_is_stated(theory, fit_r, own, expected):
    swipe = SMALL | {"lensing_amplitude": own}
    config = load_config([], {"fit_r": fit_r, "experiments": {"swipe": swipe}})
    model = simulator(RunPlan(config).variants["swipe"].experiment, theory).model
    np.testing.assert_allclose(model["BB"], expected * model["lensing"] + 0.1 * model["tensor"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"experiments": {"swipe": {"leakage_rms": 0.001}}}, "observing: maps"),
        ({"experiments": {"swipe": {"angle_rms_deg": -1}}}, "angle_rms_deg"),
        ({"cleaning": {"angle_uncertainty_deg": 45}}, "angle_uncertainty_deg"),
    ],
)
def test_faults_that_cannot_be_simulated_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_config([], changes)


def test_a_run_reports_each_finding_with_its_share(tmp_path):
    """With a filter, a sweep beside cross-spectra, a delensed sky, and angles that stay unfitted."""
    np.savetxt(tmp_path / "filter.txt", np.c_[np.arange(65), np.arange(65) >= 25])
    transfer = {"file": "filter.txt", "of": "amplitude"}
    channels = [
        each | {"transfer": transfer}
        for each in experiment("simons", "simons").model_dump()["channels"]
    ]
    simons = SMALL | {"realisations": 4, "channels": channels, "angle_rms_deg": 10}
    simons |= {"cross_spectra": True, "noise_sweep": [2]}
    config = {"sky": {"nside": 32}, "methods": ["ilc_masked"], "experiments": {"simons": simons}}
    config |= {"cleaning": {"angle_uncertainty_deg": 0}, "fit_r": {"lensing_amplitude": 0.3}}
    config["figures"] = {"dpi": 40}
    (tmp_path / "mine.yaml").write_text(json.dumps(config))
    printed = workflow(tmp_path, "--configfile", ROOT / "config/simons.yaml", "mine.yaml")
    root = tmp_path / "results/simons"
    rows = [r for r in files.read_csv(root / "tables/findings.csv") if r["experiment"] == "simons"]
    shares = {row["code"]: float(row["share"]) for row in rows}
    assert shares["any"] == shares["erased_multipoles"] == 1 and shares["null_EB"] > 0
    assert "% of the realisations of Simons Observatory, EB is not zero" in printed
    assert "100% of the realisations have a warning" in (root / "report.html").read_text()
    stored = files.read_arrays(root / "spectra/simons.npz")
    assert stored["edges"].tolist() == [25, 35, 50, 65] and stored[
        "null_tests/EB/93 GHz"
    ].shape == (4,)
    assert {row["field"] for row in files.read_csv(root / "spectra/simons_noise2.csv")} == {"BB"}
