"""`needlesift check`, and what it and the report say of the input and the settings."""

import json
import re

import healpy as hp
import numpy as np
import pytest
from skies import cap, draw, dust, noise, observe

import needlesift
from needlesift import Channel
from needlesift.cli import main
from needlesift.config.observation import ObservationFile
from needlesift.config.run import load_config
from needlesift.observations.from_files import load_observation
from needlesift.presentation.tables import Row, Table
from needlesift.sphere import pixels
from needlesift.sphere.projection import Patch
from needlesift.workflow.report_contents import report_contents
from needlesift.workflow.run_plan import RunPlan

DUST = {100: 1, 143: 2.4, 217: 9, 353: 70}
Z = pixels.vectors(32)[:, 2]


@pytest.fixture(scope="module")
def maps(theory):
    cmb = draw([theory[name] for name in ("TT", "EE", "BB")], 64, 1)
    return {
        f: observe(cmb + a * dust(64), 32, 150) + noise(32, 30, f, (3,)) for f, a in DUST.items()
    }


@pytest.fixture
def check(maps, tmp_path, capsys):
    def run(first=None, **options):
        channels = [{"file": f"{f}.fits", "frequency_ghz": f, "fwhm_arcmin": 150} for f in DUST]
        channels[0] |= first or {}
        content = {"channels": channels, "pixel_window": False, "apodisation_deg": 10} | options
        (tmp_path / "o.yaml").write_text(json.dumps(content))
        before, status = (
            set(tmp_path.iterdir()),
            main(["check", str(tmp_path / "o.yaml"), "--quiet"]),
        )
        assert set(tmp_path.iterdir()) == before
        printed = capsys.readouterr()
        return status, re.sub(" +", " ", printed.out + printed.err)

    for f, values in maps.items():
        hp.write_map(
            tmp_path / f"{f}.fits", values / 1e3, column_units="mK", coord="G", dtype=float
        )
    return run


def test_it_says_what_was_read(check, tmp_path):
    np.savetxt(tmp_path / "band.txt", np.c_[np.ones(21), np.arange(90, 111)], header="T GHz")
    np.savetxt(tmp_path / "beam.txt", hp.gauss_beam(np.radians(2.5), 99))
    hp.write_map(tmp_path / "mask.fits", np.abs(Z) > 0.2, dtype=np.uint8)
    hp.write_map(tmp_path / "hits.fits", 9.0 * (Z < 0.8), dtype=float)
    first = {
        "bandpass_file": "band.txt",
        "beam_file": "beam.txt",
        "fwhm_arcmin": None,
        "label": "W",
    }
    status, text = check(first, mask="mask.fits", hits="hits.fits")
    assert status == 0 and "No warnings on the input" in text
    columns = "I: TEMPERATURE, Q: Q_POLARISATION, U: U_POLARISATION"
    assert f"W 100.fits nside 32 galactic {columns} COSMO mK 1000" in text
    assert "W 150 100 20 unknown hits.fits" in text
    assert "W beam.txt: column 0 band.txt: GHz, T" in text
    kept = re.search(r"mask.fits is below 0.5 \S+ (\S+)\n hits.fits has 10%.* (\S+)\n", text)
    expected = np.mean(np.abs(Z) > 0.2), np.mean((np.abs(Z) > 0.2) & (Z < 0.8))
    np.testing.assert_allclose(np.array(kept.groups(), float) / 100, expected, atol=1e-3)


def test_it_warns_with_status_0_and_refuses_with_1(check, tmp_path):
    status, text = check({"unit": "uK"})
    assert status == 0 and re.search(r"WARNING: .*100.fits", text)
    assert check({"unit": "counts"})[0] == check({"fwhm": 3})[0] == 1
    hp.write_map(tmp_path / "mask.fits", 0 * Z, dtype=float)
    status, text = check(mask="mask.fits")
    assert status == 1 and text.index("353.fits") < text.index("the mask is empty")


def test_sky_that_a_faint_mask_loses_is_said(check, tmp_path):
    hp.write_map(tmp_path / "mask.fits", np.maximum(Z, 0), dtype=float)
    assert re.search("below 0.5 on 2[45]% of the sky.*as 'hits'", check(mask="mask.fits")[1])


def test_a_y_map_needs_bands(check):
    caveat = "No band is stated for 100 GHz, 143 GHz, 217 GHz, 353 GHz, so the response to tsz"
    assert f"\n{caveat}" in check(component="tsz")[1]
    assert f"WARNING: {caveat}" in check(component="tsz", preset="planck")[1]
    assert "No band" not in check(component=[1, 2, 3, 4])[1]


@pytest.mark.parametrize(
    ("method", "deproject", "warns"),
    [
        ("ilc_masked", None, False),
        ("ilc_masked", ["dust", "synchrotron"], True),
        ("ilc_local", ["dust_beta", "tsz"], True),
        ("ilc_constrained", ["dust"], False),
        ("template_pixel", ["tsz"], True),
    ],
)
def test_a_spectrum_that_the_method_does_not_cancel(check, method, deproject, warns):
    options = {"cleaning": {"deproject": deproject} if deproject else {}, "methods": [method]}
    _, text = check(**options, stokes="I", target_ghz=143, templates=[[353, 217]])
    assert (
        bool(re.search(f"WARNING: .*lists {(deproject or '-')[0]}.*ilc_constrained", text)) == warns
    )
    notes = report_contents(RunPlan(load_config([], options | {"only": "planck"})))["notes"]
    assert any("ilc_constrained" in note for note in notes) == warns


def channels_of(maps, **first):
    return [
        Channel(
            m[0],
            **{"frequency_ghz": f, "unit": "uK", "fwhm_arcmin": 150} | (first if f == 100 else {}),
        )
        for f, m in maps.items()
    ]


def test_the_result_has_those_findings_too(maps):
    result = needlesift.clean(
        channels_of(maps), cleaning={"deproject": ["dust"]}, pixel_window=False
    )
    assert "not_deprojected" in {each.code for each in result.findings} and "WARNING" in repr(
        result
    )
    found = needlesift.foregrounds(channels_of(maps, fwhm_arcmin=700), pixel_window=False).findings
    assert ("foreground_map_ends", "warning", "100 GHz") in {
        (f.code, f.severity, f.channel) for f in found
    }


@pytest.mark.parametrize(("ghz", "published"), [(545, 58.04), (857, 2.27)])
def test_plancks_intensities_have_its_factors(check, ghz, published):
    first = {"frequency_ghz": ghz, "unit": "MJy/sr"}
    text = check(first)[1]
    assert float(re.search(r"MJy/sr (\S+)", text)[1]) == pytest.approx(1e6 / published, rel=1e-3)
    assert "Planck's published factor" in text
    assert "Planck" not in check(first | {"bandwidth_ghz": 0.1})[1]


@pytest.mark.parametrize("degrees", [3, 10, 20, 58])
def test_a_plain_cut_in_latitude_is_no_fault(check, tmp_path, degrees):
    hp.write_map(tmp_path / "mask.fits", np.abs(Z) > np.sin(np.radians(degrees)), dtype=np.uint8)
    assert "No warnings" in check(mask="mask.fits", stokes="I")[1]


@pytest.mark.parametrize(
    ("typed", "fits"), [("", True), ("true", True), ("{}", True), ("false", False), ("null", False)]
)
def test_fit_r_is_also_a_switch(tmp_path, typed, fits):
    channels = "channels: [&a {file: a, frequency_ghz: 9, fwhm_arcmin: 0}, *a]"
    (tmp_path / "o.yaml").write_text(f"{channels}\nfit_r: {typed}\nlabel: x\n")
    (tmp_path / "c.yaml").write_text(f"fit_r: {typed}\n")
    assert bool(load_observation(tmp_path / "o.yaml").fit_r) == fits
    assert bool(load_config([tmp_path / "c.yaml"]).fit_r) == fits
    stated = load_observation(tmp_path / "o.yaml").model_dump() | {"fit_r": fits}
    assert bool(ObservationFile(**stated).fit_r) == fits


def test_the_report_of_clean_leads_with_words_and_repeats_what_was_read(fitted):
    html = (fitted / "report.html").read_text()
    places = [
        html.index(text) for text in ("The tensor-to-scalar ratio is r = 0.0", "<nav>", "<table>")
    ]
    assert places == sorted(places) and "dust_beta = " not in html
    assert all(
        text in html for text in ("30_half1.fits and 1 more split", "µK_RJ²", 'alt="channels"')
    )
    assert 'alt="masks"' not in html  # they are all the same


def test_a_patch_fills_its_picture():
    mask = cap(64, 0.02)
    patch = Patch.around(mask)
    assert patch(mask).mean() > 0.6 and Patch.around(np.abs(Z) > 0.9) is None
    np.testing.assert_allclose(np.sin(np.radians(patch.centre_deg[1])), 0.8, atol=0.01)
    left, right, bottom, top = np.radians(patch.extent_deg)
    area = patch(mask).mean() * (left - right) * (top - bottom)
    assert area == pytest.approx(4 * np.pi * mask.mean(), rel=0.02)
    image = patch(pixels.vectors(64)[:, 1])  # east is y here
    assert image[:, 0].mean() > 0 > image[:, -1].mean()


def test_one_layout_gives_html_latex_and_text():
    table = Table(["ℓ", "σ, mK"], [Row(["a<b", "1†"], "first"), Row(["paper", "5%"], "paper")])
    assert "a&lt;b</td><td>1†</td>" in table.as_html()
    latex = table.as_latex("50% & more", "mine")
    assert (
        latex.isascii()
        and r"\textit{paper} & \textit{5\%} \\" in latex
        and r"50\% \& more" in latex
    )
    assert table.as_text().splitlines()[1].split() == ["a<b", "1†"]
