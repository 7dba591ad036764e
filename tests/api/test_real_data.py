"""WMAP against Planck's SMICA map, files from other projects, and the tutorial."""

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

from needlesift.analysis.channel_fit import ChannelFit
from needlesift.analysis.sequence import read_maps
from needlesift.api.cleaned import Cleaned
from needlesift.cli import main
from needlesift.config.channel import MapFile
from needlesift.config.methods import METHODS
from needlesift.formats import files
from needlesift.formats.columns import find_stokes
from needlesift.formats.healpix_file import HealpixFile
from needlesift.observations.from_files import load_observation, plan_observation
from needlesift.observations.layers import open_layer


def from_smica(data, cleaned):
    kept = hp.read_map(data / "masks/planck_common_intensity_0128.fits") > 0.5
    difference = cleaned - hp.read_map(data / "wmap/planck_smica_0128.fits")
    return hp.remove_dipole(np.where(kept, difference, hp.UNSEEN))[kept].std()


@pytest.fixture(scope="module")
def wmap(data):
    observation = load_observation(data / "wmap/observation.yaml")
    plan = plan_observation(observation.model_copy(update={"pixel_window": True}), list(METHODS))
    return ChannelFit(*read_maps(plan, list(METHODS)))


@pytest.mark.parametrize(("method", "limit"), [("ilc_masked", 9), ("ilc_local", 6.5)])
@pytest.mark.usefixtures("no_pictures")
def test_the_command_comes_close_to_smica(data, tmp_path, method, limit):
    observation = str(data / "wmap/observation.yaml")
    assert main(["clean", observation, "--method", method, "--out", str(tmp_path)]) == 0
    assert from_smica(data, hp.read_map(tmp_path / "cmb.fits")) < limit


@pytest.mark.parametrize("method", METHODS)
def test_every_method_beats_the_w_band_and_finds_the_first_peak(data, theory, wmap, method):
    result = Cleaned(wmap, method)
    assert from_smica(data, result.maps) < 14.3
    assert not [note for note in result.notes if note.startswith("WARNING")]
    tt = result.spectra["TT"]
    ratio = tt.d_ell / (tt.windows @ theory["TT"][:257])
    assert ratio[tt.ell_min >= 100].mean() == pytest.approx(1, abs=0.05)


def test_equatorial_file_in_antenna_temperature(data):
    file = HealpixFile.open(data / "layouts/PySM_inputmap_nside32.fits")
    assert (file.frame, file.units) == ("equatorial", ["K_RJ"] * 3)
    assert find_stokes(file, None) == {"I": 0, "Q": 1, "U": 2}
    np.testing.assert_array_equal(file.read([0, 1, 2]), hp.read_map(file.path, field=None))


def test_explicit_partial_sky(data):
    file = HealpixFile.open(data / "layouts/hpx_cmap_explicit.fits")
    values, table = file.read([0])[0], fits.getdata(file.path, 1)
    assert file.frame == "galactic" and np.isfinite(values).sum() == 91
    np.testing.assert_array_equal(values[hp.nest2ring(32, table["PIX"])], table["CHANNEL0"])


def test_gzipped_nested_hit_map(data):
    path = str(data / "layouts/total_hits_SA_classical.fits.gz")
    expected = hp.read_map(path)
    ours = open_layer(MapFile(file=path), hits=True).read()
    np.testing.assert_array_equal(ours, np.where(expected < -1e20, 0, expected))


def test_three_columns_that_are_not_iqu(data, capsys):
    path = str(data / "layouts/wmap_mcmc_base_k_synch_stk_q_9yr_v5.fits")
    with pytest.raises(ValueError, match="BESTFIT, 1: MEAN, 2: VARIANCE"):
        find_stokes(HealpixFile.open(path), None)
    assert main(["sparsity", path]) == 2 and "Set --column" in capsys.readouterr().err
    assert main(["sparsity", path, "--column", "MEAN"]) == 0
    np.testing.assert_array_equal(HealpixFile.open(path).read([1])[0], hp.read_map(path, field=1))


def test_the_tutorial_goes_from_fits_files_to_a_spectrum(tutorial, theory):
    rows = files.read_csv(tutorial / "spectra.csv")
    expected = np.load(tutorial / "windows.npz")["TT"] @ theory["TT"][:129]
    pulls = [
        (float(r["recovered"]) - e) / float(r["error"]) for r, e in zip(rows, expected, strict=True)
    ]
    assert "2 of 2 pass" in (tutorial / "summary.txt").read_text()
    assert len(pulls) > 8 and np.abs(pulls).max() < 3.5
