"""Exported realisations, and the maps that another program makes of them."""

import healpy as hp
import numpy as np
import pytest
from helpers import bandpowers, experiment, galaxy, simulator

from needlesift import InputError
from needlesift.config.own_methods import OwnMethod
from needlesift.findings import Finding
from needlesift.formats.records import records_from_array
from needlesift.simulation.outside_maps import OutsideMaps
from needlesift.simulation.own_batch import OwnBatch
from needlesift.simulation.pipelines import pipeline_of
from needlesift.simulation.realisation_files import write_realisation
from needlesift.simulation.statistics import less_remainder_noise
from needlesift.spectra.estimators import total_bandpowers

SMALL = {"nside": 32, "lmax": 64, "bin_edges": [2, 20, 35, 50, 65]}
COUNT, FREQUENCIES = 8, (140, 220, 240)


def read(path):
    return hp.read_map(path, field=None, dtype=float)


@pytest.fixture(scope="module")
def exported(theory, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    simulation = simulator(experiment("swipe", **SMALL), theory, galaxy(32), correct_fit_bias=False)
    for index in range(COUNT):
        write_realisation(simulation, index, ["ilc_masked"], "test", folder / str(index))
    return simulation, folder


def scored(simulation, pattern, count=COUNT, **layout):
    read_files = OutsideMaps(simulation, "swipe", "mine", OwnMethod(files=str(pattern), **layout))
    calibrations = ((i, simulation.calibrated(i).calibration) for i in range(count))
    results = less_remainder_noise(OwnBatch(simulation).of_files(read_files, calibrations))
    return results, {x.code for x in records_from_array(Finding, results["findings"][0])}


def run_program(folder, out, weights, parts, **options):
    """An outside program with these `weights` on the channels' Stokes maps."""
    for index in range(COUNT):
        for part in parts:
            maps = np.array([read(folder / f"{index}/{part}_{ghz}.fits") for ghz in FREQUENCIES])
            hp.write_map(
                out / f"{part}{index}.fits", np.sum(weights * maps, axis=0), dtype=float, **options
            )


@pytest.mark.parametrize("changes", [{"gain_rms": 0.05}, {"observing": "maps", "splits": 2}])
def test_the_exported_parts_add_up_and_are_what_they_are_called(theory, tmp_path, changes):
    simulation = simulator(experiment("swipe", **SMALL | changes), theory, galaxy(32))
    for index in (0, 1):
        write_realisation(simulation, index, [], "test", tmp_path / str(index))
    split = "_split2" if "splits" in changes else ""
    names = (f"channel_220{split}", "cmb_220", "foregrounds_220", f"noise_220{split}")
    first, second = (np.array([read(tmp_path / f"{i}/{x}.fits") for x in names]) for i in (0, 1))
    seen = ~hp.mask_bad(first[0, 1])
    assert np.array_equal(hp.mask_bad(first), np.broadcast_to(~seen, first.shape))
    first, second = first[..., seen], second[..., seen]
    np.testing.assert_allclose(first[1:].sum(axis=0), first[0], atol=1e-6 * np.abs(first[0]).max())
    alike = [np.corrcoef(a[1], b[1])[0, 1] for a, b in zip(first, second, strict=True)]
    assert abs(alike[1]) < 0.2 and alike[2] > 0.999 and abs(alike[3]) < 0.1
    assert np.corrcoef(first[1, 1], read(tmp_path / "0/true_cmb.fits")[-2, seen])[0, 1] > 0.999


@pytest.mark.parametrize("fields", [["E", "B"], ["B"]])
def test_our_own_exported_map_scores_as_its_method_though_it_is_cut(theory, exported, fields):
    settings = experiment("swipe", **SMALL, fields=fields)
    simulation = simulator(settings, theory, galaxy(32), correct_fit_bias=False)
    theirs, codes = scored(simulation, exported[1] / "{index}/cleaned_ilc_masked.fits", 2)
    ours = bandpowers(simulation, ["ilc_masked"], 2)
    for quantity in ("recovered", "noise", "foreground_residual"):
        change = theirs[f"B/mine/{quantity}"] - ours[f"B/ilc_masked/{quantity}"]
        assert np.abs(change / ours["B/ilc_masked/error"]).max() < 0.05 and not codes


def test_local_weights_are_scored_in_full_with_the_parts_and_else_left_empty(exported, tmp_path):
    simulation, folder = exported
    amplitude = 0.4 + 1.5 * hp.pix2vec(32, np.arange(12288))[1]
    weights = np.array([1 + 0 * amplitude, amplitude, -amplitude])[:, None]
    run_program(folder, tmp_path, weights, ("channel", "foregrounds", "noise"))
    full, _ = scored(simulation, tmp_path / "{part}{index}.fits")
    bare, codes = scored(simulation, tmp_path / "channel{index}.fits")
    assert "own_without_parts" in codes and np.isnan(bare["B/mine/recovered"]).all()
    np.testing.assert_allclose(bare["B/mine/map_moments"], full["B/mine/map_moments"], rtol=1e-2)

    estimator = pipeline_of(simulation).spectrometers["B"].fixed
    for part, quantity in (("noise", "noise"), ("foregrounds", "foreground_residual")):
        alms = [hp.map2alm(read(tmp_path / f"{part}{i}.fits"), 64)[2:] for i in range(COUNT)]
        expected = np.mean([total_bandpowers(estimator, x)[0] for x in alms], axis=0)
        np.testing.assert_allclose(
            full[f"B/mine/{quantity}"].mean(axis=0)[1:], expected[1:], rtol=0.1
        )


def test_maps_in_another_unit_or_of_another_sky_draw_a_warning(exported, tmp_path):
    simulation, folder = exported
    run_program(folder, tmp_path, np.array([1e-3, 0, 0])[:, None, None], ["channel"])
    assert "own_response" in scored(simulation, tmp_path / "channel{index}.fits", 2)[1]
    assert not scored(simulation, tmp_path / "channel{index}.fits", 2, unit="mK")[1]
    for index in (0, 1):
        (tmp_path / f"other{index}.fits").symlink_to(
            folder / f"{index + 1}/cleaned_ilc_masked.fits"
        )
    assert "own_response" in scored(simulation, tmp_path / "other{index}.fits", 2)[1]


@pytest.mark.parametrize(
    ("maps", "options", "message"),
    [
        (np.ones((3, 3072)), {}, "at nside 32"),
        (np.ones((3, 12288)), {"coord": "C"}, "Galactic"),
        (np.ones(12288), {}, "need QU"),
        (np.ones((3, 12288)), {"column_units": "MJy/sr"}, "µK_CMB"),
        (np.ones((3, 12288)), {"extra_header": [("FWHM", 1.0)]}, "common beam, 110′"),
        (np.full((3, 12288), hp.UNSEEN), {}, "inside the mask"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(exported, tmp_path, maps, options, message):
    hp.write_map(tmp_path / "0.fits", np.where(maps > 0, 0.5, maps), dtype=float, **options)
    with pytest.raises(InputError, match=f"0.fits: .*{message}"):
        scored(exported[0], tmp_path / "{index}.fits", 1)
