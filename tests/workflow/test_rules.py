"""The paper's steps as rules: their graph, their products, their settings, and what reruns them."""

import json
import os
import re
import shutil
import subprocess
import sys
from argparse import Namespace
from itertools import pairwise

import grimp
import healpy as hp
import numpy as np
import pytest
from helpers import QUICK, ROOT, RUN, planned, workflow

from needlesift.config.cleaning import Cleaning
from needlesift.config.experiment import FAULTS, Experiment
from needlesift.config.methods import METHODS, of_stage
from needlesift.config.run import load_config
from needlesift.formats import files
from needlesift.simulation.channel_skies import foreground_alms
from needlesift.simulation.cuts import experiment_masks
from needlesift.simulation.in_process import cleaned_realisations
from needlesift.simulation.model import sky_model
from needlesift.simulation.monte_carlo import measure_batch
from needlesift.simulation.simulators import SIMULATORS
from needlesift.simulation.skies import configured_sky
from needlesift.workflow import fingerprints
from needlesift.workflow.job_settings import UNNAMED_KEYS, JobSettings
from needlesift.workflow.run_plan import RunPlan

TEMPLATE_RULES = ("difference_templates", "threshold_templates", "fit_templates")
BATCH_RULES = ("calibrate", *TEMPLATE_RULES, "ilc", "master_spectra")


def on_batches(jobs):
    return set(jobs) & {*BATCH_RULES, "template_maps"}


def test_the_graph_of_figures_5_and_8_has_the_papers_steps_as_the_manual_shows_them(tmp_path):
    dot = subprocess.check_output([*RUN, "fig5", "fig8", "--rulegraph"], cwd=tmp_path, text=True)
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", dot)}
    assert {*pairwise(("calibrate", *TEMPLATE_RULES, "master_spectra"))} <= edges
    assert {("calibrate", "ilc"), ("ilc", "master_spectra")} <= edges
    drawn = re.findall(r">(\w+)</text>", (ROOT / "docs/pictures/rulegraph.svg").read_text())
    assert set(drawn) == set(names.values())


def test_the_table_of_thresholds_holds_the_fits_means(quick):
    root = quick / "results/quick"
    rows = files.read_csv(root / "tables/thresholds.csv")
    assert {r["method"] for r in rows} == set(of_stage("fit_templates", METHODS))
    assert {r["template"] for r in rows} == {"240-220", "30-44", "217-100", "353-217"}
    assert all(0 <= float(r["kept"]) <= 1 and "built-in" in r["sky"] for r in rows)
    assert {
        (r["threshold_sigma"], r["kept"]) for r in rows if r["method"] == "template_needlet"
    } == {("0.0", "1.0")}

    method, stored = "template_needlet_thresholded", {}
    for path in root.glob("work/swipe/fit_templates/*.npz"):
        stored |= files.read_arrays(path)
    # The weight of 220 GHz is the amplitude of 240 − 220.
    weights = np.array([stored[f"{i}/B/by_method/{method}/weights"][:, 1] for i in range(8)])
    own = [r for r in rows if (r["experiment"], r["method"], r["field"]) == ("swipe", method, "B")]
    j, level, kept, amplitude, scatter = (
        np.array([float(r[key]) for r in own])
        for key in ("j", "threshold_sigma", "kept", "amplitude", "amplitude_scatter")
    )
    np.testing.assert_allclose([amplitude, scatter], [weights.mean(0), weights.std(0, ddof=1)])
    assert j.tolist() == [4, 5, 6, 7] and level.max() > 0.5 and kept[np.argmax(level)] < 0.7
    report = (root / "report.html").read_text()
    assert 'alt="thresholding_swipe"' in report and f"{kept[2]:.0%} ({level[2]:.1f}σ)" in report


def test_thresholding_brings_the_stored_template_closer_to_the_true_one(quick):
    root = quick / "results/quick"
    assert len(list(root.glob("templates/planck/*.fits"))) == 6
    (plain, header), (cut, _) = (
        hp.read_map(
            root / f"templates/swipe/template_240-220{end}.fits", field=1, h=True, dtype=float
        )
        for end in ("", "_thresholded")
    )
    assert dict(header)["TTYPE2"] == "B_MODES" and "built-in" in dict(header)["SKY"]
    dust = files.read_arrays(root / "work/swipe/simulation.npz")["foregrounds_B"]
    true = hp.alm2map(dust[2] - dust[1], 64, fwhm=np.radians(110 / 60))
    mask = files.read_arrays(root / "work/swipe/masks.npz")["mask"]
    assert np.array_equal(hp.mask_bad(plain), ~mask)
    assert np.std((cut - true)[mask]) < 0.7 * np.std((plain - true)[mask]) < 0.3 * true[mask].std()


def test_large_files_between_rules_are_gone_after_a_run(quick):
    work = quick / "results/quick/work"
    assert not list(work.glob("*/difference_templates/*")) and not list(
        work.rglob("*.channels.npz")
    )
    assert max(path.stat().st_size for path in work.glob("*/*/*-*.npz")) < 2e6


@pytest.mark.parametrize(
    ("changes", "rerun"),
    [
        (["cleaning.ilc_min_kept=0.8"], {"ilc", "master_spectra"}),
        (
            ["cleaning.template_threshold=hard"],
            {*TEMPLATE_RULES, "template_maps", "master_spectra"},
        ),
    ],
)
def test_a_setting_of_one_branch_reruns_nothing_of_the_other(quick, changes, rerun):
    assert on_batches(planned(quick, *QUICK, "--config", *changes)) == rerun


@pytest.fixture
def edited(tmp_path):
    """A copy of the library, and the environment in which it is the one that runs."""
    package = shutil.copytree(ROOT / "src/needlesift", tmp_path / "src/needlesift")
    for name in ("Snakefile", "workflow", "scripts", "config"):
        (tmp_path / name).symlink_to(ROOT / name)
    return package, os.environ | {"PYTHONPATH": str(tmp_path / "src")}


def rewrite(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_comments_and_docstrings_rerun_nothing(quick, edited):
    package, environment = edited
    for path in package.rglob("*.py"):
        reworded = re.sub(r'(?m)^( *""")(?=\w)', r"\1Reworded.\n\n", path.read_text())
        path.write_text(f"# A comment.\n\n{reworded}")
    header = "def _leverage(templates: Templates, freedom: Array) -> Array:\n"
    rewrite(
        package / "methods/template_needlet.py", header, header + '    """A new docstring."""\n'
    )
    assert "Nothing to be done" in workflow(quick, *QUICK, "--dry-run", env=environment)


@pytest.mark.parametrize(
    ("file", "old", "new", "rerun"),
    [
        ("methods/ilc_thresholded.py", "* 21600 /", "* 20000 /", {"ilc", "master_spectra"}),
        (
            "thresholding/search.py",
            "_STEP = 0.2",
            "_STEP = 0.1",
            {*TEMPLATE_RULES, "template_maps", "master_spectra"},
        ),
        ("spectra/measure.py", "1 + 2 * np.array", "1 + 3 * np.array", {"master_spectra"}),
        ("presentation/style.py", '"lines.linewidth": 1.2', '"lines.linewidth": 2', set()),
        ("config/methods.py", "#0072B2", "#000000", set()),
        ("__init__.py", '__version__ = "', '__version__ = "9', {*BATCH_RULES, "template_maps"}),
    ],
)
def test_a_changed_formula_reruns_its_rule(quick, edited, file, old, new, rerun):
    rewrite(edited[0] / file, old, new)
    jobs = planned(quick, *QUICK, env=edited[1])
    assert on_batches(jobs) == rerun and "draw_figure" in jobs


def test_a_new_method_is_one_file_and_one_line(copy, edited):
    package, environment = edited
    (package / "methods/mean.py").write_text(
        "import numpy as np\nfrom .solution import Solution\n"
        "def mean(channels, settings):\n"
        "    needlets, count = channels.survey.needlets, len(channels.alms)\n"
        "    weights = np.full((len(needlets.bands), count), 1 / count)\n"
        "    return Solution(needlets, weights, np.zeros(needlets.lmax + 1))\n"
    )
    line = '    "mean": Method("ilc", "mean:mean", "Plain mean", "#123456"),\n'
    rewrite(package / "config/methods.py", "METHODS = {\n", "METHODS = {\n" + line)
    methods = [*of_stage("fit_templates", load_config(QUICK[1:]).methods), "mean"]
    options = ("--config", f"experiments.swipe.methods={json.dumps(methods)}", "--full-log")
    printed = workflow(copy, *QUICK, "results/quick/spectra/swipe.csv", *options, env=environment)
    assert on_batches(re.findall(r"rule (\w+):", printed)) == {"ilc", "master_spectra"}
    rows = files.read_csv(copy / "results/quick/spectra/swipe.csv")
    left = {r["method"]: float(r["foreground_residual"]) for r in rows if r["ell_min"] == "20"}
    assert left["mean"] > 10 * left["template_needlet"]


def test_a_rules_fingerprint_sees_all_the_code_that_it_runs():
    rules = "".join(path.read_text() for path in (ROOT / "workflow/rules").iterdir())
    named = re.findall(r'(?s)depends_on\(\s*"(\w+)".*?scripts/(\w+)\.py', rules)
    assert {a for a, b in named if a == b} == {
        path.stem for path in (ROOT / "scripts").glob("*.py")
    }
    # These two load modules by name, which their rules state.
    sources = list((ROOT / "src/needlesift").rglob("*.py"))
    by_name = {
        path.name for path in sources if re.search("import_module|__import__", path.read_text())
    }
    assert by_name == {"lookup.py", "draw.py"}
    # Python itself says what a step's imports load.
    script = "import runpy, sys\ntry: runpy.run_path(sys.argv[1])\nexcept KeyError: pass\n"
    script += "for name, module in list(sys.modules.items()):\n"
    script += "    if name.startswith('needlesift'): print(module.__file__)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", script, ROOT / "scripts/master_spectra.py"], text=True
    )
    assert len(loaded.splitlines()) > 100 and set(loaded.splitlines()) <= set(
        map(str, fingerprints.code_files("master_spectra"))
    )


def test_no_two_files_import_each_other():
    graph = grimp.build_graph("needlesift", cache_dir=None)
    imports = {(a, b) for a in graph.modules for b in graph.find_modules_directly_imported_by(a)}
    assert len(imports) > 1000 and not {(a, b) for a, b in imports if (b, a) in imports}


def test_every_key_is_named_by_a_rule_or_else_goes_to_all():
    rules = "".join(path.read_text() for path in (ROOT / "workflow/rules").iterdir())
    named = {*re.findall(r'"(\w+)"', rules), *FAULTS}
    assert {*Experiment.model_fields, *Cleaning.model_fields} - named <= UNNAMED_KEYS
    share = JobSettings(RunPlan(load_config()))
    own, other = share.cleaning("ilc_damping"), share.cleaning("robust")
    found = own(Namespace(experiment="swipe"))
    assert "robust" not in found and {"ilc_damping", "ilc_min_kept"} <= set(found)
    assert "ilc_damping" not in other(Namespace(experiment="swipe"))


# No key that a rule names has its default in both runs.
UNUSUAL_CLEANING = {
    "needlet_b": 1.8,
    "merge_below_ell": 20,
    "debias_strength": 0.5,
    "correct_fit_bias": False,
}
UNUSUAL_CLEANING |= {"ilc_hole_wavelengths": 1, "ilc_min_kept": 0.85, "ilc_damping": 0.05}
UNUSUAL_CLEANING |= {"local_kernel_modes": 40, "local_protected_ell": 5, "masked_protected_ell": 6}
UNUSUAL_CLEANING |= {
    "deproject": ["dust", "synchrotron", "cib"],
    "dust_beta": 1.6,
    "dust_temperature_k": 18,
}
UNUSUAL_CLEANING |= {"synchrotron_beta": -3.1, "cib_beta": 1.5, "cib_temperature_k": 13}
UNUSUAL_CLEANING |= {"gain_uncertainty": 0.03, "angle_uncertainty_deg": 2, "robust": True}
UNUSUAL_EXPERIMENT = {
    "nside": 32,
    "lmax": 60,
    "bin_edges": [10, 30, 45, 60],
    "fields": ["T", "E", "B"],
}
UNUSUAL_EXPERIMENT |= {
    "gain_rms": 0.02,
    "beam_rms": 0.01,
    "angle_rms_deg": 1,
    "band_shift_rms": 0.01,
}
UNUSUAL_EXPERIMENT |= {
    "rotation_deg": 1,
    "cross_spectra": True,
    "noise_factor": 2,
    "lensing_amplitude": 0.5,
}
UNUSUAL_EXPERIMENT |= {
    "fwhm_arcmin": 100,
    "apodisation_deg": 9,
    "mask": {"fsky": 0.7},
    "realisations": 2,
}
UNUSUAL_EXPERIMENT |= {"footprint": {"dec_deg": [-70, 40]}}
UNUSUAL = {
    "harmonic": (
        {"preset": "planck"},
        {
            "needlet_shape": "mexican",
            "mexican_order": 3,
            "ilc_outliers": "ilc",
            "template_threshold": "hard",
        },
    ),
    "maps": (
        {
            "preset": "simons",
            "observing": "maps",
            "splits": 3,
            "leakage_rms": 0.02,
            "depth_at": "peak",
        },
        {"needlet_shape": "cosine", "needlet_peaks": [0, 25, 60], "fit_leakage": False},
    ),
}


def unusual(kind):
    experiment, cleaning = UNUSUAL[kind]
    settings = {"only": ["mine"], "sky": {"nside": 32}, "methods": list(METHODS), "engine": "ducc0"}
    experiments = {"mine": UNUSUAL_EXPERIMENT | experiment}
    return settings | {"experiments": experiments, "cleaning": UNUSUAL_CLEANING | cleaning}


def test_the_unusual_settings_leave_no_key_at_its_default():
    configs = [load_config((), unusual(kind)) for kind in UNUSUAL]
    changed = {
        key
        for config in configs
        for section in (config.cleaning, config.experiments["mine"])
        for key in section.model_dump(exclude_defaults=True)
    }
    assert {*Experiment.model_fields, *Cleaning.model_fields} - changed <= UNNAMED_KEYS


@pytest.mark.parametrize("kind", UNUSUAL)
def test_rules_with_their_own_keys_give_what_the_steps_give_in_a_row_with_all(copy, kind):
    (copy / "mine.yaml").write_text(json.dumps(unusual(kind)))
    target = "results/quick/work/mine/master_spectra/0-1.npz"
    workflow(copy, target, *QUICK, "mine.yaml")
    config, work = load_config([QUICK[1], copy / "mine.yaml"]), copy / "results/quick/work"
    settings = config.experiments["mine"]
    sky = configured_sky(config.sky.model_dump(), 32, files.read_arrays(work / "sky/galaxy.npz"))
    alms = foreground_alms(sky, settings)
    simulation = SIMULATORS[kind](
        settings,
        config.cleaning,
        sky_model(settings, files.read_arrays(work / "sky/cmb_spectra.npz"), alms),
        experiment_masks(settings, alms, "ducc0"),
        (config.seed, "mine"),
        fit_r=config.fit_r,
    )
    expected = measure_batch(simulation, cleaned_realisations(simulation, list(METHODS), range(2)))
    found = files.read_arrays(copy / target)
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        if values.dtype.kind == "f":
            size = np.abs(values[np.isfinite(values)]).max(initial=0)
            np.testing.assert_allclose(found[key], values, 1e-6, 1e-9 * size, err_msg=key)
    if kind == "maps":  # whose channels wait on disk for three rules, and are gone by now
        assert not list(work.rglob("*.channels.npz"))
        jobs = planned(copy, target, *QUICK, "mine.yaml", "--config", "cleaning.ilc_min_kept=0.9")
        assert on_batches(jobs) == {"ilc", "master_spectra"}
