"""Every PySM preset, on small stand-ins for its templates."""

import re

import h5py
import healpy as hp
import numpy as np
import pysm3
import pysm3.units as u
import pytest
from astropy.io import fits
from helpers import ROOT

from needlesift import InputError
from needlesift.config.run import load_config
from needlesift.config.sky import Sky, pysm_presets
from needlesift.emission.bandpass import Bandpass
from needlesift.simulation.foregrounds import Foregrounds, files_from
from needlesift.workflow.job_settings import JobSettings
from needlesift.workflow.resources import Needs
from needlesift.workflow.run_plan import RunPlan

PRESETS = [name for name in pysm_presets() if not re.fullmatch(r"c\d+|rg3", name)]
LEVELS = {
    r"synch.*curv": -0.05,
    r"synch.*beta|latvar": -3,
    r"beta|specind": 1.5,
    r"Td|_temp\d?[._]|peak": 20,
}


def write_stand_in(name, path):
    rng = np.random.default_rng(list(name.encode()))
    level = next((value for pattern, value in LEVELS.items() if re.search(pattern, name)), 1)
    unit = (
        "K"
        if "_Td_" in name and "galplane" not in name
        else ""
        if level != 1 or "modul" in name
        else "uK_RJ"
    )
    if name.endswith(".h5"):
        with h5py.File(path, "w") as file:
            for key in ("theta", "phi", "logpolycoefflux", "logpolycoefpolflux"):
                file[key] = rng.random((2, 5) if "flux" in key else 5)
                file[key].attrs["units"] = np.bytes_("Jy" if "flux" in key else "rad")
    elif name.endswith(".txt"):
        ghz = np.geomspace(0.05, 5000, 200)
        np.savetxt(path, np.c_[ghz, np.exp(-(np.log(ghz / 30) ** 2) / 2)])
    elif name.endswith(".dat"):
        microns = np.geomspace(100, 1e5, 30)
        np.savetxt(path, np.c_[microns, np.outer(microns**-3, 1 + np.arange(164))])
    elif "_alm" in name:
        alms = np.zeros((3 if "logpoltens" in name else 1, 15), complex)
        alms[0, 0] = level * np.sqrt(4 * np.pi)
        hp.write_alm(str(path), list(alms) if len(alms) > 1 else alms[0])
        for extension in range(1, len(alms) + 1):
            for column in (1, 2, 3):
                fits.setval(path, f"TUNIT{column}", value=unit, ext=extension)
    elif "_cl_" in name:
        rows = 4 if "logpoltens" in name or level == 1 else 1
        squared = {"": "", "K": "K2", "uK_RJ": "uK_RJ2"}[unit]
        columns = [
            fits.Column(f"C{i}", "D", squared, array=np.full(200, 1e-5 * (i < 3)))
            for i in range(rows)
        ]
        fits.BinTableHDU.from_columns(columns).writeto(path)
    else:
        maps = level * (1 + 0.02 * rng.random((9, 192)))
        if "commander" in name:  # the means and errors of T and β
            maps[[3, 5, 6, 8]] *= [[20], [0.1], [1.5], [0.01]]
        units = (
            ["", "K"] + [""] * 7 if "beta_Td" in name else [unit * ("commander" not in name)] * 9
        )
        single = re.search(r"cib|sz|specind|dust_temp\.", name)
        rows = 1 if single else 3 if re.search("radio|ampl", name) else 9
        hp.write_map(path, maps[:rows], column_units=units[:rows])


@pytest.fixture(scope="module")
def resolve(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stand-ins")

    def stand_in(name):
        path = folder / re.sub(r"\.gz$", "", name.replace("/", "-"))
        if not path.exists():
            write_stand_in(name, path)
        return str(path)

    return stand_in


@pytest.mark.parametrize("preset", [p for p in PRESETS if p not in ("cib1", "rg1", "rg2")])
def test_a_preset_is_pysms_and_one_sky_for_a_seed(resolve, preset):
    band = Bandpass.top_hat(110, 20)
    first, again, other = (
        Foregrounds.from_presets(4, [preset], resolve, seed=s).through(band) for s in (1, 1, 2)
    )
    assert first[0].any() and np.array_equal(first, again)
    assert np.array_equal(first, other) == (preset not in ("d6", "d11", "s6"))
    if preset not in ("d6", "d11", "s6"):
        with files_from(resolve):
            sky, ghz = pysm3.Sky(4, preset_strings=[preset]), np.linspace(100, 120, 41) * u.GHz
            if preset in ("d5", "d7", "d8"):  # PySM's own band integral fails for these
                each = [sky.get_emission(f).value for f in ghz]
                expected = np.trapezoid(
                    each * ghz.value[:, None, None] ** 2, axis=0
                ) / np.trapezoid(ghz.value**2)
            else:
                expected = np.atleast_2d(sky.get_emission(ghz).value)
        expected = expected * pysm3.bandpass_unit_conversion(ghz, None, u.uK_CMB).value
        np.testing.assert_allclose(
            first[: len(expected)], expected, atol=2e-3 * np.abs(expected).max()
        )


@pytest.mark.parametrize("preset", ["cib1", "rg1", "rg2"])
def test_interpolated_and_catalogued_presets_are_pysms(resolve, preset):
    ours = Foregrounds.from_presets(4, [preset], resolve).maps(110, bandwidth_ghz=20)
    with files_from(resolve):
        sky = pysm3.Sky(4, preset_strings=[preset], output_unit=u.uK_CMB)
        expected = sky.get_emission(np.linspace(100, 120, 41) * u.GHz).value
    np.testing.assert_allclose(ours, expected, atol=0.01 * np.abs(expected).max())


def test_what_pysm_would_get_wrong_is_refused_before_any_job():
    with pytest.raises(ValueError, match="comes with a beam"):
        Sky(presets=["rg3"])
    with pytest.raises(InputError, match="needs a band"):
        load_config([ROOT / "config/paper.yaml"], {"sky": {"presets": ["d1", "co1"]}})


def test_large_templates_are_all_fetched_and_get_their_memory():

    plan = RunPlan(
        load_config(
            [ROOT / "config/paper.yaml"], {"sky": {"presets": ["d10", "s5"], "nside": 4096}}
        )
    )
    assert JobSettings(plan).fetch["nsides"] == [128, 4096]
    plan = RunPlan(
        load_config([ROOT / "config/paper.yaml"], {"sky": {"presets": ["d10"], "nside": 64}})
    )
    assert Needs(plan).sky.mem_mb > 5000
