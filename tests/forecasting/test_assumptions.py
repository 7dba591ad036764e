"""A forecast says what it assumed, and warns of values that no instrument has."""

import subprocess
import sys

import pytest
import yaml
from helpers import ROOT, bandpowers, experiment, simulator, workflow
from test_forecast import forecast, settings

from needlesift.cli import main
from needlesift.config.observation import Likelihood
from needlesift.config.plausibility import implausible_values
from needlesift.config.run import load_config
from needlesift.formats import files

PATCH = {"footprint": {"dec_deg": [-70, -30], "ra_deg": [310, 60]}, "apodisation_deg": 5}


def codes(found, severity="warning"):
    return [each.code for each in found.findings if each.severity == severity]


def with_channel(**changes):
    stated = settings()
    stated["experiments"]["mine"]["channels"][2] |= changes
    stated["experiments"]["mine"]["fwhm_arcmin"] = 90
    return stated


@pytest.mark.parametrize(
    ("key", "value", "hint"),
    [
        ("knee_ell", 0.05, "Hz"),
        ("knee_ell", 1.5, "Hz"),
        ("fwhm_arcmin", 0.0087, "radians"),
        ("fwhm_arcmin", 0.5, "degrees"),
        ("fwhm_arcmin", 1800, "arcseconds"),
        ("bandwidth_ghz", 0.3, "fraction"),
        ("depth_p_uk_arcmin", 4e-6, "another unit"),
        ("depth_p_uk_arcmin", 4e6, "another unit"),
        ("frequency_ghz", 0.15, "THz"),
    ],
)
def test_a_slip_of_the_unit_is_named(key, value, hint):
    stated = load_config((), with_channel(**{key: value})).experiments["mine"]
    (found,) = implausible_values(stated)
    assert found.severity == "warning" and key in found.text and hint in found.text


@pytest.mark.parametrize("preset", [x.stem for x in (ROOT / "config/presets").glob("*.yaml")])
def test_real_instruments_are_plausible(preset):
    stated = load_config((), {"experiments": {"real": {"preset": preset}}}).experiments["real"]
    assert not list(implausible_values(stated))


def test_a_run_warns_of_a_slip_before_it_starts(tmp_path):
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(with_channel(knee_ell=0.05)))
    printed = workflow(tmp_path, "masks", "--configfile", "mine.yaml", "--dry-run")
    assert "WARNING: experiments.mine: no instrument has 'knee_ell' = 0.05 at 150 GHz" in printed


@pytest.mark.parametrize(("ell", "narrowed"), [([15, 50], True), ([25, 40], False)])
def test_the_range_that_was_fitted_is_said(ell, narrowed):
    found = forecast(fit_r={"ell": ell})
    assert (found.ell_min, found.ell_max) == (25, 39)
    assert codes(found, "caveat") == ["range_narrowed"] * narrowed


def test_a_small_patch_gets_its_own_modes_unless_it_asks_for_the_shortcut():
    unstated, maps, shortcut = (
        forecast(**PATCH | how) for how in ({}, {"observing": "maps"}, {"observing": "harmonic"})
    )
    assert unstated.r_sigma == maps.r_sigma and unstated.fsky < 0.1
    assert all(maps._expected.spectra.modes < shortcut._expected.spectra.modes)
    assert codes(unstated, "caveat") == ["forecast_as_maps"] and not codes(maps, "caveat")
    assert "shortcut_on_a_patch" in codes(shortcut) and "shortcut_on_a_patch" not in codes(unstated)


def test_the_realisations_of_a_run_have_the_same_warnings(theory):
    channels = with_channel(knee_ell=0.05)["experiments"]["mine"]["channels"]
    changes = {"nside": 32, "lmax": 64, "channels": channels, "target_ghz": None, "templates": []}
    stated = experiment("swipe", fields=["B"], **changes | PATCH)
    found = bandpowers(simulator(stated, theory, fit_r=Likelihood()), ["ilc_masked"], 1)
    assert all(x in str(found["findings"]) for x in ("implausible_knee_ell", "shortcut_on_a_patch"))


def test_the_command_says_what_it_read_and_what_its_variants_warn_of(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("needlesift.forecasting.tolerances._PATTERNS", 2)
    stated = with_channel(knee_ell=0.05, bandwidth_ghz=30)
    stated["experiments"]["mine"] |= {"noise_factor": 0.25}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(stated | {"figures": {"dpi": 40}}))
    assert main(["forecast", str(tmp_path / "mine.yaml"), "--out", str(tmp_path / "out")]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "r is fitted for ℓ = 10 to 54 on 78.0% of the sky" in printed and "shortcut" in printed
    assert "150 GHz 90 150 30 1 0.05, slope -2" in printed and "Is it in Hz?" in printed
    (row,) = files.read_csv(tmp_path / "out/forecast.csv")
    assert (row["ell_min"], row["ell_max"], row["warned"]) == ("10", "54", "true")

    direct = forecast(fit_r={"lensing_amplitude": 0}, noise_factor=0.25)
    delensed = files.read_csv(tmp_path / "out/delensing.csv")[-1]
    assert delensed["warnings"].split() == codes(direct) == ["priors_set_the_error"]
    assert "set the error on r" in printed


def test_a_closed_pipe_loses_no_file(tmp_path):
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(settings() | {"figures": {"dpi": 40}}))
    command = [sys.executable, "-m", "needlesift", "forecast", "mine.yaml", "--headline"]
    with subprocess.Popen(
        [*command, "--out", "out"], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        process.stdout.close()
    assert process.returncode == 0 and "σ(r)" in (tmp_path / "out/summary.txt").read_text()
