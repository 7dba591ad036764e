"""The tutorials that no other test needs, and the docstrings' examples."""

import doctest
import json
import re
from pathlib import Path

import pytest
from helpers import ROOT
from tutorials import follow

import needlesift
from needlesift.formats import files


def test_the_paper_with_one_thing_changed(data, tmp_path):
    """Both runs are cut down to figure 5 of a small SWIPE."""
    swipe = {"realisations": 4, "nside": 32, "lmax": 64, "noise_sweep": []}
    small = {
        "only": ["swipe"],
        "sky": {"nside": 32, "presets": ["d1"]},
        "experiments": {"swipe": swipe},
        "fit_r": None,
    }
    small["methods"] = ["template_needlet", "template_needlet_thresholded"]
    (tmp_path / "small.yaml").write_text(json.dumps(small | {"figures": {"dpi": 40}}))
    edits = {"run --configfile": "run fig5 --configfile", "paper.yaml": "paper.yaml small.yaml"}
    follow("paper", tmp_path, data=data, edits=edits)
    assert "PySM" in files.read_csv(tmp_path / "results/hard/spectra/swipe.csv")[0]["sky"]
    soft, hard = (
        files.read_arrays(tmp_path / f"results/{run}/spectra/swipe.npz")
        for run in ("paper", "hard")
    )
    plain, thresholded = (f"B/{method}/recovered" for method in small["methods"])
    assert (soft[plain] == hard[plain]).all() and (soft[thresholded] != hard[thresholded]).any()
    assert (tmp_path / "compared.png").exists()


def test_the_forecast(tmp_path):
    """Without the command's variants, which are slow and have their own tests."""
    printed = follow("forecast", tmp_path, edits={"--out forecast": "--out forecast --headline"})
    (row,) = files.read_csv(tmp_path / "forecast/forecast.csv")
    stated, deeper = map(float, printed.split()[-2:])
    assert stated == pytest.approx(float(row["r_sigma"]), rel=1e-3) and deeper < 0.9 * stated


@pytest.mark.parametrize("page", sorted(x.stem for x in (ROOT / "docs/tutorials").glob("*.md")))
def test_each_tutorial_has_a_test_and_a_picture(page):
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("*.py"))
    assert re.search(rf'follow(ed)?\("{page}"', tests)
    assert "](../pictures/" in (ROOT / f"docs/tutorials/{page}.md").read_text()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", sorted(set(needlesift.__all__) - {"InputError"}))
def test_each_public_function_has_an_example_that_holds(name, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if name == "fit_bandpowers":
        Path("BKPlanck").symlink_to(request.getfixturevalue("data") / "bandpowers/bkp")
    (examples,) = doctest.DocTestFinder(recurse=False).find(getattr(needlesift, name), globs={})
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted and not outcome.failed
