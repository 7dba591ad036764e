"""Input past a limit is refused at once, under a cap on memory, and with no traceback."""

import gzip
import json
import resource
import subprocess
import sys

import healpy as hp
import pytest
from astropy.io import fits
from skies import noise

from needlesift import InputError
from needlesift.cli import main
from needlesift.config.run import load_config
from needlesift.formats import files

BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name: " + "[" * 5000 + "]" * 5000, "20 levels"),
        ("name: " + "{a: " * 3000 + "}" * 3000, "20 levels"),
        ("".join(f"{' ' * i}a:\n" for i in range(1500)), "20 levels"),
        ("sky: &loop {cache: *loop}", "refers to an entry that holds it"),
        (BOMB, "100,000 entries"),
        ("# " + "x" * 3_000_000, "limit of 2 MB"),
        ("# nothing but a comment\n", "it is empty"),
        ("SIMPLE  =                    T", "this is a FITS file"),
        ("observations: {mine: mine.yaml}", "lists no 'observations'"),
        ("batch_size: 1\nexperiments: {swipe: {realisations: 100000}}", "limit of 10,000"),
    ],
    ids=range(10),
)
def test_yaml_past_a_limit(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=f"(?s)mine.yaml.*{message}"):
        load_config([tmp_path / "mine.yaml"])


@pytest.fixture
def observation(tmp_path):
    def write(**keys):
        for f in (100, 143):
            hp.write_map(
                tmp_path / f"{f}.fits", noise(32, 50, f), column_units="uK", overwrite=True
            )
        channels = [
            {"file": f"{f}.fits", "frequency_ghz": f, "fwhm_arcmin": 120} for f in (100, 143)
        ]
        (tmp_path / "o.yaml").write_text(json.dumps({"channels": channels} | keys))
        return str(tmp_path / "o.yaml")

    return write


def refusal(folder, *words, limit=resource.RLIMIT_AS, size=4 * 10**9):
    done = subprocess.run(
        [sys.executable, "-m", "needlesift", *words],
        cwd=folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(limit, (size, size)),
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    return done.stderr


def test_maps_past_the_memory(tmp_path, observation):
    assert "more than 64 times" in refusal(
        tmp_path, "clean", observation(nside=8192), "--out", "out"
    )
    columns = [fits.Column("PIXEL", "K", array=[0]), fits.Column("T", "E", "uK", array=[1])]
    for nside, words in (
        (8192, ["sparsity", "huge.fits.gz"]),
        (2048, ["denoise", "huge.fits.gz", "o.fits", "--rule", "adaptive"]),
    ):
        header = fits.Header({"PIXTYPE": "HEALPIX", "ORDERING": "RING", "NSIDE": nside})
        with gzip.open(tmp_path / "huge.fits.gz", "wb") as stream:
            fits.HDUList(
                [fits.PrimaryHDU(), fits.BinTableHDU.from_columns(columns, header)]
            ).writeto(stream)
        message = refusal(tmp_path, *words)
        assert "huge.fits.gz" in message and "GB of memory, but the limit here is 4.0 GB" in message


def test_the_needlet_width_has_the_limit_of_the_yaml_files(tmp_path, observation, capsys):
    observation()
    assert main(["sparsity", str(tmp_path / "100.fits"), "--needlet-b", "1.0001"]) == 2
    assert "1.05" in capsys.readouterr().err


def test_a_second_run_into_one_folder_is_refused(tmp_path, observation, capsys):
    with files.claimed(tmp_path / "out"):
        assert main(["clean", observation(), "--out", str(tmp_path / "out"), "--overwrite"]) == 2
        assert (
            "another run is writing here" in capsys.readouterr().err and (tmp_path / "out").is_dir()
        )


def test_a_full_disk_is_named_with_the_path(tmp_path, observation):
    words = ("clean", observation(), "--out", "out")
    message = refusal(tmp_path, *words, limit=resource.RLIMIT_FSIZE, size=30_000)
    assert "out/cmb.fits: the disk is full" in message and not (tmp_path / "out").exists()
