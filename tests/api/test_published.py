"""The fit of r to BICEP/Keck's releases and BBPower's example, against their own codes."""

import pickle
from dataclasses import replace

import getdist
import numpy as np
import pytest
import yaml
from bicep import NAMES, cobaya_chi2, manuals_yaml
from tutorials import follow

import needlesift
from needlesift.analysis.bandpower_fit import BandpowerAnalysis, read_bandpowers
from needlesift.cli import main
from needlesift.config.observation import BandpowerFit
from needlesift.formats import files
from needlesift.inference.priors import CMB_PER_RJ_SQUARED


@pytest.fixture(scope="module")
def folder(data):
    return data / "bandpowers"


@pytest.fixture(scope="module")
def bk15(folder):
    settings = BandpowerFit(
        file=f"{folder}/bk15/covariance_2017.dataset", theory_file=f"{folder}/theory_bb.txt"
    )
    return BandpowerAnalysis(settings, read_bandpowers(settings))


def assert_agrees(best, sigma, upper95, *, peak, error, limit=None):
    """With the profile that the release's own code gives on the same files."""
    assert abs(best - peak) < 0.15 * error and sigma == pytest.approx(error, rel=0.1)
    assert limit is None or upper95 == pytest.approx(limit, rel=0.08)


def test_bk15_with_power_laws_gives_cobayas_r(bk15):
    found = bk15.r.models["power_law"]
    assert_agrees(found.best, found.sigma, found.upper95, peak=0.019, error=0.024, limit=0.072)
    assert found.parameters["dust_d80_353ghz_cmb"].value == pytest.approx(4.66, abs=0.06)
    assert found.likelihood == "Hamimeche & Lewis" and not found.notes


def test_all_of_bk15_is_marginalised_without_a_warning(bk15):
    found = bk15.r
    assert found.foregrounds == "marginalise" and not found.notes and 0.01 < found.pte < 0.99
    assert bk15.fits.likelihood.count == 702 and found.sigma > found.models["power_law"].sigma
    assert pickle.loads(pickle.dumps(found)).best == found.best


def test_the_likelihood_is_cobayas(bk15, folder):
    theirs = cobaya_chi2(
        folder / "bk15/covariance_2017.dataset", folder / "theory_bb.txt", bk15.data.labels
    )
    fit, rng = bk15.fits.joint_fit("power_law"), np.random.default_rng(1)
    for _ in range(5):
        values = rng.uniform(
            [0, 1.4, -3.5, 0.01, 0, -1, -1, -1], [0.1, 1.8, -2.7, 0.05, 4, 0, 0, 1]
        )
        signal = fit.model.sky(replace(fit.best, values=values)).signal
        named = dict(zip(fit.model.free, values, strict=True))
        named |= {
            f"{name}_cmb": factor * named[name] for name, factor in CMB_PER_RJ_SQUARED.items()
        }
        ours = np.sum(bk15.fits.likelihood.weighting(signal, -0.9).residual ** 2)
        # It gives a band's two end rows twice the trapezoid rule's weight, which is all that differs.
        assert ours == pytest.approx(
            theirs(values[0], {name: named[name] for name in NAMES}), abs=0.02
        )


def test_the_samples_of_bk15_are_those_of_a_chain_on_cobayas_likelihood(folder):
    found = needlesift.fit_bandpowers(
        folder / "bk15/covariance_2017.dataset",
        foregrounds="power_law",
        priors={"r": {"min": 0}},
        theory_file=folder / "theory_bb.txt",
    )
    samples = found.sample(6000, seed=1)
    assert samples.converged and np.quantile(samples["r"], 0.95) == pytest.approx(0.072, rel=0.05)
    means = {"r": 0.032, "dust_d80_353ghz_cmb": 4.82, "synchrotron_d80_23ghz_cmb": 1.63}
    for name, mean in (means | {"correlation": -0.37}).items():
        assert samples[name].mean() == pytest.approx(mean, abs=0.15 * samples[name].std()), name


def test_the_manuals_yaml_gives_cobaya_our_posterior(folder, tmp_path, monkeypatch):
    """`benchmarks/posterior.py` runs its chain."""
    from cobaya import get_model

    (tmp_path / "BK15").symlink_to(folder / "bk15")
    monkeypatch.chdir(tmp_path)
    info = yaml.safe_load(manuals_yaml())
    (options,) = info["likelihood"].values()
    keys = {key: x for key, x in options.items() if key != "file"}
    found = needlesift.fit_bandpowers(options["file"], **keys)
    assert found.upper95 == pytest.approx(0.072, rel=0.01)
    ours = found.log_posterior
    model = get_model({key: info[key] for key in ("likelihood", "params")})
    points = [dict(zip(ours.names, ours.start * x, strict=True)) for x in (1, 0.9, 1.05)]
    assert np.ptp([model.logpost(point) - ours(point) for point in points]) < 1e-8
    assert model.logpost(points[0] | {"r": -0.001}) == -np.inf


def test_the_tutorial_gives_the_published_limit_of_the_joint_analysis(data, tmp_path, capfd):
    printed = follow("r-from-bandpowers", tmp_path, data=data)
    out = tmp_path / "bkp"
    rows = {row["quantity"]: row for row in files.read_csv(out / "r_fit.csv")}
    value = {name: float(row["value"]) for name, row in rows.items()}
    assert round(value["r_upper95"], 2) == 0.12
    assert value["r_power_law"] == value["r"] != value["r_marginalised"]
    assert (
        f"{value['r_marginalised']:.3g} ±" in printed
        and "5 bins" in printed
        and "WARNING" not in printed
    )

    assert len(files.read_csv(out / "fit_spectra.csv")) == 30
    assert (out / "report.html").read_text().count("<img") == 4
    priors = {row["parameter"]: row["prior"] for row in files.read_csv(out / "r_priors.csv")}
    assert (priors["dust_beta"], priors["dust_slope"]) == ("1.59 ± 0.11", "fixed at -0.42")
    samples = getdist.loadMCSamples(str(out / "r_samples"), no_cache=True)
    assert (
        samples.std("r") == pytest.approx(0.037, rel=0.1) and samples["dust_d80_353ghz"].min() >= 0
    )
    chain = getdist.loadMCSamples(str(tmp_path / "joint/chain"), no_cache=True)
    assert chain.confidence("r", 0.05, upper=True) == pytest.approx(0.12, abs=0.008)
    assert (chain.getLower("r"), chain.getUpper("r"), chain.norm) == (0, None, 20_000)
    assert (tmp_path / "joint/report.html").read_text().count("<img") == 5
    assert main(["fit", str(tmp_path / "bkp.yaml"), "--out", str(out)]) == 2
    assert "--overwrite" in capfd.readouterr().err


def test_the_joint_analysis_with_planck_gives_cobayas_r(folder):
    found = needlesift.fit_bandpowers(
        folder / "bkp/BKPlanck_detset_comb_dust.dataset",
        channels=["B2K", "P217", "P353"],
        ell=(20, 190),
        foregrounds="power_law",
        priors={"dust_slope": -0.42, "synchrotron_d80_23ghz": 0},
        theory_file=folder / "theory_bb.txt",
    )
    assert_agrees(found.best, found.sigma, found.upper95, peak=0.044, error=0.037, limit=0.115)
    assert found.parameters["dust_d80_353ghz_cmb"].value == pytest.approx(3.3, abs=0.06)


def test_bbpowers_example_gives_its_input(folder):
    options = {"theory_file": folder / "bbpower/theory_bb.txt", "foregrounds": "power_law"}
    path, noise, fiducial = (
        folder / f"bbpower/cls_{name}.fits" for name in ("coadd", "noise", "fid")
    )
    found = needlesift.fit_bandpowers(path, noise=noise, fiducial=fiducial, **options)
    assert_agrees(found.best, found.sigma, found.upper95, peak=0, error=0.0012)
    truths = {"dust_d80_353ghz_cmb": 5, "synchrotron_d80_23ghz_cmb": 2, "dust_beta": 1.59}
    truths |= {
        "synchrotron_beta": -3,
        "dust_slope": -0.2,
        "synchrotron_slope": -0.4,
        "correlation": 0,
    }
    for name, truth in truths.items():
        assert found.parameters[name].value == pytest.approx(truth, abs=0.005), name
    assert not found.notes and abs(found.models["marginalise"].best) < 0.3 * found.sigma

    gaussian = needlesift.fit_bandpowers(
        path, channels=["band2", "band3", "band4", "band6"], **options
    )
    assert [each.code for each in gaussian.findings] == ["gaussian_likelihood"]
    assert abs(gaussian.best) < 0.05 * found.sigma and gaussian.sigma > found.sigma


def test_the_release_without_its_covariance_is_refused(folder):
    with pytest.raises(needlesift.InputError, match=r"BK15_covmat_dust\.dat.*covmat_fiducial"):
        needlesift.fit_bandpowers(folder / "bk15/BK15_dust.dataset")
