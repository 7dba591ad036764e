import pytest
from helpers import ROOT

from needlesift import InputError
from needlesift.config.observation import Likelihood
from needlesift.config.run import load_config
from needlesift.workflow.input_checks import check_inputs
from needlesift.workflow.launcher import snakemake_arguments
from needlesift.workflow.run_plan import RunPlan
from needlesift.workflow.targets import targets


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
    return load_config([tmp_path / "mine.yaml"])


@pytest.mark.parametrize("name", ["paper", "quick", "no_foregrounds", "forecast", "simons"])
def test_shipped_configs_are_valid(name):
    plan = RunPlan(load_config([ROOT / f"config/{name}.yaml"]))
    assert plan.root == f"results/{name}"
    has_paper = {f"fig{n}" for n in range(1, 10)} | {"table1", "table2"} <= targets(plan).keys()
    assert has_paper == (name in ("paper", "quick"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sed: 3", "unknown key 'sed'. Did you mean 'seed'"),
        ("experiments: {swipe: {realizations: 3}}", "experiments.swipe: .*'realisations'"),
        ("experiments: {swipe: {target_ghz: 143}}", "no channel at 143 GHz. Choose from: 140, 220"),
        (
            "experiments: {swipe: {templates: [[240, 221]]}}",
            "templates: there is no channel at 221",
        ),
        ("experiments: {swipe: {templates: [[240, 220], [220, 240]]}}", "follows from the others"),
        ("experiments: {planck: {lmax: 600}}", "too high for nside = 256. Lower lmax to 512"),
        ("experiments: {swipe: {nside: 512, lmax: 900}}", "beyond the common beam"),
        ("experiments: {swipe: {nside: 100}}", "swipe.nside: 100 is no power of two"),
        ("experiments: {swipe: {realisations: 1e6}}", "realisations: .*100000"),
        ("experiments: {'a;b': {}}", "names a file"),
        ("methods: [ilc]", r"methods\[0\]: unknown method 'ilc'"),
        (
            "methods: [ilc_constrained]\ncleaning: {deproject: [dust, dust_beta, synchrotron]}",
            "experiments.swipe: ilc_constrained needs 4 frequencies",
        ),
        ("sky: {source: none, complexity: rough}", "defined for the built-in Galaxy"),
        ("sky: {source: files}", "needs 'files'"),
        ("experiments: {swipe: {observing: maps, apodisation_deg: 0}}", "needs a taper"),
        ("sky: {presets: [d99]}", "no preset 'd99'"),
        ("sky: {source: none}", "Set 'sparsity: null'"),
        ("cosmology: {r: .nan}", "cosmology.r"),
        ("name: ../elsewhere", "names a file"),
        ("seed: 1\nseed: 2", "line 2: .*'seed' appears twice"),
        ("sky:\n\tnside: 64", "line 2: not valid YAML.*Indent with spaces"),
        ("- seed", "expected 'key: value'"),
    ],
)
def test_faults_are_named_with_their_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=f"(?s)mine.yaml.*{message}"):
        load(tmp_path, text)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_yaml_as_editors_save_it(tmp_path, encoding, newline):
    lines = ["name: 007", "seed: '010'", "batch_size: 1e1", "cosmology:", "  r: 1e-3  # µ"]
    config = load(tmp_path, newline.join(lines), encoding)
    assert (config.name, config.seed, config.batch_size, config.cosmology.r) == (
        "007",
        10,
        10,
        0.001,
    )


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .*Save the file as UTF-8"):
        load(tmp_path, "seed: 1\nname: café", "latin-1")


def test_paths_are_relative_to_the_file_that_names_them(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    config = load(
        tmp_path, "sparsity: {mask: mes données/m.fits}\ncmb_recovery: {mask: {file: ~/m}}"
    )
    assert config.sparsity.mask.file == str(tmp_path / "mes données/m.fits")
    assert config.cmb_recovery.mask.file == str(tmp_path / "home/m")
    with pytest.raises(InputError, match=r"m\.fits: no such file"):
        check_inputs(config)


def test_layers_override_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("seed: 1\nbatch_size: 7\nname: a")
    (tmp_path / "mine.yaml").write_text("seed: 2\nname: b")
    config = load_config(["mine.yaml"], {"seed": 3, "experiments": {"planck": "null"}})
    assert (config.seed, config.name, config.batch_size) == (3, "b", 7)
    assert list(config.experiments) == ["swipe"]


def test_a_target_may_follow_a_config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = snakemake_arguments(
        [f"--configfile={ROOT}/config/quick.yaml", "fig5", "-C", "seed=7", "sky"]
    )
    assert words[:2] == ["fig5", "sky"] and words[-2:] == ["-C", "seed=7"]


def test_a_runs_priors_survive_its_jobs_and_name_its_channels():
    priors = {"dust_beta": "1.5", "gain_140_GHz": {"mean": "1", "sigma": "0.01"}}
    config = load_config([], {"fit_r": {"foregrounds": "power_law", "priors": priors}})
    assert Likelihood(**config.fit_r.model_dump(mode="json")) == config.fit_r
    check_inputs(config)
    with pytest.raises(InputError, match="Did you mean 'gain_14"):
        check_inputs(load_config([], {"fit_r": {"priors": {"gain_141_GHz": 1}}}))
