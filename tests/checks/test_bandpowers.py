"""Bandpowers in other units and conventions than we assume: each is read rightly, or named."""

import copy
import tracemalloc

import numpy as np
import pytest
import sacc
from hypothesis import given, settings
from hypothesis import strategies as st
from releases import ELL, NAMES, PAIRS, edit, fit, read

import needlesift
from needlesift.cli import main
from needlesift.config.sky import Cosmology
from needlesift.emission import bb_range
from needlesift.sphere.harmonics import dl_factor, gaussian_beam


def codes(found, severity="warning"):
    return {each.code for each in found.findings if each.severity == severity}


def changed(release, **arrays):
    other = copy.copy(release)
    vars(other).update(arrays)
    return other


@pytest.fixture(scope="module")
def noisy(release):
    """With the scatter that its covariance says."""
    normal = np.random.default_rng(0).normal(size=30)
    scatter = np.linalg.cholesky(release.covariance) @ normal
    return changed(release, signal=release.signal + scatter.reshape(3, 10))


def saved(data, folder, name="a"):
    data.save_fits(str(path := folder / f"{name}.fits"), overwrite=True)
    return path


def fit_sacc(dataset, release, data, noise, fiducial, **options):
    given = {"data": data, "noise": noise, "fiducial": fiducial}
    paths = {name: saved(release.as_sacc(x), dataset.parent, name) for name, x in given.items()}
    return fit(dataset, paths.pop("data"), **paths, **options)


def test_the_reference_spectra_are_cambs(theory):
    for name, table in (("lensing", bb_range.LENSING), ("tensor", bb_range.TENSOR)):
        d_ell = theory[name] * dl_factor(1000)
        np.testing.assert_allclose(d_ell[list(table)], list(table.values()), rtol=0.05)
    ratio = bb_range.usual_lensing(np.arange(2, 1001)) / (theory["lensing"] * dl_factor(1000))[2:]
    assert np.abs(ratio - 1).max() < 0.25


def test_our_lensing_is_that_of_a_converged_camb(theory):
    import camb

    c = Cosmology()
    keys = {"H0": c.h0, "ombh2": c.ombh2, "omch2": c.omch2, "tau": c.tau, "As": c.a_s, "ns": c.n_s}
    model = camb.set_params(**keys, lmax=4000, lens_potential_accuracy=4)
    exact = camb.get_results(model).get_lensed_scalar_cls(200, CMB_unit="muK", raw_cl=True)[:, 2]
    np.testing.assert_allclose(theory["lensing"][30:201], exact[30:], rtol=1.2e-3)


def test_good_files_draw_no_finding(dataset, release, noisy):
    for data in (release, noisy):
        found = fit_sacc(dataset, release, data.signal, release.noise, release.signal)
        assert not found.findings and not found.models["marginalise"].findings


@pytest.mark.parametrize(
    ("mixing", "code"),
    [
        ([[1, 0], [0, 0.1]], "theory_tensors"),
        ([[1, 0], [0, 2]], "theory_tensors"),
        ([[1, 0.1], [0, 1]], "theory_lensing"),
        ([[0, 0], [0, 1]], "theory_lensing"),
    ],
)
def test_a_theory_unlike_lcdm_is_named(dataset, release, mixing, code):
    table = dataset.with_name("theory.txt")
    np.savetxt(table, np.column_stack([ELL, release.theory[:, 1:] @ np.transpose(mixing)]))
    (text,) = (each.text for each in fit(dataset).findings if each.code == code)
    assert str(table) in text and code in codes(fit(dataset))


@pytest.mark.parametrize("fwhm", [30, 90])
def test_the_tracers_beams_are_ruled_out_or_asked_about_and_then_used(dataset, release, fwhm):
    beam = gaussian_beam(fwhm, 150)
    through = np.sum(release.windows * beam**2, axis=-1)
    smoothed = changed(release, covariance=release.covariance * np.outer(through, through))
    values = np.sum(release.windows * beam**2 * release.sky, axis=-1)
    path = saved(smoothed.as_sacc(values, beam=beam), dataset.parent)
    assert "beams_unclear" in codes(fit(dataset, path))
    assert "beams_unclear" not in codes(fit(dataset, path, apply_beams=False))
    found = fit(dataset, path, apply_beams=True)
    assert abs(found.best - 0.02) < 0.1 * found.sigma and not codes(found)
    with pytest.raises(needlesift.InputError, match=r"apply_beams: .* no SACC file"):
        fit(dataset, apply_beams=True)


def test_beams_that_the_windows_hold_are_not_applied_twice(dataset, release):
    beam = gaussian_beam(60, 150)
    holding = changed(release, windows=release.windows * beam**2)
    values = np.sum(holding.windows * release.sky, axis=-1)
    found = fit(dataset, saved(holding.as_sacc(values, beam=beam), dataset.parent))
    assert abs(found.best - 0.02) < 0.1 * found.sigma and not codes(found)


def test_windows_on_d_ell_and_bandpowers_of_c_ell_are_read_rightly(dataset, release):
    on_d_ell = changed(release, windows=release.windows / np.maximum(dl_factor(150), 1e-9))
    found = fit(dataset, saved(on_d_ell.as_sacc(release.signal), dataset.parent))
    assert found.best == pytest.approx(0.02, abs=1e-4) and "windows_on_d_ell" in codes(
        found, "note"
    )

    scale = 1 / (release.windows @ dl_factor(150))
    of_c_ell = changed(
        release,
        windows=release.windows * scale[..., None],
        covariance=release.covariance * np.outer(scale, scale),
    )
    found = fit(dataset, saved(of_c_ell.as_sacc(release.signal * scale), dataset.parent))
    assert found.best == pytest.approx(0.02, abs=1e-4) and not codes(found)


def test_windows_that_do_not_sum_to_one_are_named(release, tmp_path):
    dataset = changed(release, windows=2 * release.windows).as_dataset(tmp_path)
    assert "window_sum" in codes(fit(dataset))


@pytest.mark.parametrize(
    ("factor", "code"),
    [(30, "fit_too_good"), (1e6, "covariance_too_large"), (1e-3, "covariance_too_small")],
)
def test_a_covariance_of_the_wrong_size_is_named(noisy, tmp_path, factor, code):
    dataset = changed(noisy, covariance=factor * noisy.covariance).as_dataset(tmp_path)
    assert code in codes(fit(dataset))


def test_mixed_up_files_are_named(dataset, release, noisy):
    sky, noise = release.signal, release.noise
    loud = changed(release, covariance=900 * release.covariance)
    for files, words in (
        ((noisy.signal, sky, noise), "swapped"),
        ((sky + 300 * noise, 300 * noise, sky), "not been subtracted"),
        ((sky, 300 * noise, sky + 300 * noise), "includes the noise"),
    ):
        found = fit_sacc(dataset, loud if "swap" not in words else release, *files)
        assert any(words in note for note in found.notes), found.notes


@settings(max_examples=10)
@given(st.sampled_from([1e-12, 1e-6, 1e-3, 1e3, 1e6, 1e12]), st.sets(st.integers(0, 3), min_size=1))
def test_any_files_in_another_unit_give_an_error_or_a_warning(
    noisy, tmp_path_factory, factor, which
):
    """`which` chooses among the data, the noise, the fiducial sky and the covariance."""
    data, noise, fiducial, errors = (factor if i in which else 1 for i in range(4))
    dataset = noisy.as_dataset(tmp_path_factory.mktemp("units"))
    scaled = changed(noisy, covariance=errors**2 * noisy.covariance)
    arrays = data * noisy.signal, noise * noisy.noise, fiducial * noisy.signal
    try:
        assert codes(fit_sacc(dataset, scaled, *arrays))
    except needlesift.InputError as error:
        assert "data.fits" in str(error)


@pytest.mark.parametrize(
    ("key", "left"), [("cl_lmax = 110", [46, 76]), ("cl_lmin = 40", [76, 106])]
)
def test_bins_whose_windows_are_cut_are_left_out(dataset, key, left):
    edit(dataset, f"^{key[:7]} = .*", key)
    found = fit(dataset)
    assert found.best == pytest.approx(0.02, abs=1e-4) and "windows_cut" in codes(found, "note")
    windows = read(dataset).windows[:, 0]
    assert len(windows) == 2 and np.abs(windows.argmax(axis=1) - left).max() <= 1


def test_the_covariance_may_be_in_another_file(dataset, release):
    other = saved(release.as_sacc(0 * release.signal), dataset.parent, "other")
    whole = release.as_sacc(release.signal)
    expected = fit(dataset, saved(whole, dataset.parent))
    whole.covariance = None
    found = fit(dataset, saved(whole, dataset.parent), covariance=other)
    assert (found.best, found.sigma) == (expected.best, expected.sigma)


def test_only_the_fitted_part_of_a_covariance_is_made_dense(release, tmp_path):
    data = release.as_sacc(release.signal)
    expected = read(saved(data, tmp_path)).covariance
    own, data.covariance = data.covariance.dense, None
    data.add_ell_cl("cl_ee", NAMES[0], NAMES[0], np.arange(6000.0), np.ones(6000))
    data.add_covariance(sacc.BaseCovariance.make([own, *[np.eye(100)] * 60]))
    path = saved(data, tmp_path)
    tracemalloc.start()
    found = read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(found.covariance, expected)
    assert peak < 8 * 6000**2 / 4


def test_a_dataset_of_one_map_is_read(release, tmp_path):
    dataset = release.as_dataset(tmp_path)
    expected = fit(dataset, channels=["A93"], foregrounds="none")
    text = dataset.read_text().replace("A93_BxA93_B", "BB")
    kept = [line for line in text.splitlines() if not line.startswith(("map_", "bandpass"))]
    dataset.write_text("\n".join([*kept, "fields_use = B"]))
    for name in ("hat", "noise", "fiducial"):
        edit(dataset.with_name(f"{name}.dat"), "A93_BxA93_B", "BB")
    assert fit(dataset, foregrounds="none").best == pytest.approx(expected.best, rel=1e-9)


@pytest.mark.parametrize("channel", [0, 3])
def test_nan_in_spectra_that_are_not_fitted_does_no_harm(release, dataset, tmp_path, channel):
    unused = np.array([channel in pair for pair in PAIRS])
    gaps = np.where(unused, np.nan, 1)
    spoilt = changed(
        release,
        signal=release.signal * gaps,
        noise=release.noise * gaps,
        windows=release.windows * gaps[:, None],
        covariance=release.covariance * np.outer(*[np.tile(gaps, 3)] * 2),
    ).as_dataset(tmp_path / "gaps")
    channels = [name for name in NAMES if name != NAMES[channel]]
    assert fit(spoilt, channels=channels).best == fit(dataset, channels=channels).best
    with pytest.raises(needlesift.InputError, match=NAMES[channel]):
        fit(spoilt)


def test_a_datasets_own_choices_are_followed_and_said(dataset):
    edit(dataset, "like_approx = HL", "like_approx = gaussian\nmaps_use = A27_E A27_B A93_B A280_B")
    found = fit(dataset)
    assert found.likelihood == "Gaussian" and "only_bb" in codes(found, "note")
    assert any("Gaussian, since the file's 'like_approx'" in note for note in found.notes)
    edit(dataset, "^maps_use.*", "maps_use = A27_E A93_E")
    with pytest.raises(needlesift.InputError, match="'maps_use' names no map of B"):
        fit(dataset)


@pytest.mark.parametrize(
    ("sign", "owner"), [("forecast.csv", "forecast"), ("weights.csv", "clean")]
)
def test_a_fit_keeps_out_of_another_commands_folder(dataset, tmp_path, capsys, sign, owner):
    (out := tmp_path / "out").mkdir()
    (out / sign).touch()
    assert main(["fit", str(dataset), "--out", str(out), "--overwrite"]) == 2
    assert f"`{owner}`" in capsys.readouterr().err and list(out.iterdir()) == [out / sign]


def test_a_fixed_r_and_a_doubtful_chain_are_written(dataset, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("needlesift.inference.sampling._LEAST_EFFECTIVE", 101)
    keys = "foregrounds: power_law\ntheory_file: theory.txt\nfigures: {dpi: 50}\n"
    fixed = "{r: 0.02, dust_slope: -0.4, synchrotron_slope: -0.6, correlation: 0, dust_beta: 1.6}"
    (path := dataset.with_name("fit.yaml")).write_text(f"file: a.dataset\n{keys}priors: {fixed}")
    assert main(["fit", str(path), "--samples", "100", "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    assert "r fixed at 0.02" in printed and "WARNING: the samples" in printed
    names = (tmp_path / "out/chain.paramnames").read_text().splitlines()
    assert [line.split()[0] for line in names[:2]] == ["synchrotron_beta", "dust_d80_353ghz"]
