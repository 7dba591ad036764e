"""Presets, `only`, and drafted observation files."""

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
