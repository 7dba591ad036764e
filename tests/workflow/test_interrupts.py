"""Ctrl-C gives one line and the status 130, wherever it lands."""

import os
import signal
import subprocess
import time

import pytest
from helpers import QUICK, RUN

from needlesift.cli import commands, main


class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


def caught():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        return


def converted():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise ValueError("as an extension module reports it") from None


@pytest.mark.parametrize("press", [Finalised, caught, converted])
def test_one_that_a_library_swallows(press, tmp_path, monkeypatch, capsys):
    def fit(arguments):
        with commands._results(arguments, ["r_fit.csv"], []) as folder:
            press()
            (folder / "r_fit.csv").write_text("new")

    monkeypatch.setattr(commands, "fit", fit)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert main(["fit", "any", "--out", str(tmp_path / "out")]) == 130
    finally:
        signal.signal(signal.SIGINT, before)
    assert capsys.readouterr().err == "needlesift: interrupted.\n" and not list(tmp_path.iterdir())


def test_in_the_workflow(tmp_path):
    process = subprocess.Popen(
        [*RUN, *QUICK, "--cores", "2"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not list(tmp_path.glob(".snakemake/scripts/*.py")) and process.poll() is None:
        time.sleep(0.1)
    time.sleep(0.3)  # a job is then in its imports
    os.killpg(process.pid, signal.SIGINT)
    printed = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and printed.endswith("needlesift: interrupted.\n")
    assert "Traceback" not in printed and "Error" not in printed
