"""What a new user sees: the console, the help, a small config and the reports."""

import json
import os
import pty
import re
import subprocess

import pytest
from helpers import QUICK, ROOT, RUN, workflow

from needlesift.cli import main
from needlesift.config.run import load_config
from needlesift.formats import files
from needlesift.workflow.run_plan import RunPlan
from needlesift.workflow.targets import targets

# Run in a frame of the wanted width, since a headless window has a least width of its own.
PROBE = """<iframe src="{url}" style="width: {width}px; height: 800px; border: 0" onload="
const page = this.contentDocument, top = page.documentElement;
document.body.textContent = 'FOUND' + JSON.stringify({{
  overflow: top.scrollWidth - top.clientWidth,
  images: [...page.images].map(image => image.naturalWidth),
  broken: [...page.links].filter(link => !page.querySelector(link.hash)).length,
  headings: [...page.querySelectorAll('h2')].slice(0, 2).map(h => h.textContent),
  results: page.querySelectorAll('.result').length}})"></iframe>"""


def test_a_log_gets_a_few_lines_that_end_with_the_report(quick):
    lines = (quick / "console.txt").read_text().splitlines()
    assert len(lines) <= 80 and lines[-1] == f"Report: {quick}/results/quick/report.html"
    assert any(line.startswith("For Planck, r = ") for line in lines)
    assert "localrule fit_templates" in "".join(
        p.read_text() for p in quick.glob(".snakemake/log/*")
    )


def test_snakemakes_own_output_is_one_flag_away(tmp_path):
    output = workflow(
        tmp_path, *QUICK, "table3", "--full-log", "--config", "cosmology.r=0.01", "sky.seed=4"
    )
    assert "localrule instrument_table" in output
    config = files.read_json(tmp_path / "results/quick/provenance.json")["config"]
    assert (config["cosmology"]["r"], config["sky"]["seed"], config["sky"]["nside"]) == (
        0.01,
        4,
        64,
    )


def test_a_terminal_gets_a_progress_bar(tmp_path):
    reader, writer = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
    subprocess.run(
        [*RUN, *QUICK, "table3"], cwd=tmp_path, stderr=writer, check=True, env=environment
    )
    shown = os.read(reader, 1 << 16).decode(errors="replace")
    assert "━" in shown and "jobs done" not in shown


def test_the_help_is_ours(capsys, tmp_path):
    assert main(["run", "--help"]) == 0
    text = capsys.readouterr().out
    assert len(text.splitlines()) < 40
    listed = re.findall(r"(?m)^  ([a-z][^/\n]*?)  ", text.split("options:")[0])
    names = {name for entry in listed for name in re.findall(r"\w+", entry)}
    paper = load_config([ROOT / "config/paper.yaml"])
    assert names - targets(RunPlan(paper)).keys() == {"fetch_pysm"}
    with pytest.raises(SystemExit):
        main(["clean", "--help"])
    assert "frequency_ghz" in capsys.readouterr().out


def test_fifteen_lines_forecast_r_for_a_new_instrument_and_nothing_else(tmp_path):
    path = ROOT / "config/my_instrument.yaml"
    assert len(path.read_text().splitlines()) <= 15
    smaller = ("sky.nside=64", "experiments.mine={nside: 64, lmax: 128, realisations: 6}")
    output = workflow(tmp_path, "--configfile", path, "--config", *smaller, "figures.dpi=40")
    assert "Not run for mine: template_needlet" in output and "claims" not in output
    root = tmp_path / "results/mine"
    assert {path.name for path in (root / "work").iterdir()} == {"mine", "sky"}
    (row,) = files.read_csv(root / "tables/tensor_ratio.csv")
    assert abs(float(row["r_mean"]) - 0.01) < 2 * float(row["r_sigma"]) < 0.01


@pytest.mark.parametrize("width", [1280, 375])
def test_both_reports_open_in_a_browser(chromium, quick, fitted, tmp_path, width):
    for report in (quick / "results/quick/report.html", fitted / "report.html"):
        (tmp_path / "probe.html").write_text(PROBE.format(url=report.as_uri(), width=width))
        offline = ("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND")
        flags = ("--headless", "--no-sandbox", "--allow-file-access-from-files", *offline)
        command = [
            chromium,
            *flags,
            f"--user-data-dir={tmp_path}",
            "--dump-dom",
            tmp_path / "probe.html",
        ]
        page = subprocess.run(
            command, capture_output=True, text=True, timeout=90, check=True
        ).stdout
        found = json.loads(re.search(r"FOUND({.*})", page)[1])
        assert found["overflow"] <= 0 and found["broken"] == 0 and found["results"] > 0
        assert len(found["images"]) >= 5 and min(found["images"]) > 300
        assert found["headings"] == ["What was found", "Contents"]
