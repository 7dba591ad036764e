"""The workflow under a scheduler, and inside another workflow."""

import os
import re
import shlex
import subprocess
import sys
from argparse import Namespace

import pytest
from helpers import QUICK, ROOT, workflow

from needlesift.cli import main
from needlesift.formats import files
from needlesift.workflow import schedulers, site


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """Put shell scripts on the PATH as a scheduler's commands."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")

    def install(**scripts):
        for name, text in scripts.items():
            (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
            (tmp_path / "bin" / name).chmod(0o755)

    return install


GONE = "echo 'Following jobs do not exist: 7' >&2; exit 1"
ANSWERS = [
    ("pbs", {"qstat": "echo '    job_state = R'"}, "running"),
    ("pbs", {"qstat": "echo 'job_state = C'; echo 'exit_status = 271'"}, "failed"),
    (
        "pbs",
        {
            "qstat": "[ $2 = -x ] || { echo 'Job has finished' >&2; exit 35; }; "
            "echo job_state = F; echo Exit_status = 0"
        },
        "success",
    ),
    ("pbs", {"qstat": "echo 'cannot connect to server' >&2; exit 1"}, "running"),
    ("sge", {"qstat": "echo job_number: 7", "qacct": "exit 1"}, "running"),
    (
        "sge",
        {
            "qstat": GONE,
            "qacct": "echo 'failed       100 : assumedly after job'; echo exit_status 137",
        },
        "failed",
    ),
    ("sge", {"qstat": GONE, "qacct": "echo failed 0; echo exit_status 0"}, "success"),
    ("lsf", {"bjobs": "echo PEND"}, "running"),
    ("lsf", {"bjobs": "[ $4 = 7 ] && echo EXIT"}, "failed"),
    ("lsf", {"bjobs": "echo DONE"}, "success"),
]


@pytest.mark.parametrize(("scheduler", "scripts", "expected"), ANSWERS)
def test_a_schedulers_answers(programs, scheduler, scripts, expected):
    programs(**scripts)
    assert schedulers.detect(None) == scheduler
    printed = {
        "pbs": "7.server",
        "sge": 'Your job 7 ("a") has been submitted',
        "lsf": "Job <7> is submitted to queue <q>.",
    }
    assert schedulers.status(scheduler, printed[scheduler]) == expected


def test_cancelling(programs, tmp_path):
    programs(bkill=f'echo "$@" >{tmp_path}/killed')
    cancel = schedulers.flags("lsf", tmp_path)["--cluster-generic-cancel-cmd"]
    subprocess.run([cancel, "Job <7> is submitted", "Job <8> is submitted"], check=True)
    assert (tmp_path / "killed").read_text() == "7 8\n"


def test_a_job_that_the_scheduler_kills_is_retried(programs, tmp_path):
    programs(
        qsub="""for script; do :; done; echo "$@" >>submitted; n=$(wc -l <submitted)
if [ $n = 1 ]; then echo 271 >code$n
else (sh "$script"; echo $? >code$n) >/dev/null 2>&1 & fi; echo $n.server""",
        qstat="""n=${2%.*}; [ -s code$n ] || { echo job_state = R; exit; }
echo job_state = C; echo exit_status = $(cat code$n)""",
    )
    target = "results/quick/work/sky/galaxy.npz"
    label, tmp_path = "it's $(touch x) `touch x`", tmp_path / "Ann's runs"
    tmp_path.mkdir()
    workflow(
        tmp_path,
        *QUICK,
        target,
        *("--config", f"experiments.swipe.label={label}", "sky.nside=32"),
        "--profile",
        "generic",
        "--seconds-between-status-checks",
        "1",
        timeout=200,
    )
    first, second = (
        int(line.split("mem=")[1].split("mb")[0])
        for line in (tmp_path / "submitted").read_text().splitlines()
    )
    assert second == 2 * first and not list(tmp_path.rglob("x"))
    assert {each.shape[-1] for each in files.read_arrays(tmp_path / target).values()} == {
        12 * 32**2
    }


def test_a_folder_that_a_shell_would_run_is_refused(tmp_path, monkeypatch, capsys):
    (folder := tmp_path / "$(touch x)").mkdir()
    monkeypatch.chdir(folder)
    for profile in ("generic", "slurm"):
        assert main(["run", *QUICK, "--profile", profile]) == 2
        assert "Rename the folder" in capsys.readouterr().err


def test_lsf_reserves_memory_and_mails_nothing(tmp_path):
    command = schedulers.flags("lsf", tmp_path / "a {b}")["--cluster-generic-submit-cmd"]
    words = shlex.split(command.format(threads=2, resources=Namespace(mem_mb=900, runtime=5)))
    assert "rusage[mem=900MB]" in words[words.index("-R") + 1]
    assert words[words.index("-o") + 1] == str(tmp_path / "a {b}/lsf-%J.log")


def test_another_workflow_imports_ours_as_a_module(tmp_path):
    (tmp_path / "parent.yaml").write_text(
        "samples: [a, b]\nname: inner\nsky: {source: none}\n"
        "sparsity: null\ndenoising: null\ncmb_recovery: null\n"
        "methods: [ilc_masked]\nfit_r: null\nengine: ducc0\nfigures: {dpi: 40}\n"
        "experiments: {planck: null, swipe: {realisations: 2, nside: 32, lmax: 64}}\n"
    )
    (tmp_path / "Snakefile").write_text(
        f"""
module cmb:
    snakefile: "{ROOT / "Snakefile"}"
    config: config
    prefix: "cmb"
use rule * from cmb as cmb_*
"""
    )
    command = [sys.executable, "-m", "snakemake", "cmb_all", "-c1", "--configfile", "parent.yaml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert (
        files.read_csv(tmp_path / "cmb/results/inner/spectra/swipe.csv")[0]["sky"]
        == "no foregrounds"
    )
    assert (tmp_path / "cmb/results/inner/report.html").exists()


def test_a_default_memory_by_the_core_is_raised_to_what_a_rule_declares(tmp_path):
    flags = (*QUICK, "sky", "--dry-run", "--cores", "2", "--default-resources")
    for default, least in (("100", 100), ("2*2500", 5000)):
        printed = workflow(tmp_path, *flags, f"mem_mb_per_cpu={default}")
        jobs = re.findall(r"resources: (.*mem_mb=\d.*)", printed)
        found = [{k: int(v) for k, v in re.findall(r"(mem_mb\w*)=(\d+)", job)} for job in jobs]
        assert found and all(job["mem_mb_per_cpu"] == max(job["mem_mb"], least) for job in found)


def test_a_home_that_cannot_be_written_is_not_needed(tmp_path):
    (tmp_path / "file").touch()
    others = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "MPL"))}
    home = {"HOME": str(tmp_path / "file/home")}
    assert "Traceback" not in workflow(tmp_path, *QUICK, "table3", env=others | home)
    assert (tmp_path / "results/quick/tables/table3_swipe.tex").exists()


def test_a_clusters_jobs_never_count_on_the_home(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path)})
    site.move_caches(tmp_path / "state", for_a_cluster=False)
    assert set(os.environ) == {"HOME"}
    site.move_caches(tmp_path / "state", for_a_cluster=True)
    assert os.environ["XDG_CACHE_HOME"] == str(tmp_path / "state/cache")
