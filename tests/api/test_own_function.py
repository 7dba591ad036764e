"""`clean` with a user's function, on arrays that healpy has simulated."""

import pickle
import runpy
from functools import partial

import healpy as hp
import numpy as np
import pytest
from helpers import ROOT
from skies import DUST, cap, draw, dust, noise, observe, pulls

import needlesift
from needlesift import Channel, InputError
from needlesift.cli import main

NSIDE, DEPTH, MASK = 32, 30, cap(32, 0.7)


@pytest.fixture(scope="module")
def channels(theory):
    sky = draw([theory[name] for name in ("TT", "EE", "BB")], 64, 5)

    def of(with_splits):
        found = []
        for ghz, scale in DUST.items():
            signal = observe(sky + scale * dust(64), NSIDE, 120)[1:]
            halves = signal + np.sqrt(2) * noise(NSIDE, DEPTH, ghz, (2, 2))
            maps, stated = halves.mean(axis=0), {"depth_p_uk_arcmin": DEPTH}
            maps, stated = (None, {"splits": list(halves)}) if with_splits else (maps, stated)
            found.append(Channel(maps, frequency_ghz=ghz, fwhm_arcmin=120, unit="uK", **stated))
        return found

    return of


def template_fit(data, target):
    template = (data.maps[3] - data.maps[1])[data.mask]
    amplitude = template @ data.maps[target][data.mask] / (template @ template)
    return lambda maps: maps[target] - amplitude * (maps[3] - maps[1])


@pytest.mark.parametrize("with_splits", [False, True])
def test_a_copy_of_our_method_gives_its_whole_result(channels, with_splits, tmp_path):
    given, options = channels(with_splits), {"mask": MASK, "fit_r": {"foregrounds": "none"}}
    ours = needlesift.clean(
        given, method="template_pixel", target_ghz=90, templates=[(280, 150)], **options
    )
    mine = needlesift.clean(given, method=partial(template_fit, target=0), **options)
    assert mine.method == "template_fit" and mine.notes == ours.notes
    np.testing.assert_allclose(mine.maps, ours.maps, atol=1e-4)
    np.testing.assert_allclose(mine.weights["B"], ours.weights["B"], atol=1e-5)
    for name, spectrum in ours.spectra.items():
        assert np.abs((mine.spectra[name].d_ell - spectrum.d_ell) / spectrum.error).max() < 0.05
    assert mine.r.best == pytest.approx(ours.r.best, abs=0.05 * ours.r.sigma)
    mine.save(tmp_path / "mine.npz")
    again = needlesift.load_solution(tmp_path / "mine.npz").apply(given)
    np.testing.assert_allclose(again, mine.maps, atol=1e-6)


@pytest.mark.parametrize("with_splits", [False, True])
def test_a_function_is_told_the_noise_in_its_maps(channels, with_splits):
    told = []
    needlesift.clean(channels(with_splits), mask=MASK, method=lambda x: told.append(x) or x.maps[0])
    white = (DEPTH * np.radians(1 / 60)) ** 2
    assert told[0].noise_spectra[:, 20:60].mean() == pytest.approx(white, rel=0.15)
    assert told[0].frequencies_ghz.tolist() == list(DUST) and {x.field for x in told} == {"E", "B"}


def in_zones(data):
    """Two sets of weights that both cancel the dust."""
    north = np.arange(data.mask.size) < data.mask.size // 2
    return lambda x: np.where(north, 1.5 * x[0] - 0.5 * x[1], (12 * x[1] - 3 * x[2]) / 9)


@pytest.mark.parametrize("with_splits", [False, True])
def test_local_weights_give_the_cmb_and_can_be_applied_but_not_saved(
    theory, channels, with_splits, tmp_path
):
    given = channels(with_splits)
    result = needlesift.clean(given, mask=MASK, method=in_zones)
    assert np.abs([pulls(result.spectra[x], theory[x]) for x in ("EE", "BB")]).max() < 3.5
    np.testing.assert_allclose(result.apply(given), result.maps, atol=1e-6)
    with pytest.raises(InputError, match="in_zones does more than weigh"):
        result.save(tmp_path / "mine.npz")
    assert not list(tmp_path.iterdir()) and np.isnan(result.residual.d_ell).all()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).alms, result.alms)


def test_a_returned_map_is_the_results_and_cannot_be_applied():
    maps = hp.alm2map(draw([np.arange(65.0) > 1] * 3, 64, 8), NSIDE, pol=False)
    given = [
        Channel(x, frequency_ghz=f, fwhm_arcmin=0, unit="uK")
        for x, f in zip(maps, DUST, strict=False)
    ]
    result = needlesift.clean(given, method=lambda data: np.median(data.maps, axis=0))
    expected = hp.alm2map(hp.map2alm(np.median(maps, axis=0), 64), NSIDE)
    assert np.std(result.maps - expected) < 0.01 * expected.std()
    assert any("is not linear" in text for text in result.notes)
    with pytest.raises(InputError, match="nothing linear"):
        result.apply(given)


def test_gmca_runs_on_a_users_maps(theory, channels):
    gmca = runpy.run_path(str(ROOT / "config/gmca.py"))["gmca"]
    result = needlesift.clean(channels(False), mask=MASK, method=partial(gmca, foregrounds=1))
    assert abs(result.weights["B"][0] @ list(DUST.values())) < 0.05
    assert np.abs(pulls(result.spectra["EE"], theory["EE"])).max() < 3.5


def test_a_fault_names_the_line_and_another_component_is_refused(channels):
    with pytest.raises(
        InputError, match=r"template_fit on E: .*test_own_function.py, line \d+: Index"
    ):
        needlesift.clean(channels(False), method=partial(template_fit, target=9))
    with pytest.raises(InputError, match="must keep the CMB"):
        needlesift.clean(channels(False), method=in_zones, component=[1, 2, 3, 4])


def test_the_command_takes_a_function_from_a_file(data, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\ndef middle(data):\n    return np.median(data.maps[2:], axis=0)\n"
    )
    observation, method = str(data / "wmap/observation.yaml"), f"{tmp_path}/mine.py:middle"
    assert main(["clean", observation, "--method", method, "--out", str(tmp_path / "out")]) == 0
    assert "middle is not linear" in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/cmb.fits").exists() and not (tmp_path / "out/solution.npz").exists()
    assert main(["check", observation, "--method", f"{tmp_path}/mine.py:other"]) == 1
