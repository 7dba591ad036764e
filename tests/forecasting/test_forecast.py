import math

import numpy as np
import pytest
import yaml
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

import needlesift
from needlesift import InputError
from needlesift.cli import main
from needlesift.config.run import load_config
from needlesift.forecasting import tolerances
from needlesift.forecasting.expected import Expected
from needlesift.forecasting.skies import sky_alms
from needlesift.formats import files
from needlesift.simulation.cuts import experiment_masks
from needlesift.simulation.faults import Faults
from needlesift.simulation.in_process import channel_fits
from needlesift.simulation.model import sky_model
from needlesift.simulation.simulators import SIMULATORS
from needlesift.spectra.spectrum import Estimate
from needlesift.sphere.harmonics import ARCMIN, gaussian_beam

DEPTHS = {40: 20, 95: 4, 150: 4, 280: 15}


def settings(depths=DEPTHS, sky=None, fit_r=None, **changes):
    channels = [
        {"frequency_ghz": ghz, "fwhm_arcmin": 90, "depth_p_uk_arcmin": depth}
        for ghz, depth in depths.items()
    ]
    mine = {"nside": 32, "lmax": 64, "fields": ["B"], "channels": channels, "apodisation_deg": 10}
    mine["target_ghz"] = 95  # the mask is cut from it
    return {
        "only": ["mine"],
        "cosmology": {"r": 0.01},
        "sky": {"nside": 32, "seed": 3} | (sky or {}),
        "fit_r": fit_r or {},
        "experiments": {"mine": mine | {"bin_edges": [10, 25, 40, 55]} | changes},
    }


def forecast(*arguments, **changes):
    return needlesift.forecast(settings(*arguments, **changes))["mine"]


def simulator_of(config, theory):
    experiment = config.experiments["mine"]
    alms = sky_alms(config.sky, experiment)
    masks, model = experiment_masks(experiment, alms, "ducc0"), sky_model(experiment, theory, alms)
    kind = SIMULATORS[experiment.observing]
    return kind(experiment, config.cleaning, model, masks, (5, "mine"), fit_r=config.fit_r)


@pytest.fixture(scope="module")
def theory():
    return needlesift.emission.cmb.theory_spectra(load_config((), settings()).cosmology, 64)


@pytest.fixture(scope="module")
def plain():
    return forecast()


def test_without_foregrounds_the_error_is_that_of_knoxs_formula(theory):
    whole = {"mask": {"fsky": 1}, "bin_edges": list(range(10, 61, 5)), "plain_ilc": True}
    found = forecast(sky={"source": "none"}, fit_r={"foregrounds": "none"}, **whole)
    noise = ARCMIN**2 / sum(depth**-2.0 for depth in DEPTHS.values()) / gaussian_beam(90, 64) ** 2
    ell = np.arange(10, 60)
    fisher = np.sum((ell + 0.5) * (theory["tensor"] / (theory["BB"] + noise))[ell] ** 2)
    assert found.r_sigma == pytest.approx(fisher**-0.5, rel=0.03)
    assert abs(found.r_bias) < 0.02 * found.r_sigma


@pytest.mark.parametrize("changes", [{}, {"observing": "maps", "splits": 2, "mask": {"fsky": 0.6}}])
def test_the_forecast_is_the_mean_of_realisations(changes, theory):
    simulator, count = simulator_of(load_config((), settings(**changes)), theory), 16
    fits, found = [each.r for each in channel_fits(simulator, range(count))], forecast(**changes)
    assert found.r_sigma == pytest.approx(np.mean([fit.sigma for fit in fits]), rel=0.12)
    bias = np.mean([fit.best for fit in fits]) - found.r_input
    assert abs(found.r_bias - bias) < 3 * found.r_sigma / math.sqrt(count)


def test_foregrounds_that_are_ignored_show_as_a_bias_with_a_warning(plain):
    found = forecast(fit_r={"foregrounds": "none"})
    assert found.r_bias > 5 * found.r_sigma > 5 * abs(plain.r_bias) / 10
    assert any(note.startswith("WARNING") for note in found.notes) and not plain.notes


@pytest.mark.parametrize(
    ("variant", "changes"),
    [
        ({"without": [150]}, {"depths": {40: 20, 95: 4, 280: 15}}),
        ({"time": {"95 GHz": 4}}, {"depths": DEPTHS | {95: 2}}),
        ({"lensing": 0.3}, {"fit_r": {"lensing_amplitude": 0.3}}),
    ],
)
def test_a_variant_is_the_forecast_of_that_instrument(plain, variant, changes):
    found, expected = plain.variant(**variant), forecast(**changes)
    assert abs(found.r_sigma / plain.r_sigma - 1) > 0.04
    assert found.r_sigma == pytest.approx(expected.r_sigma, rel=0.02)
    assert abs(found.r_bias - expected.r_bias) < 0.05 * expected.r_sigma


def test_a_variant_says_when_it_has_to_assume_a_foreground(plain):
    assert (
        plain.dropped["40 GHz"].assumed == ("synchrotron",) and not plain.dropped["95 GHz"].assumed
    )


@pytest.mark.parametrize(
    "variant", [{"without": [90]}, {"without": [40, 95, 150]}, {"time": {40: 0}}, {"lensing": 2}]
)
def test_a_bad_variant_is_refused(plain, variant):
    with pytest.raises(InputError, match="mine: "):
        plain.variant(**variant)


@pytest.mark.parametrize("observing", ["harmonic", "maps"])
@pytest.mark.parametrize(
    ("fault", "key", "rms"),
    [
        ("gain", "gain_rms", 0.01),
        ("angle", "angle_rms_deg", 0.5),
        ("band", "band_shift_rms", 0.003),
    ],
)
def test_a_distortion_is_what_the_simulated_fault_does(fault, key, rms, observing, theory):
    """On the foregrounds, which need no mean over realisations."""
    config = load_config((), settings(observing=observing, **{key: rms}))
    experiment, simulator = config.experiments["mine"], simulator_of(config, theory)
    expected = Expected(config, experiment, sky_alms(config.sky, experiment.without_faults()))
    drawn = Faults.draw(experiment, *simulator.key, 0)
    errors = {"gain": drawn.gains - 1, "angle": drawn.angles_deg, "band": drawn.band_shifts}[fault]
    added = tolerances.distortion(
        tolerances.FAULTS[fault],
        getattr(expected, f"by_{fault}")(),
        errors * (rms if fault == "band" else 1),
    )
    faulty = simulator.faulty_signal(0, with_cmb=False)
    change = {field: alms - simulator.foregrounds(field) for field, alms in faulty.items()}
    true = tolerances.distortion(
        tolerances.FAULTS["gain"], expected._with_change(change), np.ones(len(errors))
    )
    np.testing.assert_allclose(added[:, -1, -1], true[:, -1, -1], atol=0.05 * np.abs(true).max())


@given(st.floats(1e-4, 0.05), st.sampled_from([1, 2]), st.integers(2, 8))
def test_the_tolerance_of_a_known_response(wanted, order, channels):
    products = np.zeros((1, 2 * channels, 2 * channels))
    products[0, channels:, channels:] = np.eye(channels)  # the spectra gain the errors' squares

    def refit(added):
        rms = np.sqrt(np.sum(added) / channels)
        return Estimate(0.0, math.hypot(1, 0.3 * (rms / wanted) ** order))

    found = tolerances.tolerance(tolerances.FAULTS["gain"], products, refit)
    spread = np.mean(np.mean(tolerances._patterns(channels) ** 2, axis=1) ** order) ** (0.5 / order)
    assert found * spread == pytest.approx(wanted, rel=0.1)


def test_a_fault_that_never_matters_has_no_limit():
    assert math.isinf(
        tolerances.tolerance(
            tolerances.FAULTS["band"], np.zeros((1, 4, 4)), lambda _: Estimate(0, 1)
        )
    )


def test_the_command_prints_and_writes_what_python_gives(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(tolerances, "_PATTERNS", 2)
    path, out = tmp_path / "mine.yaml", tmp_path / "out"
    path.write_text(yaml.safe_dump(settings(noise_sweep=[3], gain_rms=0.01)))
    assert main(["forecast", str(path), "--out", str(out), "--config", "figures.dpi=40"]) == 0
    found, printed = needlesift.forecast(path), capsys.readouterr().out
    rows = files.read_csv(out / "forecast.csv")
    assert list(rows[0])[:4] == ["experiment", "r_input", "r_sigma", "r_bias"]
    assert {row["experiment"]: float(row["r_sigma"]) for row in rows} == pytest.approx(
        {name: each.r_sigma for name, each in found.items()}
    )
    assert found["mine_noise3"].r_sigma > 2 * found["mine"].r_sigma
    assert (
        "built-in" in rows[0]["sky"]
        and "built-in" in printed
        and "leaves out the faults" in printed
    )
    assert printed.startswith((out / "summary.txt").read_text())
    counts = {"channels": 8, "delensing": 3, "tolerances": 3}
    assert {name: len(files.read_csv(out / f"{name}.csv")) for name in counts} == counts
    assert all((out / f"forecast.{ending}").stat().st_size for ending in ("png", "pdf"))

    again = ["forecast", str(path), "--out", str(out), "--headline"]
    assert main(again) == 2 and "--overwrite" in capsys.readouterr().err
    assert main([*again, "--overwrite"]) == 0 and not (out / "channels.csv").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--config", "only=sparsity"], "none to forecast"),
        (["--config", "fit_r.ell=[300,400]", "only=swipe"], "experiments.swipe: no bin"),
        (["--config", "config/quick.yaml"], "no KEY=VALUE"),
        (["--config", "sky={nside: 64"], "not valid YAML"),
        ([str(ROOT / "config/my_instrument.yaml"), "--config", "sky.source=pysm"], "fetch_pysm"),
    ],
)
def test_bad_input_leaves_nothing_behind(words, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYSM_LOCAL_DATA", raising=False)
    monkeypatch.setattr("urllib.request.urlopen", None)
    assert main(["forecast", *words, "--out", "out"]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())
