"""SACC files and posterior samples, read as other codes read them."""

import getdist
import healpy as hp
import numpy as np
import pytest
import sacc
import yaml
from skies import DUST, cap, dust, noise, observe

import needlesift
from needlesift.formats import files
from needlesift.formats.sacc_files import MapSpectrum, write_spectra


def numbers(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_the_tutorial_on_r_finds_its_input_without_a_warning(fitted):
    r = files.read_csv(fitted / "r_fit.csv")[0]
    assert abs(float(r["value"]) - 0.05) < 3 * float(r["error"]) < 0.02
    assert "WARNING" not in (fitted / "summary.txt").read_text()
    assert {"spectra.pdf", "r_posterior.pdf", "maps.pdf"} <= {
        path.name for path in fitted.iterdir()
    }


def test_sacc_holds_the_csv_with_windows_and_covariance(fitted):
    data, rows = (
        sacc.Sacc.load_fits(str(fitted / "spectra_sacc.fits")),
        files.read_csv(fitted / "spectra.csv"),
    )
    stored = files.read_arrays(fitted / "windows.npz")
    for name in ("EE", "BB"):
        own = [row for row in rows if row["field"] == name]
        chosen = data.indices(f"cl_{name.lower()}", ("cmb_P", "cmb_P"))
        covariance = data.covariance.dense[np.ix_(chosen, chosen)]
        np.testing.assert_allclose(data.mean[chosen], numbers(own, "recovered"), rtol=1e-6)
        np.testing.assert_allclose(np.sqrt(np.diag(covariance)), numbers(own, "error"), rtol=1e-6)
        np.testing.assert_allclose(
            covariance, stored[f"covariance_{name}"], atol=1e-9 * covariance.max()
        )
        np.testing.assert_allclose(data.get_bandpower_windows(chosen).weight.T, stored[name])


def test_getdist_recovers_the_fit(fitted):
    samples = getdist.loadMCSamples(str(fitted / "r_samples"), no_cache=True)
    fit = {row["quantity"]: row for row in files.read_csv(fitted / "r_fit.csv")}
    for name in ("r", "dust_beta", "synchrotron_beta"):
        value, error = float(fit[name]["value"]), float(fit[name]["error"])
        assert samples.mean(name) == pytest.approx(value, abs=0.15 * error)
        assert samples.std(name) == pytest.approx(error, rel=0.05)
    assert samples.confidence("r", 0.05, upper=True) == pytest.approx(
        float(fit["r_upper95"]["value"]), rel=0.01
    )


def test_the_channels_spectra_scatter_about_the_true_sky_as_their_covariance_says(fitted, theory):
    data, noise_level, fiducial = (
        sacc.Sacc.load_fits(str(fitted / f"channels{kind}_sacc.fits"))
        for kind in ("", "_noise", "_fiducial")
    )
    ell = data.data[0]["window"].values
    foreground = np.append([0, 0], (ell[2:] / 80) ** -2.5 * 2 * np.pi / 80**2)
    cmb = (theory["lensing"] + 0.05 * theory["tensor"])[ell]

    def responses(tracer):
        ghz = np.average(tracer.nu, weights=tracer.bandpass * np.gradient(tracer.nu))
        x, dusty = ghz / 56.79, (ghz / 353) ** 2.54 * np.expm1(353 / 408.4) / np.expm1(ghz / 408.4)
        return (
            np.array([0.3**0.5 * dusty, 2 * (ghz / 23) ** -3])
            * np.expm1(x) ** 2
            / (x**2 * np.exp(x))
        )

    expected = np.zeros(len(data.mean))
    for pair in data.get_tracer_combinations():
        chosen, (a, b) = data.indices("cl_bb", pair), (responses(data.tracers[t]) for t in pair)
        expected[chosen] = (cmb + a @ b * foreground) @ data.get_bandpower_windows(chosen).weight
    count = len(expected)
    assert count == 15 * len(chosen) == len(noise_level.mean) == len(fiducial.mean)
    chi2 = (data.mean - expected) @ np.linalg.solve(data.covariance.dense, data.mean - expected)
    assert abs(chi2 - count) < 3.5 * np.sqrt(2 * count)


def test_the_workflows_sacc_holds_its_csv(quick):
    root = quick / "results/quick"
    data, rows = (
        sacc.Sacc.load_fits(str(root / "sacc/swipe/spectra_sacc.fits")),
        files.read_csv(root / "spectra/swipe.csv"),
    )
    lensing = files.read_arrays(root / "work/sky/cmb_spectra.npz")["BB"][:129]
    for method in ("ilc_masked", "ilc_thresholded"):
        own = [row for row in rows if (row["method"], row["field"]) == (method, "BB")]
        chosen = data.indices("cl_bb", (f"{method}_P",) * 2)
        np.testing.assert_allclose(data.mean[chosen], numbers(own, "recovered"), rtol=1e-6)
        np.testing.assert_allclose(
            np.diag(data.covariance.dense)[chosen] ** 0.5, numbers(own, "scatter"), rtol=1e-6
        )
        windowed = lensing @ data.get_bandpower_windows(chosen).weight
        np.testing.assert_allclose(windowed, numbers(own, "theory_windowed"), rtol=1e-6)
    assert "built-in" in data.metadata["sky"]
    assert len(sacc.Sacc.load_fits(str(root / "sacc/planck/channels_sacc.fits")).tracers) == 7


def cleaned(seed, stokes="IQU"):
    np.random.seed(seed)  # noqa: NPY002, since healpy draws from the global generator
    flat = np.append([0, 0], 1 / np.arange(2, 65) ** 2)
    sky, galaxy = (
        observe(hp.synalm([flat, flat, flat, 0.8 * flat], new=True), 32, 0),
        observe(dust(64), 32, 0),
    )
    channels = [
        needlesift.Channel(
            sky + scale * galaxy + noise(32, 1, (seed, ghz), (3,)),
            frequency_ghz=ghz,
            fwhm_arcmin=0,
            unit="uK_CMB",
        )
        for ghz, scale in list(DUST.items())[:2]
    ]
    options = {"cross_spectra": True, "bin_edges": [10, 20, 30, 40, 50, 60], "engine": "ducc0"}
    return needlesift.clean(channels, mask=cap(32, 0.7), stokes=stokes, **options)


def test_the_covariance_between_spectra_matches_simulations():
    results = [cleaned(seed) for seed in range(40)]
    values = np.array([np.concatenate([s.d_ell for s in r.spectra.values()]) for r in results])
    stated = np.mean([result.covariance for result in results], axis=0)
    assert np.linalg.eigvalsh(results[0].covariance).min() > 0

    def by_spectrum(covariance):
        correlation = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
        return np.einsum("aibi->ab", correlation.reshape(6, 5, 6, 5)) / 5

    # 200 pairs measure a correlation to 0.07, and TT and TE have 0.88.
    np.testing.assert_allclose(by_spectrum(stated), by_spectrum(np.cov(values.T)), atol=0.22)
    assert by_spectrum(stated)[0, 3] > 0.8


def test_results_describe_themselves_and_go_into_healpy():
    result = cleaned(1, "QU")
    assert (
        repr(result)
        == "<Cleaned: cmb in QU from 2 channels by ilc_masked, nside 32, lmax 64, 70% of the sky>"
    )
    assert "5 bins" in repr(result.spectra["BB"]) and len(repr(result.solution)) < 80
    maps = result.healpy_maps()
    assert np.all(maps[:, ~result.mask] == hp.UNSEEN) and np.isfinite(hp.anafast(maps)).all()
    np.testing.assert_array_equal(maps[1:, result.mask], result.maps[:, result.mask])


def test_our_own_files_give_our_r_back(fitted):
    signal, noise, fiducial = (
        fitted / f"channels{kind}_sacc.fits" for kind in ("", "_noise", "_fiducial")
    )
    found = needlesift.fit_bandpowers(signal, noise=noise, fiducial=fiducial)
    rows = {row["quantity"]: row for row in files.read_csv(fitted / "r_fit.csv")}
    for model, name in (("marginalise", "r_marginalised"), ("power_law", "r_power_law")):
        best, sigma = float(rows[name]["value"]), float(rows[name]["error"])
        assert abs(found.models[model].best - best) < 0.5 * sigma
        assert found.models[model].sigma == pytest.approx(sigma, rel=0.2)
    assert not found.notes and found.priors["gain_band01"].sigma > 0

    with pytest.raises(needlesift.InputError, match=r"cmb_P has no band.*foregrounds: none"):
        needlesift.fit_bandpowers(fitted / "spectra_sacc.fits")
    alone = needlesift.fit_bandpowers(fitted / "spectra_sacc.fits", foregrounds="none")
    assert abs(alone.best - found.best) < 3 * found.sigma and "WARNING" in alone.notes[0]


def test_bbpower_gets_our_theory_and_a_config_that_names_it(fitted, theory):
    stage = yaml.safe_load((fitted / "bbpower_config.yml").read_text())["BBCompSep"]
    data = sacc.Sacc.load_fits(str(fitted / "channels_sacc.fits"))
    ell, centres = data.data[0]["window"].values[2:], data.get_tag("ell")
    without, with_tensors = (
        np.loadtxt(fitted / name) for name in stage["cmb_model"]["cmb_templates"]
    )
    # BBPower takes the rows up to the windows' end, and BB from the fourth column.
    np.testing.assert_array_equal(without[:, 0], ell)
    for d_ell, name in ((without[:, 3], "lensing"), (with_tensors[:, 3] - without[:, 3], "tensor")):
        np.testing.assert_allclose(
            d_ell * 2 * np.pi / (ell * (ell + 1)), theory[name][ell], rtol=1e-6
        )
    assert stage["l_min"] < min(centres) and max(centres) < stage["l_max"]
    assert stage["fg_model"]["moments_lmax"] < len(ell) + 1


def test_a_y_map_has_saccs_own_quantity(tmp_path):
    spectrum = MapSpectrum("tsz", "TT", np.array([2.0]), np.ones(1), np.ones((1, 4)))
    write_spectra(tmp_path / "y.fits", [spectrum], np.eye(1), "")
    assert sacc.Sacc.load_fits(str(tmp_path / "y.fits")).tracers["tsz_T"].quantity == "cmb_tSZ"
