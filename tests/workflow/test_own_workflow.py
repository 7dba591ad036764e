"""Users' methods under plain Snakemake, in the folder that the tutorial makes with `needlesift init`."""

import re
import shutil

import numpy as np
import pytest
from helpers import ROOT, snakemake

from needlesift import InputError
from needlesift.config.run import load_config
from needlesift.formats import files
from needlesift.workflow import fingerprints
from needlesift.workflow.input_checks import check_inputs
from needlesift.workflow.new_folder import init

FUNCTIONS = {
    "amplitudes.py": """
def amplitude(data, target):
    template = (data.maps[2] - data.maps[1])[data.mask]
    return template @ data.maps[target][data.mask] / (template @ template)
""",
    "linear.py": """from amplitudes import amplitude
def fit(data, target, mask):
    assert mask == "galactic"
    fitted = amplitude(data, target)
    return lambda maps: maps[target] - fitted * (maps[2] - maps[1])
""",
    "median.py": "import numpy as np\ndef median(data):\n    return np.median(data.maps, axis=0)\n",
}
CONFIG = """
only: [swipe]
batch_size: 8
fit_r: null
figures: {dpi: 40}
methods: [template_pixel, copy, median, outside]
own_methods:
  copy: {function: "linear.py:fit", options: {target: 0, mask: galactic}, title: "<My> $fit"}
  median: {function: "median.py:median"}
  outside: {files: "../cleaned/{index}.fits"}
experiments: {swipe: {nside: 32, lmax: 64}}
"""
RULE = """
rule outside:
    input:
        f"{ROOT}/maps/swipe/{{index}}",
    output:
        "cleaned/{index}.fits",
    shell:
        "cp {input}/channel_140.fits {output}"
"""
OPTIONS = ("--configfile", "config/quick.yaml", "theirs/config.yaml", "--config", "name=three")


@pytest.fixture(scope="module")
def three(once):
    """A folder from `init` in which a linear method, a non-linear one and one of files have run."""

    def build(folder):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            init(overwrite=False)
        for name, text in (FUNCTIONS | {"config.yaml": CONFIG}).items():
            files.write_text(folder / "theirs" / name, text)
        missing = snakemake(folder, *OPTIONS, succeeds=False)
        assert (
            f"own_methods.outside: {folder}/cleaned/0.fits is missing. Run the target export_swipe"
            in missing
        )
        assert "Traceback" not in missing and not (folder / "results").exists()
        with (folder / "Snakefile").open("a") as stream:
            stream.write(RULE)
        snakemake(folder, *OPTIONS)

    return once("three", build)


def test_the_tutorial_scores_gmca(followed):
    root = followed("own-method") / "results/quick"
    errors = {(r["method"], r["field"]): r for r in files.read_csv(root / "tables/maps.csv")}
    gmca, ilc, fit = (
        float(errors[m, "B"]["rms_error"]) for m in ("gmca", "ilc_masked", "template_pixel")
    )
    assert ilc < gmca < fit and (root / "figures/own_gmca_swipe.pdf").exists()


def test_plain_snakemake_scores_three_kinds_of_method(three):
    root, methods = three / "results/three", ["template_pixel", "copy", "median", "outside"]
    scores = files.read_csv(root / "tables/scoreboard.csv")
    assert [r["method"] for r in scores] == methods and all(
        r["r_mean"] and r["rms_20_59"] for r in scores
    )
    maps = files.read_csv(root / "tables/maps.csv")
    assert [r["method"] for r in maps[::2]] == methods and all(
        float(r["rms_error"]) > 0 for r in maps
    )
    assert float(maps[-1]["cmb_response"]) == pytest.approx(1, abs=0.01)
    stored = files.read_arrays(root / "spectra/swipe.npz")
    for key in ("E/{}/recovered", "B/{}/recovered", "B/{}/foreground_residual"):
        change = stored[key.format("copy")] - stored[key.format("template_pixel")]
        assert np.abs(change / stored[f"{key[0]}/copy/error"]).max() < 0.05
    left = {
        r["method"]: r["foreground_residual"] for r in files.read_csv(root / "spectra/swipe.csv")
    }
    assert left["median"] == "" and float(left["outside"]) > float(left["copy"])
    report = (root / "report.html").read_text()
    assert "&lt;My&gt; $fit" in report and 'alt="own_median_swipe"' in report
    assert "median is not linear" in (root / "summary.txt").read_text()


def science_jobs(printed):
    jobs = re.findall(r"(?m)^(?:local)?rule (\w+):\n((?: .*\n)*)", printed)
    small = ("collect", "join_scores", "draw_figures", "draw_figure", "html_report", "everything")
    own = [re.search(r"own=(\w+)", text)[1] for name, text in jobs if name == "own_method"]
    return own + [name for name, _ in jobs if name not in (*small, "own_method")]


def test_an_edit_reruns_that_method_alone_and_a_fault_costs_the_others_nothing(three):
    helper, table = three / "theirs/amplitudes.py", three / "results/three/spectra/swipe.csv"
    before, backup = table.read_text(), shutil.copy2(helper, three / "backup")
    helper.write_text(f"# A comment.\n{helper.read_text()}")
    assert "Nothing to be done" in snakemake(three, *OPTIONS, "--dry-run")
    helper.write_text(helper.read_text().replace("maps[2]", "maps[5]"))
    assert science_jobs(snakemake(three, *OPTIONS, "--dry-run")) == ["copy"]
    (ours := three / "results/three/work/swipe/master_spectra/0-7.npz").unlink()
    printed = snakemake(three, *OPTIONS, "--cores", "1", succeeds=False)
    assert re.search(r"own_methods.copy, for swipe, .*amplitudes.py, line 4: IndexError", printed)
    assert "linear.py" in (three / "results/three/logs/own_method/swipe/copy/0-7.log").read_text()
    assert table.read_text() == before and ours.exists()
    assert science_jobs(printed) == ["copy", "master_spectra"]
    # The scores of the last version must not pass for those of the broken one.
    assert science_jobs(snakemake(three, *OPTIONS, "--dry-run")) == ["copy"]
    shutil.copy2(backup, helper)


def config_with(tmp_path, entry, methods="[mine]"):
    (tmp_path / "f.py").write_text("def f(data, n=1): ...\n")
    (tmp_path / "c.yaml").write_text(f"methods: {methods}\nown_methods:\n  {entry}\n")
    return load_config([tmp_path / "c.yaml"])


def test_options_are_typed_and_never_taken_for_paths(tmp_path):
    options = (
        "{n: 3, x: 1e-3, on: True, file: a.fits, noise: white, id: 007, all: [1.5, {k: -2}], no: ~}"
    )
    method = config_with(tmp_path, f"mine: {{function: 'f.py:f', options: {options}}}").own_methods[
        "mine"
    ]
    expected = {"n": 3, "x": 1e-3, "on": True, "file": "a.fits", "noise": "white", "id": "007"}
    assert method.options == expected | {"all": [1.5, {"k": -2}], "no": None}
    assert method.function == f"{tmp_path}/f.py:f" and type(method.options["n"]) is int


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("mien: {function: 'f.py:f'}", r"methods\[0\]: unknown method 'mine'. Did you mean 'mien'"),
        ("mine: {title: Mine}", "either 'function'"),
        ("mine: {function: f.py}", "as file.py:name"),
        ("mine: {function: 'g.py:f'}", "own_methods.mine: .*g.py is no file"),
        ("mine: {function: 'f.py:g'}", "has no function 'g'"),
        ("mine: {function: 'f.py:f', options: {m: 2}}", "unexpected keyword argument 'm'"),
        ("mine: {function: 'f.py:f', unit: K}", "'unit' goes with 'files'"),
        ("mine: {files: 'a_*.fits'}", "must hold {index}"),
        ("mine: {files: '{index}_{sim}.fits'}", "must hold {index}"),
        ("mine: {files: '{index}.fits'}", "Put {experiment} in the pattern"),
        ("ilc_masked: {function: 'f.py:f'}", "uses the name 'ilc_masked' itself"),
    ],
)
def test_a_slip_is_refused_before_any_job(tmp_path, entry, message):
    with pytest.raises(InputError, match=message):
        check_inputs(config_with(tmp_path, entry))


def test_a_package_beside_the_users_file_counts_as_its_code(tmp_path):
    texts = {
        "f.py": "import tools\nfrom loose.b import y",
        "loose/b.py": "y = 1",
        "tools/__init__.py": "from . import a",
        "tools/a.py": "x = 1",
    }
    prints = []
    for changes in ({}, {"other.py": "x = 2"}, {"tools/a.py": "x = 2"}, {"loose/b.py": "y = 2"}):
        for name, text in (texts | changes).items():
            files.write_text(tmp_path / name, text)
        prints.append(fingerprints.of_user_code.__wrapped__(tmp_path / "f.py"))
    assert prints[0] == prints[1] and len(set(prints)) == 3


def test_conda_takes_from_conda_forge_alone():
    text = (ROOT / "envs/environment.yaml").read_text()
    assert re.search(r"channels:\n  - conda-forge\ndependencies:", text)
