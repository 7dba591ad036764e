"""The two promises: programs written against a release keep working, and its files keep opening."""

import base64
import json
import os
import pickle
import re
import shutil
import time
from pathlib import Path

import healpy as hp
import interface
import numpy as np
import pytest
from helpers import workflow

import needlesift
from needlesift.cli import main
from needlesift.config.run import Config, load_config
from needlesift.formats import files
from needlesift.workflow.run_plan import RunPlan
from needlesift.workflow.targets import targets

V1, V2, V3 = (Path(__file__).with_name(name) for name in ("v1", "v2", "v3"))


@pytest.fixture(params=[V1, V2, V3], ids=["fa13723", "bfeb365", "d987820"])
def release(request):
    return request.param


@pytest.fixture
def released(release):
    return files.read_json(release / "interface.json")


def assert_holds(ours, stored, where=""):
    """All that was stored is there, unchanged; keys may have been added."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(ours[key], value, f"{where}.{key}")
    elif isinstance(stored, list):
        for i, (mine, theirs) in enumerate(zip(ours, stored, strict=True)):
            assert_holds(mine, theirs, f"{where}[{i}]")
    else:
        assert ours == stored, where


def assert_outputs(folder, released):
    made = interface.outputs(folder)
    for name, columns in released.items():
        assert set(columns.split()) <= set(made[name]), name
        if name.endswith(".csv"):  # programs that read by position
            kept = [column for column in columns.split() if column != "sky"]
            assert made[name][: len(kept)] == kept


def assert_same_numbers(path, stored, columns, rtol):
    ours, theirs = files.read_csv(path), files.read_csv(stored)
    for column in columns:
        values = [[float(row[column]) for row in rows] for rows in (ours, theirs)]
        np.testing.assert_allclose(*values, rtol=rtol, atol=rtol * np.median(np.abs(values[1])))


def test_functions_take_the_released_arguments(released):
    for name, theirs in released["signatures"].items():
        ours = interface.signatures()[name]
        for key, (kind, default) in theirs.items():  # a required argument may become optional
            assert ours[key][0] == kind and (ours[key][1] == default or "_empty" in default)
        added = [ours[key] for key in ours.keys() - theirs.keys()]
        assert all(kind == "KEYWORD_ONLY" and "_empty" not in default for kind, default in added)
    assert issubclass(needlesift.InputError, ValueError)
    assert str(pickle.loads(pickle.dumps(needlesift.InputError("why")))) == "why"


def test_commands_and_files_take_the_released_flags_and_keys(released):
    for command, flags in released["flags"].items():
        assert set(flags) <= set(interface.flags()[command])
    for kind, keys in released["keys"].items():
        assert set(keys.split()) <= set(interface.keys()[kind])


def test_stored_configs_open_with_their_targets(release, released, tmp_path, monkeypatch):
    shutil.copytree(release / "configs", tmp_path / "config")  # as `needlesift init` left them
    monkeypatch.chdir(tmp_path)
    for name in {path.stem for path in Path("config").iterdir()} - {"every_key"}:
        config = load_config([f"config/{name}.yaml"])
        assert config.name == {"config": "default", "my_instrument": "mine"}.get(name, name)
        wanted = released["targets"].get(name, "fig5").split()
        assert set(wanted) <= targets(RunPlan(config)).keys()


def test_every_stored_key_keeps_its_meaning(release):
    text = (release / "results/every_key.json").read_text()
    config = load_config([release / "configs/every_key.yaml"])
    stored = json.loads(text.replace("STORED", str(release.resolve())))
    assert_holds(config.model_dump(mode="json"), stored)


def test_a_stored_provenance_opens_as_a_config(release):
    stored = files.read_json(release / "results/provenance.json")["config"]
    assert_holds(Config.model_validate(stored).model_dump(mode="json"), stored)


def test_the_workflow_writes_the_released_files(released, quick):
    assert_outputs(quick / "results/quick", released["run"])


@pytest.mark.parametrize("release", [V2, V3], ids=["bfeb365", "d987820"])
def test_the_papers_experiments_give_their_released_numbers(quick, release):
    made, stored = quick / "results/quick", release / "results"
    columns = ("recovered", "foreground_residual", "noise", "scatter")
    assert_same_numbers(made / "spectra/swipe.csv", stored / "swipe.csv", columns, 1e-3)
    # bfeb365's r is that of a fit which stopped after ten steps, converged or not.
    tables = (files.read_csv(folder / "tensor_ratio.csv") for folder in (made / "tables", stored))
    for ours, theirs in zip(*tables, strict=True):
        for column in ("r_mean", "r_sigma"):
            assert abs(float(ours[column]) - float(theirs[column])) < 0.05 * float(
                theirs["r_sigma"]
            )


def test_a_stored_config_gives_its_stored_spectra_in_a_folder_of_d987820(tmp_path):
    """Snakemake's records there are that commit's. Its files are stand-ins that no job could read."""
    (tmp_path / ".snakemake/metadata").mkdir(parents=True)
    records = files.read_json(V3 / "results/snakemake_records.json")
    for name, record in records.items():
        path = tmp_path / name / "spectra_sacc.fits" if "/sacc/" in name else tmp_path / name
        files.write_text(path, "stale")
        encoded = base64.urlsafe_b64encode(name.encode()).decode()
        files.write_json(tmp_path / ".snakemake/metadata" / encoded, record)
    now = time.time()
    for path in tmp_path.rglob("*"):  # so that no time of a file gives the change away
        os.utime(path, (now, now))
    workflow(tmp_path, "--configfile", V1 / "null_run.yaml", "spectra")
    columns = ("input", "recovered", "noise", "scatter")
    # The stored sky's lensing is less well converged, which shows at 5·10⁻⁴ in these bins.
    made = tmp_path / "results/null_run/spectra/swipe.csv"
    assert_same_numbers(made, V1 / "results/swipe.csv", columns, 1e-3)


@pytest.fixture(scope="module")
def stored_maps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    interface.write_stored_maps(folder)
    for release in (V1, V2, V3):
        shutil.copy(release / "observation.yaml", folder / f"{release.name}.yaml")
    return folder


@pytest.mark.usefixtures("no_pictures")
def test_a_stored_observation_gives_its_stored_result(release, released, stored_maps):
    """Exactly so; but for releases that fitted no angles, only within its errors if those are fitted."""
    out, stored = stored_maps / release.name, release / "results"
    assert main(["clean", f"{out}.yaml", "--out", str(out)]) == 0
    assert_outputs(out, released["clean"])
    tables = (files.read_csv(folder / "spectra.csv") for folder in (out, stored))
    for ours, theirs in zip(*tables, strict=True):
        assert abs(float(ours["recovered"]) - float(theirs["recovered"])) < 0.1 * float(
            ours["error"]
        )

    if release != V3:
        text, plain = (release / "observation.yaml").read_text(), stored_maps / "plain.yaml"
        plain.write_text(text.replace("cleaning: {", "cleaning: {angle_uncertainty_deg: 0, "))
        assert main(["clean", str(plain), "--out", str(out), "--overwrite"]) == 0
    assert_same_numbers(out / "weights.csv", stored / "weights.csv", ["weight"], 1e-6)
    assert_same_numbers(out / "spectra.csv", stored / "spectra.csv", ["recovered"], 1e-6)


@pytest.mark.parametrize("release", [V2, V3], ids=["format 1", "format 2"])
def test_a_stored_solution_gives_its_stored_map(stored_maps, release, tmp_path):
    out, observation = tmp_path / "applied.fits", stored_maps / f"{release.name}.yaml"
    assert main(["apply", str(release / "results"), str(observation), "--out", str(out)]) == 0
    pixel, *expected = np.loadtxt(release / "results/cmb.txt").T
    np.testing.assert_allclose(hp.read_map(out, field=None)[:, pixel.astype(int)], expected, 1e-6)


def test_a_released_program_runs(stored_maps):
    maps = {f: hp.read_map(stored_maps / f"{f}.fits", field=None) for f in (90, 280)}
    noise = np.random.default_rng(0).normal(0, 1e-4, (2, 3, 12288))
    channels = [
        needlesift.Channel(frequency_ghz=f, unit="mK", fwhm_arcmin=w, splits=(m + n, m - n))
        for (f, m), w, n in zip(maps.items(), (180, 120), noise, strict=True)
    ]
    steps = []
    options = {"lmax": 60, "fit_r": {"simulations": 20}, "engine": "ducc0"}
    result = needlesift.clean(channels, mask=np.arange(768) < 600, progress=steps.append, **options)
    assert (result.method, result.stokes, result.beam.shape) == ("ilc_masked", "IQU", (61,))
    assert result.maps.shape == (3, 12288) and np.isnan(result.maps[:, ~result.mask]).all()
    for field in "TEB":
        spectrum = result.spectra[2 * field]
        parts = (spectrum.ell_min, spectrum.ell_max, spectrum.d_ell, spectrum.error, spectrum.noise)
        assert {part.shape for part in parts} == {spectrum.windows.shape[:1]}
        assert spectrum.includes_noise is False and spectrum.windows.shape[1] == 61
        assert result.weights[field].shape == (len(result.scales), 2)
        assert len(result.scale_masks[field]) == len(result.scales)
    assert list(result.spectra) == ["TT", "EE", "BB"]
    assert result.r.low < result.r.best < result.r.high
    assert np.trapezoid(result.r.density, result.r.r) == pytest.approx(1)
    assert steps and all(isinstance(text, str) for text in [*steps, *result.notes])

    denoised = needlesift.denoise(maps[90][0], rule="hard", sigma=1e-4, needlet_b=2)
    assert denoised.map.shape == (12288,) and denoised.sigma == 1e-4 and 0 < denoised.kept <= 1
    assert list(needlesift.sparsity(maps[90][0])) == [1, 2, 3, 4, 5]


def two_channels(stored_maps, **more):
    stated = {"unit": "mK", "depth_t_uk_arcmin": 20, "depth_p_uk_arcmin": 20, **more}
    maps = {f: hp.read_map(stored_maps / f"{f}.fits", field=None) for f in (90, 280)}
    return [
        needlesift.Channel(maps[f], frequency_ghz=f, fwhm_arcmin=w, **stated)
        for f, w in ((90, 180), (280, 120))
    ]


def test_a_program_for_the_second_release_runs(stored_maps, tmp_path):
    channels = two_channels(stored_maps, label="a")
    result = needlesift.clean(channels, lmax=60, cross_spectra=True, fit_r={}, engine="ducc0")
    assert list(result.spectra) == ["TT", "EE", "BB", "TE", "TB", "EB"]
    bins = len(result.spectra["EB"].ell)
    assert result.covariance.shape == (6 * bins, 6 * bins)
    assert result.spectra["BB"].covariance.shape == (bins, bins)
    assert result.residual.d_ell.shape == result.residual.error.shape == (bins,)
    assert result.healpy_maps().shape == (3, 12288) and set(result.beams) == set("TEB")
    assert result.gains["B"].values.shape == result.gains["B"].errors.shape == (2,)
    assert {"signal", "noise", "fiducial", "windows", "covariance"} <= set(result.channel_spectra)
    r = result.r
    assert r.sigma > 0 and r.upper95 > 0 and 0 <= r.pte <= 1 and set(r.notes) <= set(result.notes)
    for estimate in (result.rotation_deg, r.parameters["dust_beta"], r.checks["wider_priors"]):
        assert isinstance(estimate.value, float) and estimate.error > 0
    result.save(tmp_path / "saved.npz")
    for fitted in (
        pickle.loads(pickle.dumps(result)),
        needlesift.load_solution(tmp_path / "saved.npz"),
    ):
        np.testing.assert_allclose(fitted.apply(channels), result.maps, atol=1e-9)
    for found in (result.foregrounds, needlesift.foregrounds(channels, lmax=60)):
        assert found.maps.shape == found.thresholded.shape == (2, 3, 12288)
        assert set(found.components) == set("TEB") and isinstance(found.notes, list)


@pytest.mark.usefixtures("no_pictures")
def test_a_program_for_the_third_release_runs(stored_maps, tmp_path):
    channels = two_channels(stored_maps, angle_deg=1)
    result = needlesift.clean(channels, lmax=60, fit_r={}, engine="ducc0", progress=lambda _: None)
    assert result.angles.values.shape == result.angles.errors.shape == (2,)
    assert result.leakage is None or result.leakage.values.shape == (2, 2)
    assert (
        all(t.test and t.dof > 0 and 0 <= t.pte <= 1 for t in result.null_tests)
        and result.null_tests
    )
    assert {(type(f.code), type(f.text)) for f in result.findings} == {(str, str)}
    assert pickle.loads(pickle.dumps(result)).notes == result.notes

    out, stored = tmp_path / "cleaned", files.read_json(V3 / "interface.json")
    assert main(["clean", str(stored_maps / "v3.yaml"), "--out", str(out)]) == 0
    signal, noise, fiducial = (
        str(out / f"channels{x}_sacc.fits") for x in ("", "_noise", "_fiducial")
    )
    flags = ["--noise", noise, "--fiducial", fiducial, "--out", str(tmp_path / "fit")]
    assert main(["fit", signal, *flags]) == 0
    assert_outputs(tmp_path / "fit", stored["fit"])
    for r in (result.r, needlesift.fit_bandpowers(signal, noise=noise, fiducial=fiducial)):
        assert set(r.models) == {"marginalise", "power_law"} and r.foregrounds == "marginalise"
        assert (
            r.dof >= 0 and r.lensing_amplitude > 0 and r.likelihood and r.priors["dust_beta"].origin
        )

    path = V3 / "configs/my_instrument.yaml"
    small = ["sky.nside=32", "experiments.mine={nside: 32, lmax: 64}"]
    assert (
        main(["forecast", str(path), "--out", str(tmp_path / "forecast"), "--config", *small]) == 0
    )
    assert_outputs(tmp_path / "forecast", stored["forecast"])
    experiments = {"mine": {"nside": 32, "lmax": 64}}
    found = needlesift.forecast(path, sky={"nside": 32}, experiments=experiments)["mine"]
    assert (found.name, found.r_input, len(found.channels)) == ("mine", 0.01, 4)
    assert found.variant(time={95: 2}).r_sigma < found.r_sigma == pytest.approx(0.00522, rel=0.01)


def test_settings_for_the_rules_of_earlier_releases_go_on_applying(tmp_path):
    (tmp_path / "profile").mkdir()
    (tmp_path / "profile/config.yaml").write_text(
        "cores: 2\nset-threads: {measure_batch: 2}\n"
        "set-resources:\n  ilc: {mem_mb: 4321}\n"
        "  clean_batch: {mem_mb: 1234, runtime: 77, slurm_partition: big}\n"
    )
    arguments = ("fig5", "--profile", "profile", "--dry-run", "--forcerun", "clean_batch")
    printed = workflow(tmp_path, *arguments)
    jobs = dict(re.findall(r"(?s)\n *rule (\w+):(.*?resources: [^\n]*)", printed))
    for rule in ("calibrate", "difference_templates", "threshold_templates", "fit_templates"):
        assert "mem_mb=1234" in jobs[rule] and "runtime=77" in jobs[rule]
    assert "mem_mb=4321" in jobs["ilc"] and "runtime=77" in jobs["ilc"]
    assert "threads: 2" in jobs["master_spectra"] and "mem_mb=1234" not in jobs["master_spectra"]
    assert "slurm_partition=big" in jobs["master_spectra"]  # which shares their submission
    assert "measure_batch now applies to each of: master_spectra." in printed
