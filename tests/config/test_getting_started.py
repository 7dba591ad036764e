"""Presets, `only`, and drafted observation files."""

import re
from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

from needlesift import InputError
from needlesift.cli import main
from needlesift.config.observation import ObservationFile
from needlesift.config.run import Config, load_config
from needlesift.observations.from_files import load_observation


@pytest.mark.parametrize("name", ["swipe", "planck", "LiteBIRD", "simons", "wmap"])
def test_a_preset_is_a_whole_experiment(name):
    config = load_config(
        [], {"only": "mine", "experiments": {"mine": {"preset": name, "lmax": 100}}}
    )
    assert list(config.experiments) == ["mine"] and config.experiments["mine"].lmax == 100
    assert config.sparsity is config.denoising is config.cmb_recovery is None
    assert config.methods_of(config.experiments["mine"]) == config.methods
    assert Config.model_validate(config.model_dump(mode="json")) == config


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"only": ["swip"]}, "only: 'swip' is no.*Did you mean 'swipe'"),
        ({"experiments": {"mine": {"preset": "plank"}}}, "Did you mean 'planck'"),
        (
            {
                "experiments": {
                    "swipe": {"templates": [], "methods": ["template_pixel", "ilc_masked"]}
                }
            },
            "template_pixel needs",
        ),
    ],
)
def test_slips_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        load_config([], settings)


def test_an_observation_takes_a_presets_noise_only_with_its_beam():
    channels = [
        {"file": "a", "frequency_ghz": 143},
        {"file": "b", "frequency_ghz": 217, "fwhm_arcmin": 60},
    ]
    raw, smoothed = ObservationFile(preset="planck", channels=channels).channels
    assert (raw.fwhm_arcmin, raw.depth_t_uk_arcmin) == (7.22, 33)
    assert (smoothed.fwhm_arcmin, smoothed.depth_t_uk_arcmin) == (60, None)


@pytest.mark.usefixtures("no_pictures")
def test_a_draft_marks_what_the_headers_leave_open(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    maps = np.random.default_rng(1).normal(size=(2, 3072))
    cards = [("FREQ", 143), ("FWHM", 2.0)]
    hp.write_map("told: #1.fits", maps[0], column_units="K_CMB", extra_header=cards, dtype=float)
    hp.write_map("silent.fits", maps[1], dtype=float)
    fits.delval("silent.fits", "ORDERING", ext=1)
    arguments = ["draft", "told: #1.fits", "silent.fits", "--out", "sub/o.yaml"]
    assert main(arguments) == 0 and main(arguments) == 2
    with pytest.raises(InputError) as error:
        load_observation("sub/o.yaml")
    assert str(error.value).count("it is still FILL_IN") == 5 and "channels[0]" not in str(
        error.value
    )
    text = (tmp_path / "sub/o.yaml").read_text()
    answers = {
        "ordering": "ring",
        "frequency_ghz": 90,
        "fwhm_arcmin": 120,
        "unit": "K",
        "pixel_window": "false",
    }
    for key, value in answers.items():
        text = text.replace(f"{key}: FILL_IN", f"{key}: {value}")
    (tmp_path / "sub/o.yaml").write_text(text)
    assert load_observation("sub/o.yaml").channels[0].fwhm_arcmin == 120
    assert main(["clean", "sub/o.yaml", "--out", "out", "--quiet"]) == 0


def drafted(names, *flags):
    """The draft for files of these names, with its gaps filled and its offer of r taken."""
    rng = np.random.default_rng(1)
    for name in names:
        values, unit = rng.normal(size=(3, 768)), "uK"
        if "sky" not in name:
            values, unit = rng.integers(0, 2 if "cut" in name else 99, 768), None
        hp.write_map(name, values, column_units=unit, dtype=float)
    assert main(["draft", *names, *flags]) == 0
    text, frequencies = Path("observation.yaml").read_text(), iter((23, 33, 41))
    filled = re.sub("frequency_ghz: FILL_IN", lambda _: f"frequency_ghz: {next(frequencies)}", text)
    filled = filled.replace("window: FILL_IN", "window: true").replace("FILL_IN", "0")
    Path("observation.yaml").write_text(filled.replace("# fit_r", "fit_r"))
    return text, load_observation("observation.yaml")


@pytest.mark.parametrize(
    ("form", "parts"),
    [
        ("sky_split{1}of2_nu{0}.fits", "12"),
        ("sky_{0}_halfmission-{1}.fits", "12"),
        ("sky_f{0}_4way_set{1}_map.fits", "0123"),
        ("sky_{0}_{1}ring.fits", ("even", "odd")),
    ],
)
def test_a_draft_groups_splits_and_knows_masks_and_hits(tmp_path, monkeypatch, form, parts):
    monkeypatch.chdir(tmp_path)
    skies = [[form.format(f, part) for part in parts] for f in (90, 150)]
    _, found = drafted([*np.ravel(skies, "F"), "galactic_cut.fits", "counts.fits"])
    assert [[Path(path).name for path in each.splits] for each in found.channels] == skies
    assert (Path(found.mask.file).name, Path(found.hits.file).name) == (
        "galactic_cut.fits",
        "counts.fits",
    )
    assert found.fit_r


def test_a_draft_gives_channels_their_own_hits_and_no_sum_of_splits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parts = ("set0", "set1", "coadd")
    _, found = drafted(
        [f"f{f}_{p}_{kind}.fits" for f in (90, 150) for p in parts for kind in ("sky", "ivar")]
    )
    names = [(len(each.splits), Path(each.hits.file).name) for each in found.channels]
    assert names == [(2, "f90_coadd_ivar.fits"), (2, "f150_coadd_ivar.fits")]


def test_a_draft_promises_only_the_depths_that_its_preset_gives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, found = drafted(["sky_K.fits", "sky_Ka.fits"], "--preset", "wmap")
    assert "depths of Q and U, for" in text and "give each channel depth_t_uk_arcmin," in text
    assert (found.channels[0].depth_t_uk_arcmin, found.channels[0].depth_p_uk_arcmin) == (None, 290)


@pytest.mark.parametrize(
    ("name", "unit", "columns"),
    [
        ("f90_xlink", None, None),
        ("f90_extra", "uK^-2", None),
        ("f90_extra", "1/K_CMB^2", None),
        ("f90_extra", "K2_CMB", None),
        ("f90_extra", "mK", ["II_COV", "QQ_COV", "UU_COV"]),
    ],
)
def test_a_draft_leaves_out_weights_and_variances(
    tmp_path, monkeypatch, capsys, name, unit, columns
):
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(2).uniform(size=(3, 768))
    hp.write_map(f"{name}.fits", values, column_units=unit, column_names=columns, dtype=float)
    text, found = drafted(["f90_sky.fits", "f150_sky_weights.fits"], f"{name}.fits")
    said = f'and no sky: "{name}.fits"'
    assert len(found.channels) == 2 and said in text and said in capsys.readouterr().out
