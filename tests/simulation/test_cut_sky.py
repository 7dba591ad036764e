"""`observing: maps`: simulations that take the path of users' maps."""

import json
from functools import partial

import healpy as hp
import numpy as np
import pytest
from helpers import ROOT, bandpowers, experiment, galaxy, simulator, workflow

from needlesift.analysis.calibration import CalibratedSky
from needlesift.analysis.sequence import separate
from needlesift.cli import main
from needlesift.config.methods import METHODS
from needlesift.formats import files
from needlesift.simulation import stored_channels
from needlesift.simulation.cuts import experiment_masks
from needlesift.simulation.monte_carlo import measure_batch
from needlesift.simulation.statistics import summarise
from needlesift.sphere import harmonics, pixels

SMALL = {"nside": 32, "lmax": 64, "bin_edges": [30, 45, 60]}


def test_on_the_real_hit_map_every_method_returns_the_input_with_its_scatter(data, theory):
    hits = {"file": str(data / "simons/nhits_SAT_r7.fits"), "frame": "equatorial"}
    settings = experiment("simons", "simons", hits=hits, **SMALL)
    results = bandpowers(simulator(settings, theory), list(METHODS), 40)
    rows = summarise(results, list(METHODS), "EB", settings.edges)
    for row in rows:
        assert abs(row["bias"]) < max(4 * row["bias_sem"], 0.03 * row["input"]), row
    ratios = np.reshape([row["error"] / row["scatter"] for row in rows], (len(METHODS), -1))
    np.testing.assert_allclose(ratios.mean(axis=1), 1, atol=0.2)


def test_noise_follows_the_hits_and_the_stated_depth(theory):
    channels = [{"frequency_ghz": f, "fwhm_arcmin": 60, "depth_p_uk_arcmin": 10} for f in (90, 150)]
    changes = {"channels": channels, "target_ghz": None, "templates": [], "fwhm_arcmin": 60}
    simulation = simulator(experiment("simons", "simons", splits=3, **changes, **SMALL), theory)
    splits, hits = simulation.channel_maps(0)[0], simulation.masks["hits"]
    assert np.array_equal(np.isnan(splits[0, 1]), hits == 0)
    in_the_mean = (splits[0] - splits[1]) * np.sqrt(hits / hits.max() / 2 / 3)
    depths = np.nanstd(in_the_mean, axis=1) * hp.nside2resol(32, arcmin=True)
    np.testing.assert_allclose(depths, [10 / np.sqrt(2), 10, 10], rtol=0.05)


def test_the_synthetic_patch_and_the_shortcut_have_the_observatorys_time():
    empty = {"amplitude": np.zeros(12 * 32**2)}
    hits = experiment_masks(experiment("simons", "simons", **SMALL), empty, "ducc0")["hits"]
    shortcut = experiment("simons", "simons", observing="harmonic", **SMALL)
    assert hits.mean() / hits.max() == pytest.approx(0.1, abs=0.01)
    assert experiment_masks(shortcut, empty, "ducc0")["mask"].mean() == pytest.approx(0.1, abs=0.01)


@pytest.mark.usefixtures("no_pictures")
def test_a_realisation_as_fits_gives_the_workflows_bandpowers(tmp_path):
    """With all that a channel can have, on foregrounds from files."""
    ell, channels, foregrounds = np.arange(65), [], []
    np.savetxt(tmp_path / "filter.txt", np.c_[ell, 1 - np.exp(-((ell / 12) ** 2))])
    np.savetxt(tmp_path / "beam.txt", harmonics.gaussian_beam(80, 64))
    np.savetxt(tmp_path / "band.txt", [[130, 0], [140, 1], [150, 0.8], [165, 0]])
    hp.write_map(tmp_path / "hits.fits", 1.2 + pixels.vectors(32)[:, 1], coord="G")
    for frequency in (39, 93, 145, 280):
        channel = {"frequency_ghz": frequency, "fwhm_arcmin": 60, "depth_p_uk_arcmin": 5}
        channels.append(channel | {"knee_ell": 20})
        hp.write_map(tmp_path / f"{frequency}.fits", galaxy(32).maps(frequency), column_units="uK")
        foregrounds.append({"frequency_ghz": frequency, "file": f"{frequency}.fits"})
    channels[0] |= {"fwhm_arcmin": None, "beam_file": "beam.txt"}
    channels[1] |= {"transfer": {"file": "filter.txt", "of": "power"}}
    channels[2] |= {"bandpass_file": "band.txt", "hits": "hits.fits"}
    names = ["template_pixel_thresholded", "template_debiased", "ilc_local_thresholded"]
    simons = SMALL | {"channels": channels, "splits": 3, "realisations": 2, "methods": names}
    simons |= {"templates": [[280, 145]], "fields": ["T", "E", "B"], "fwhm_arcmin": 70}
    config = {"sky": {"source": "files", "files": foregrounds}, "experiments": {"simons": simons}}
    (tmp_path / "mine.yaml").write_text(json.dumps(config))
    folder = "results/simons/maps/simons/1"
    workflow(tmp_path, "--configfile", ROOT / "config/simons.yaml", "mine.yaml", "spectra", folder)
    stored = files.read_arrays(tmp_path / "results/simons/spectra/simons.npz")
    for name in names:
        observation, out = tmp_path / folder / "observation.yaml", tmp_path / name
        assert main(["clean", str(observation), "--method", name, "--out", str(out)]) == 0
        rows = files.read_csv(out / "spectra.csv")
        for column in ("recovered", "error", "noise"):
            expected = np.concatenate([stored[f"{field}/{name}/{column}"][1] for field in "TEB"])
            np.testing.assert_allclose([float(row[column]) for row in rows], expected, rtol=1e-7)


def test_stored_channels_give_the_bandpowers_of_drawing_them_again(theory, monkeypatch):
    settings = experiment("simons", "simons", angle_rms_deg=1, leakage_rms=0.02, **SMALL)
    simulation = simulator(settings, theory, galaxy(32))
    sky = simulation.calibrated(0)
    arrays = stored_channels.channel_arrays(sky.observations, 0)
    read = CalibratedSky(
        stored_channels.read_channels(simulation.setup, arrays, 0), sky.calibration
    )
    drawn = CalibratedSky.again(partial(simulation.observe, 0), sky.calibration)
    assert sky.calibration.removed_leakage is not None and sky.calibration.angles.turns.any()
    first, second = (
        measure_batch(simulation, [(0, x, separate(x, "EB", ["ilc_masked"], simulation.cleaning))])
        for x in (read, drawn)
    )
    for key, values in second.items():
        np.testing.assert_array_equal(first[key], values, err_msg=key)
    monkeypatch.setattr(stored_channels, "_MOST_BYTES", 0)
    assert stored_channels.channel_arrays(sky.observations, 0) == {}
