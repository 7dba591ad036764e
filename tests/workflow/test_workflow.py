import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import healpy as hp
import numpy as np
import psutil
import pytest
from helpers import QUICK, ROOT, RUN, assert_same_spectra, planned, workflow

from needlesift.cli import main
from needlesift.formats import files


def after(folder, text="", *targets):
    """The jobs by rule that a change of the quick config would run."""
    (folder / "change.yaml").write_text(text or "{}")
    return planned(folder, *QUICK, "change.yaml", *targets)


def test_quick_makes_every_figure_and_table(quick):
    root = quick / "results/quick"
    for number in range(1, 10):
        made = sorted(path.suffix for path in root.glob(f"figures/fig{number}_*"))
        assert made == [".pdf", ".png"]
    columns = {
        "tables/table1_gini": "component fsky j gini paper resolved",
        "tables/table2_denoising": "ell_match sigma_noise_mk method rms_over_sigma paper resolved",
        "tables/table3_swipe": "frequency_ghz fwhm_arcmin depth_p_uk_arcmin",
        "tables/scoreboard": "experiment method r_input r_mean r_scatter r_sigma coverage68",
        "tables/tensor_ratio": "experiment r_input r_mean r_scatter r_sigma r_rms coverage68",
        "tables/maps": "experiment method field rms_error cmb_response",
        "tables/claims": "claim source verdict case range outcome ratio_min ratio_max sigma_min",
        "tables/thresholds": "experiment method field j template threshold_sigma",
        "spectra/swipe": "method field ell_min ell_max input input_sem recovered recovered_sem bias "
        "bias_sem foreground_residual noise",
    }
    for name, expected in columns.items():
        rows = files.read_csv(root / f"{name}.csv")
        assert list(rows[0])[: len(expected.split())] == expected.split()
        assert all("built-in" in row["sky"] for row in rows)
    assert all("built-in" in path.read_text() for path in root.glob("tables/*.tex"))
    assert r"\textit{0.599}" in (root / "tables/table1_gini.tex").read_text()
    report = (root / "report.html").read_text()
    assert report.count('src="data:image/png') == len(list(root.glob("figures/*.png")))
    assert report.split("</nav>")[1].count("<table>") == 7
    titles = [title.partition(":")[0] for title in re.findall(r"<h2 id=.*?>(.*?)</h2>", report)]
    figures, tables = ([f"{kind} {n}" for n in range(1, 10)] for kind in ("Figure", "Table"))
    papers = [*figures[:2], tables[0], *figures[2:4], *tables[1:3], *figures[4:]]
    assert (
        titles[:13] == [*papers, "Beyond the paper"] and "The tensor-to-scalar ratio" in titles[13:]
    )
    assert all(rf"\label{{tab:{x.stem}}}" in x.read_text() for x in root.glob("tables/*.tex"))
    record = files.read_json(root / "provenance.json")
    assert (record["format_version"], record["sky"]["source"]) == (1, "builtin")
    assert record["master_engine"] in ("namaster", "ducc0") and record["versions"]["ducc0"]
    assert not list(root.glob("maps")) and not list(root.rglob(".partial*"))
    assert "threads: 1" in (root / "logs/ilc/swipe/0-3.log").read_text()


def test_a_second_run_has_nothing_to_do(quick):
    assert "Nothing to be done" in workflow(quick, *QUICK, "--dry-run")


def test_plain_snakemake_agrees(quick):
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "-n", "fig5", *QUICK]
    done = subprocess.run(command, cwd=quick, capture_output=True, text=True)
    assert "Nothing to be done" in done.stdout + done.stderr


def test_a_bad_config_stops_before_any_job(tmp_path):
    (tmp_path / "bad.yaml").write_text("experiments: {swipe: {lmax: 999}}", encoding="utf-16")
    output = workflow(tmp_path, "--configfile", "bad.yaml", succeeds=False)
    assert "bad.yaml" in output and "Lower lmax to 256" in output and "Traceback" not in output
    assert not (tmp_path / "results").exists()


def test_a_change_reruns_just_what_it_touches(copy):
    style = after(copy, "figures: {font_size: 12}")
    assert set(style) == {
        "draw_figures",
        "draw_figure",
        "provenance",
        "html_report",
        "all",
        "total",
    }
    more = after(copy, "experiments: {swipe: {realisations: 16}}")
    assert more["fit_templates"] == more["ilc"] == more["master_spectra"] == 2
    seed = after(copy, "seed: 7")
    assert seed["calibrate"] == 4 and "foregrounds" not in seed
    bins = after(copy, "experiments: {swipe: {bin_edges: [2, 30, 60]}}")
    assert bins["master_spectra"] == 2 and not {"calibrate", "fit_templates", "ilc"} & set(bins)
    assert after(copy, "cosmology: {r: 0}")["calibrate"] == 4
    shutil.rmtree(copy / ".snakemake")
    assert after(copy, "", "fig5")["calibrate"] == 2


def test_an_input_file_replaced_by_an_older_one_is_noticed(copy):
    hp.write_map(copy / "mask.fits", np.arange(768) < 500, dtype=np.uint8)
    (copy / "change.yaml").write_text("cmb_recovery: {mask: mask.fits}")
    workflow(copy, *QUICK, "change.yaml", "fig4")
    hp.write_map(copy / "mask.fits", np.arange(768) < 400, dtype=np.uint8, overwrite=True)
    os.utime(copy / "mask.fits", (1e9, 1e9))
    assert "recover_cmb" in after(copy, "cmb_recovery: {mask: mask.fits}", "fig4")


def test_killed_on_one_core_with_other_batches_it_resumes_to_the_same_spectra(quick, copy):
    shutil.rmtree(copy / "results/quick/spectra")
    arguments = (
        *QUICK,
        "results/quick/spectra/swipe.csv",
        "--cores",
        "1",
        "--config",
        "batch_size=5",
    )
    run = subprocess.Popen([*RUN, *arguments], cwd=copy, stderr=subprocess.DEVNULL)
    # A job that is halfway through writing its file.
    while not list(copy.glob("results/quick/work/*/ilc/.partial*")):
        assert run.poll() is None
        time.sleep(0.005)
    for process in [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    assert run.wait() == -signal.SIGKILL
    assert not list(copy.glob("results/quick/spectra/*"))
    workflow(copy, *arguments)
    assert_same_spectra(copy, quick)


@pytest.mark.usefixtures("no_pictures")
def test_a_realisation_as_fits_cleans_as_an_observation(copy):
    workflow(copy, *QUICK, "results/quick/maps/planck/3")
    folder = copy / "results/quick/maps/planck/3"

    def read(name):
        return hp.read_map(folder / f"{name}.fits", field=None, dtype=float)

    kept, truth = read("mask") > 0, read("true_cmb")
    assert np.std((read("cleaned_ilc_masked") - truth)[0, kept]) < 0.15 * truth[0].std()
    smoothed = hp.smoothing(read("channel_44")[0], np.radians(np.sqrt(32.29**2 - 27.94**2) / 60))
    template = read("template_30-44")[0]
    assert np.std(read("channel_30")[0] - smoothed - template) < 0.01 * template.std()

    label = "<b>$(touch x) & 50% $\\frac"
    text = (folder / "observation.yaml").read_text()
    (folder / "mine.yaml").write_text(re.sub(r"label: .*", lambda _: f"label: '{label}'", text))
    (copy / "own.yaml").write_text("observations: {mine: results/quick/maps/planck/3/mine.yaml}")
    workflow(copy, *QUICK, "own.yaml")
    assert main(["clean", str(folder / "mine.yaml"), "--out", str(copy / "direct")]) == 0
    through_workflow = copy / "results/quick/observations/mine/ilc_masked"
    assert (copy / "direct/spectra.csv").read_text() == (
        through_workflow / "spectra.csv"
    ).read_text()
    report = (copy / "results/quick/report.html").read_text()
    assert "deproject" not in (through_workflow / "summary.txt").read_text()
    assert "&lt;b&gt;$(touch x) &amp; 50%" in report and "<b>" not in report
    assert not list(copy.rglob("x"))


def test_a_noise_sweep_through_the_generic_cluster_profile(copy):
    submit = copy / "submit"
    submit.write_text('#!/bin/sh\necho "$1 $2" >>submitted\nsh "$3" >/dev/null 2>&1 &\necho $!\n')
    submit.chmod(0o755)
    (copy / "sweep.yaml").write_text("experiments: {swipe: {noise_sweep: [0.1]}}")
    command = "./submit {threads} {resources.mem_mb}"
    printed = workflow(
        copy,
        *(*QUICK, "sweep.yaml", "noise_sweep", "--profile", "generic"),
        *("--cluster-generic-submit-cmd", command, "--seconds-between-status-checks", "1"),
        *("--set-resources", "clean_batch:mem_mb=1777"),
    )
    # The sky's model, two batches and their statistics; each on one core, with one job's memory.
    submitted = re.findall(r"(?m)^(\d+) (\d+)$", (copy / "submitted").read_text())
    assert [threads for threads, _ in submitted] == ["1"] * 4
    assert sorted(int(memory) for _, memory in submitted)[-2:] == [1777, 1777]
    assert "clean_batch now applies to each of: calibrate, difference_templates," in printed
    rows = files.read_csv(copy / "results/quick/tables/scoreboard.csv")
    scatter = {
        row["experiment"]: float(row["r_sigma"]) for row in rows if row["method"] == "ilc_masked"
    }
    assert scatter["swipe_noise0.1"] < scatter["swipe"]


def test_every_library_obeys_the_thread_limit():
    script = """
from needlesift.process import threads
import numpy, ducc0
threads.limit(1)
import camb, numba, scipy.linalg, threadpoolctl, json
pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
print(json.dumps([*pools, numba.get_num_threads(), ducc0.misc.thread_pool_size(), threads.count()]))
"""
    wide = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    counts = json.loads(subprocess.check_output([sys.executable, "-c", script], env=wide))
    assert len(counts) >= 6 and set(counts) == {1}


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "needlesift", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "clean" in done.stdout and not re.search("numpy|snakemake|pydantic|astropy", done.stderr)


def test_init_never_replaces_an_edited_file_unasked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == main(["init"]) == 0
    (tmp_path / "config/quick.yaml").write_text("name: mine")
    assert main(["init"]) == 2 and "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "config/quick.yaml").read_text() == "name: mine"
    (tmp_path / "Snakefile").write_text("# mine")
    assert main(["init", "--overwrite"]) == 0 and (tmp_path / "Snakefile").read_text() == "# mine"


def test_without_root_or_apt_the_installer_says_so_and_gives_way(tmp_path):
    (tmp_path / "python").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "id").write_text("#!/bin/sh\necho 1000\n")
    for path in tmp_path.iterdir():
        path.chmod(0o755)
    command = [shutil.which("bash"), ROOT / "envs/install_namaster.sh", tmp_path / "python"]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 2 and "ducc0" in done.stderr
