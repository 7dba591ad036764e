"""The scripts and files that set the project up, and name it."""

import os
import re
import shutil
import subprocess
import tomllib

import yaml
from helpers import ROOT


def test_a_busy_apt_is_tried_again_on_the_next_run(tmp_path):
    programs, venv = tmp_path / "bin", tmp_path / "venv"
    scripts = {
        programs / "id": "echo 0",
        programs / "cc": "exit 1",
        programs / "apt-get": f'echo "$@" >>{tmp_path}/calls; cat {tmp_path}/answer; exit 100',
        venv / "bin/python": f'case "$2" in *pymaster*) exit 1;; *prefix*) echo {venv};; esac',
    }
    for path, text in scripts.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{text}\n")
        path.chmod(0o755)

    def attempts(answer):
        (tmp_path / "answer").write_text(answer)
        environment = {"PATH": f"{programs}{os.pathsep}{os.defpath}", "PYTHON": venv / "bin/python"}
        subprocess.run(
            [shutil.which("bash"), ROOT / "envs/setup.sh", venv], env=environment, check=True
        )
        return (tmp_path / "calls").read_text().count("Lock::Timeout")

    busy, broken = "E: Could not get lock /var/lib/apt/lists/lock", "E: Failed to fetch"
    assert [attempts(answer) for answer in (busy, busy, broken, broken)] == [1, 2, 3, 3]


def test_conda_allows_no_version_that_pip_would_not():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = dict(
        x.split(">=")
        for x in project["dependencies"] + project["optional-dependencies"]["namaster"]
    )
    names = {
        "matplotlib-base": "matplotlib",
        "snakemake-minimal": "snakemake",
        "namaster": "pymaster",
    }
    listed = re.findall(r"- ([\w-]+) ?>=([\d.]+)\n", (ROOT / "envs/environment.yaml").read_text())
    floors = {names.get(name, name): floor for name, floor in listed}
    assert floors.items() <= wanted.items() and set(wanted) - set(floors) <= {"pymaster"}


def test_the_citation_is_the_readmes():
    paper = yaml.safe_load((ROOT / "CITATION.cff").read_text())["preferred-citation"]
    readme = (ROOT / "README.md").read_text()
    assert paper["title"] in readme and all(a["family-names"] in readme for a in paper["authors"])
