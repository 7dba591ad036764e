"""Installs and a real Slurm. These need root and a package index, so CI alone runs them."""

import os
import re
import sys
import tomllib
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import ROOT, assert_same_spectra, call
from tutorials import ON_LOOPBACK, follow

from needlesift.formats import files

pytestmark = pytest.mark.system


def test_slurm_gives_the_same_spectra(quick, tmp_path):
    """By the tutorial, on a site whose default memory is far too little."""
    output = follow("cluster", tmp_path, edits=ON_LOOPBACK, timeout=600)
    memories = re.findall(r"Slurm ran a job with (\d+)M", output)
    # Every rule that leaves the login node records a benchmark, and a batch's six are one job.
    assert len(memories) == len(list(tmp_path.rglob("*.tsv"))) - 5
    assert min(map(int, memories)) > 50 and (tmp_path / "jobs.png").exists()
    assert_same_spectra(tmp_path, quick)
    assert (tmp_path / "results/quick/report.html").exists()
    assert not Path("/etc/slurm/slurm.conf").exists()
    assert not {"slurmd", "slurmctld"} & {process.name() for process in psutil.process_iter()}


def installed_files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder): path.read_bytes() for path in paths}


def test_an_install_without_namaster_does_the_main_job(
    quick, installed, tutorial, fitted, tmp_path
):
    """From a wheel; and git installs the same files. The test of the oldest libraries makes a report."""
    programs, from_git = installed / "env/bin", installed_files(installed / "from_git")
    (package,) = installed.glob("env/lib/*/site-packages/needlesift")
    assert installed_files(package) == from_git and len(from_git) > 300

    folder = tmp_path / "my work"
    folder.mkdir()
    environment = {"PATH": os.defpath, "HOME": str(tmp_path)}
    for words in (
        ["init"],
        ["run", "--configfile", "config/quick.yaml", "fig5", "-C", "batch_size=8"],
    ):
        call(programs / "needlesift", *words, cwd=folder, env=environment)
    root = folder / "results/quick"
    assert files.read_json(root / "provenance.json")["master_engine"] == "ducc0"
    assert list(root.glob("figures/fig5_*.pdf"))
    ours, theirs = (
        files.read_arrays(r / "spectra/swipe.npz") for r in (root, quick / "results/quick")
    )
    for key, values in theirs.items():
        np.testing.assert_allclose(ours[key], values, rtol=1e-6, atol=1e-10)
    assert (tutorial / "report.html").exists() and (fitted / "report.html").exists()


def test_the_oldest_allowed_libraries_work(tmp_path):
    uv, python = (sys.executable, "-m", "uv"), tmp_path / "env/bin/python"
    call(*uv, "venv", "--python", sys.executable, tmp_path / "env")
    floors = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    call(*uv, "pip", "install", "--python", python, "--resolution", "lowest-direct", *floors, ROOT)
    smaller = (
        "experiments={planck: null, swipe: {realisations: 2, observing: maps, apodisation_deg: 8}}"
    )
    command = ("-m", "needlesift", "run", "--configfile", ROOT / "config/quick.yaml")
    call(python, *command, "all", "results/quick/maps/swipe/0", "--config", smaller, cwd=tmp_path)
    observation = "results/quick/maps/swipe/0/observation.yaml"
    assert "Cleaned QU" in call(
        python, "-m", "needlesift", "clean", observation, "--out", "out", cwd=tmp_path
    )
