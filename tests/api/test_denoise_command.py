"""`needlesift denoise` and `sparsity` on files: each gives what Python gives, or names its fault."""

import io
from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from noisy_skies import clouds, denoised, vectors, white
from pixell import enmap

from needlesift import sparsity
from needlesift.cli import main

LEVEL = np.exp(vectors(16)[2] / 2)
NOISY = np.array([clouds(16, seed, width_deg=8) for seed in range(3)]) + LEVEL * white(16, 0, 3)
NOISE = LEVEL * white(16, 1, 3)
IAU = np.array([[1], [1], [-1]])
FUNCTIONS = """\
def keep_above(beta, level):
    return beta * (abs(beta) >= level)

def three(beta):
    return 3

def broken(beta, level):
    return 1 / 0
"""


def write(name, maps, unit="uK_CMB", **options):
    hp.write_map(name, maps, column_units=unit, coord="G", dtype=float, **options)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("in.fits", NOISY)
    write("noise.fits", 1e-6 * NOISE, "K_CMB")
    write("rms.fits", hp.reorder(LEVEL, r2n=True), nest=True)
    write("hits.fits", LEVEL**-2, None)
    Path("mine.py").write_text(FUNCTIONS)


def run(words):
    return main(f"denoise {words}".split())


@pytest.mark.parametrize(
    ("flags", "rows", "options"),
    [
        ("--hits hits.fits", 0, {"hits": LEVEL**-2}),
        ("--sigma rms.fits --stokes QU --selector 2.5", [1, 2], {"sigma": LEVEL, "selector": 2.5}),
        (
            "--noise noise.fits --stokes IQU --rule adaptive",
            [0, 1, 2],
            {"noise": NOISE, "rule": "adaptive"},
        ),
        (
            "--sigma rms.fits --rule mine.py:keep_above --selector mine.py:three",
            0,
            {"sigma": LEVEL, "rule": "hard", "selector": 3},
        ),
    ],
)
def test_flags_do_what_the_arguments_do(flags, rows, options, capsys):
    assert run(f"in.fits out.fits --no-figure {flags}") == 0
    expected = denoised(NOISY[rows], **options)
    np.testing.assert_allclose(hp.read_map("out.fits", field=None), expected.map, atol=1e-6)
    assert expected.table("uK_CMB") in capsys.readouterr().out


def test_iaus_sign_of_u_is_followed_and_kept():
    write("iau.fits", NOISY * IAU, extra_header=[("POLCCONV", "IAU")])
    assert run("iau.fits out.fits --no-figure --stokes IQU --noise noise.fits") == 0
    assert fits.getval("out.fits", "POLCCONV", 1) == "IAU"
    expected = denoised(NOISY, noise=NOISE).map * IAU
    np.testing.assert_allclose(hp.read_map("out.fits", field=None), expected, atol=1e-6)


def test_a_car_patch_with_its_figure(capsys):
    shape, wcs = enmap.geometry(np.radians([[-30, 50], [30, -50]]), res=np.radians(2), proj="car")
    noisy = enmap.ndmap(np.random.default_rng(0).normal(size=(3, *shape)), wcs)
    enmap.write_map("car.fits", noisy)
    assert run("car.fits out.fits --stokes IQU --selector 1") == 0
    written = enmap.read_map("out.fits")
    np.testing.assert_allclose(written.posmap(), noisy.posmap(), atol=1e-9)
    np.testing.assert_allclose(written, denoised(noisy, selector=1).map, atol=1e-6)
    assert Path("out_summary.png").read_bytes().startswith(b"\x89PNG")
    capsys.readouterr()
    assert main(["sparsity", "car.fits", "--stokes", "QU"]) == 0
    table = np.genfromtxt(io.StringIO(capsys.readouterr().out), delimiter=",", names=True)
    expected = np.array(list(sparsity(noisy[1:]).values()))
    np.testing.assert_allclose([table["gini_e"], table["gini_b"]], expected.T, atol=1e-6)


def test_a_warning_names_the_flag_and_travels_with_the_file(capsys):
    assert run("in.fits out.fits --no-figure") == 0
    assert "State it with --hits" in capsys.readouterr().err
    assert "uneven noise" in fits.getval("out.fits", "WARN1", 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("out.fits --rule mine.py:broken", "mine.py, line 8: ZeroDivisionError"),
        ("out.fits --rule mine.py:keep_abov", "Did you mean 'keep_above'"),
        ("out.fits --rule absent.py:f", "absent.py is no file"),
        ("out.fits --sigma absent.fits", "no number and no file"),
        ("out.fits --sigma noise.fits", "--sigma-column"),
        ("out.fits --noise rms.fits --stokes QU", "rms.fits: cannot tell QU"),
        ("out.fits --figure out.txt", "--figure"),
        ("noise.fits --noise noise.fits --overwrite", "noise.fits"),
    ],
)
def test_faults_are_named_and_nothing_is_written(words, message, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(f"in.fits {words}") == 2 and message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
