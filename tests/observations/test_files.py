"""Files as people save them: each gives the clean file's result, or a message with the remedy."""

import gzip
import io
import json

import healpy as hp
import numpy as np
import pysm3.units as u
import pytest
from astropy.io import fits
from helpers import cleaned_plan

from needlesift import InputError
from needlesift.analysis.inspection import inspect_maps
from needlesift.cli import main
from needlesift.emission.bandpass import Bandpass
from needlesift.emission.units import to_uk_cmb
from needlesift.formats import files
from needlesift.observations.from_files import load_observation, plan_observation
from needlesift.presentation.tables import escape_latex
from needlesift.sphere import harmonics, pixels

NSIDE, FWHM, FREQUENCIES = 32, 150, (70, 143, 217)
X, _, Z = pixels.vectors(NSIDE).T
MASK = hp.ud_grade((np.abs(pixels.vectors(8)[:, 2]) > 0.2).astype(float), NSIDE) > 0.5
BEAM = hp.gauss_beam(np.radians(FWHM / 60), 64)
IQU = ["I_STOKES", "Q_STOKES", "U_STOKES"]


def field(seed, level):
    rng, spectrum = np.random.default_rng(seed), level * BEAM[:49] ** 2 / (np.arange(49) + 5) ** 2
    spectrum[:2] = 0
    return hp.alm2map([harmonics.gaussian_alm(spectrum, rng=rng) for _ in range(3)], NSIDE)


MAPS = [field(0, 100) + s * field(1, 100) + field(2 + i, 1) for i, s in enumerate((0.3, 1, 5))]


def write(path, maps, unit="uK_CMB", **options):
    defaults = {"coord": "G", "dtype": np.float64, "column_units": unit, "overwrite": True}
    hp.write_map(path, maps, **defaults | options)


class Case:
    """A clean observation, whose last channel and mask a test then saves another way."""

    def __init__(self, folder):
        self.folder, self.last, self.mask = folder, folder / "217.fits", folder / "mask.fits"
        self.write_all(lambda maps: maps)
        write(self.mask, MASK.astype(float), None)
        channels = [
            {"file": f"{f}.fits", "frequency_ghz": f, "fwhm_arcmin": FWHM} for f in FREQUENCIES
        ]
        self.content = {"channels": channels, "mask": "mask.fits", "engine": "ducc0"}
        self.content["apodisation_deg"] = 10
        self.channel = channels[-1]

    def write_all(self, change):
        for frequency, maps in zip(FREQUENCIES, MAPS, strict=True):
            write(self.folder / f"{frequency}.fits", change(maps))

    def save(self, encoding="utf-8"):
        text = json.dumps(self.content, ensure_ascii=False, indent=1).replace("\n", "\r\n")
        (self.folder / "obs.yaml").write_bytes(text.encode(encoding))
        return str(self.folder / "obs.yaml")

    def clean(self, encoding="utf-8"):
        plan = plan_observation(load_observation(self.save(encoding)), ["ilc_masked"])
        return cleaned_plan(plan)


@pytest.fixture
def case(tmp_path):
    return Case(tmp_path)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return Case(tmp_path_factory.mktemp("reference")).clean()


def gzipped(case):
    (case.folder / "217.fits.gz").write_bytes(gzip.compress(case.last.read_bytes()))
    case.channel["file"] = "217.fits.gz"


def renamed(case):
    (case.folder / "mes données").mkdir()
    case.last.rename(case.folder / "mes données/é 217.fits")
    case.channel |= {"file": "mes données/é 217.fits", "frequency_ghz": "2.17e2"}


def beam_file(name, save):
    def change(case):
        save(case.folder / name)
        case.channel |= {"fwhm_arcmin": None, "beam_file": name}

    return change


def with_key(save, **keys):
    def change(case):
        save(case)
        case.channel |= keys

    return change


def without_card(key):
    return lambda case: fits.delval(case.last, key, ext=1)


def with_card(key, value):
    return lambda case: fits.setval(case.last, key, value=value, ext=1)


def tapered(case):
    taper = MASK * (0.6 + 0.4 * np.abs(Z))
    write(case.mask, taper, None)
    case.write_all(lambda maps: maps * taper)


def tapered_and_said(case):
    tapered(case)
    case.content["mask"] = {"file": "mask.fits", "premultiplied": True}


def in_unit(unit, uk_cmb):
    return lambda case: write(case.last, MAPS[2] / uk_cmb, unit)


def by_pysm(unit):
    return (1 * unit).to_value(u.uK_CMB, u.cmb_equivalencies(217 * u.GHz))


def unnamed(case):
    write(case.last, MAPS[2], column_names=["A", "B", "C"])


SAME = {
    "nested": lambda c: write(c.last, hp.reorder(MAPS[2], r2n=True), nest=True),
    "partial sky": lambda c: write(c.last, np.where(MASK, MAPS[2], hp.UNSEEN), partial=True),
    "gzip": gzipped,
    "single precision": lambda c: write(c.last, MAPS[2], dtype=np.float32),
    "boolean mask": lambda c: write(c.mask, MASK, None, dtype=bool),
    "coarse nested mask": lambda c: write(
        c.mask, hp.ud_grade(MASK * 1.0, 8, order_out="NEST"), None, nest=True, dtype=np.int16
    ),
    "fine mask": lambda c: write(c.mask, hp.ud_grade(MASK * 1.0, 128), None),
    "hit counts first": lambda c: write(c.last, [1 + X**2, *MAPS[2]], column_names=["HITS", *IQU]),
    "named columns": with_key(unnamed, columns={"I": "a", "Q": 1, "U": "2"}),
    "kelvin": in_unit("Kcmb", 1e6),
    "wmap unit": in_unit("mK, thermodynamic", 1e3),
    "antenna temperature": in_unit("K_RJ", by_pysm(u.K_RJ)),
    "surface brightness": in_unit("MJy/sr", by_pysm(u.MJy / u.sr)),
    "unit by key": with_key(in_unit(None, 1), unit="µK"),
    "iau": lambda c: write(c.last, MAPS[2] * [[1], [1], [-1]], extra_header=[("POLCCONV", "IAU")]),
    "ordering by key": with_key(without_card("ORDERING"), ordering="RING"),
    "unseen under the mask": lambda c: write(
        c.last, np.where(MASK, MAPS[2], hp.UNSEEN), dtype=np.float32
    ),
    "nan under the mask": lambda c: write(c.last, np.where(MASK, MAPS[2], np.nan)),
    "already masked": lambda c: c.write_all(lambda maps: maps * MASK),
    "already masked, no mask given": lambda c: (
        c.write_all(lambda m: m * MASK),
        c.content.pop("mask"),
    ),
    "already tapered": tapered_and_said,
    "monopole and dipole": lambda c: write(c.last, MAPS[2] + np.outer([1, 0, 0], 2.7e6 + 3300 * X)),
    "accents and quotes": renamed,
    "beam in fits": beam_file("b.fits", lambda path: hp.write_cl(path, BEAM, dtype=np.float64)),
    "beam in text": beam_file(
        "b.txt", lambda path: np.savetxt(path, np.c_[range(65), BEAM], header="l b")
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_same_result_as_the_clean_file(case, reference, form):
    SAME[form](case)
    result = case.clean()
    np.testing.assert_allclose(result.maps, reference.maps, atol=1e-4)
    for name, spectrum in reference.spectra.items():
        np.testing.assert_allclose(result.spectra[name].d_ell, spectrum.d_ell, rtol=1e-4)


def test_the_clean_file_is_cleaned_whatever_the_yaml_encoding(case, reference):
    assert np.nanstd((reference.maps - field(0, 100))[1:]) < 0.2 * np.nanstd(reference.maps[1:])
    np.testing.assert_array_equal(case.clean("utf-16").maps, reference.maps)


@pytest.mark.parametrize("what", ["channel", "mask", "blank pixels"])
def test_nearly_the_same_result(case, reference, what):
    to_equatorial = hp.Rotator(coord="GC")
    if what == "channel":
        write(
            case.last,
            hp.alm2map(to_equatorial.rotate_alm(hp.map2alm(MAPS[2], 64)), NSIDE),
            coord="C",
        )
    elif what == "mask":
        turned = to_equatorial.rotate_map_pixel(hp.ud_grade(MASK * 1.0, 128))
        write(case.mask, turned > 0.1, None, coord="C")
    else:
        write(case.last, np.where(np.arange(X.size) % 3000 == 5, np.nan, MAPS[2]))
    result = case.clean()
    assert np.mean(result.mask != MASK) < 0.03
    assert np.nanstd(result.maps - reference.maps) < 0.07 * np.nanstd(reference.maps)
    assert any("left out" in note for note in result.notes) == (what == "blank pixels")


def truncate(case, compress=lambda data: data):
    data = compress(case.last.read_bytes())
    case.last.write_bytes(data[: len(data) // 2])


def table(case):
    fits.BinTableHDU.from_columns([fits.Column("FLUX", "E", array=[1])]).writeto(
        case.last, overwrite=True
    )


def mixed_frames(case):
    write(case.folder / "143.fits", MAPS[1], coord="C")
    write(case.last, MAPS[2], coord=None)


def copied(case):
    write(case.last, MAPS[1])
    case.channel["frequency_ghz"] = 143


def map_and_hits(case):
    for frequency, maps in zip(FREQUENCIES, MAPS, strict=True):
        write(case.folder / f"{frequency}.fits", [maps[0], np.round(50 + 9 * X)])


REFUSED = {
    "no unit": (in_unit(None, 1), "217.fits: no unit is stated. Set 'unit'"),
    "strange unit": (in_unit("counts", 1), "217.fits: the unit 'counts' is not known. Set 'unit'"),
    "no ordering": (without_card("ORDERING"), "217.fits: ORDERING is missing.*set 'ordering'"),
    "strange frame": (with_card("COORDSYS", "HORIZON"), "217.fits: .*Set 'frame'"),
    "strange convention": (with_card("POLCCONV", "X"), "217.fits: .*Set 'convention'"),
    "no frame among two": (mixed_frames, "217.fits: no COORDSYS.*Set its 'frame'"),
    "unnamed columns": (unnamed, "217.fits: cannot tell I.*Set 'columns'"),
    "hits that healpy named U": (map_and_hits, "holds counts.*Set 'columns'"),
    "maybe tapered": (tapered, "mask.fits: .*premultiplied"),
    "same file twice": (lambda c: c.channel.update(file="143.fits"), "143.fits: .*given twice"),
    "same map twice": (copied, "217.fits: .*given twice"),
    "empty mask": (lambda c: write(c.mask, 0 * X, None), "mask.fits: the mask is empty"),
    "several masks": (lambda c: write(c.mask, [X > 0] * 4, None), "mask.fits: .*Set 'column'"),
    "truncated": (truncate, "217.fits: truncated"),
    "truncated gzip": (lambda c: truncate(c, gzip.compress), "217.fits: .*truncated"),
    "text": (lambda c: c.last.write_text("hello"), "217.fits: truncated, or not a FITS file"),
    "empty file": (lambda c: c.last.write_text(""), "217.fits: truncated, or not a FITS file"),
    "image": (
        lambda c: fits.writeto(c.last, np.ones((4, 4)), overwrite=True),
        "axes are unnamed.*Reproject",
    ),
    "catalogue": (table, "217.fits: not a HEALPix map"),
    "missing": (lambda c: c.last.unlink(), "217.fits: no such file"),
    "wrong nside": (with_card("NSIDE", 64), "217.fits: it holds 12288 pixels"),
    "huge nside": (with_card("NSIDE", 16384), "above the limit of 8192"),
    "too many channels": (lambda c: c.content.update(channels=[c.channel] * 65), "at most 64"),
    "beam of multipoles": (
        beam_file("b.txt", lambda p: np.savetxt(p, range(65))),
        "must fall from 1",
    ),
    "damaged beam": (
        beam_file("b.txt", lambda p: p.write_text("l B\n0 n/a\n1 1\n2 1")),
        "b.txt, line 2",
    ),
    "mistyped key": (lambda c: c.channel.update(fwhm=3), r"channels\[2\]: unknown key 'fwhm'"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_refused_with_cause_and_remedy(case, form):
    change, message = REFUSED[form]
    change(case)
    with pytest.raises(InputError, match=message):
        case.clean()


@pytest.mark.parametrize(
    ("spellings", "uk_cmb"),
    [
        (["K_CMB", "Kcmb", "K", "K (CMB)", "kelvin", "K_{CMB}"], 1e6),
        (["mK, thermodynamic", "mK", "mK_CMB"], 1e3),
        (["uK", "µK", "μK_CMB", "muK", "microK", r"$\mu$K", "UK_CMB"], 1),
        (["uK_RJ", "uK antenna", "uKrj"], 1.28665),
        (["MJy/sr", "MJy / sr", "MJy sr-1", "MJy sr^-1", "MJY/SR"], 4187.8),
    ],
)
def test_unit_spellings(spellings, uk_cmb):
    assert [to_uk_cmb(s, Bandpass.top_hat(100), "") for s in spellings] == pytest.approx(
        [uk_cmb] * len(spellings), rel=1e-4
    )


def test_clean_writes_complete_files_and_replaces_none_unasked(case, reference, capsys):
    case.channel["label"] = "=cmd|$x^ é"
    case.content["label"] = "_a $b \\ ü"
    out = case.folder / "out"
    command = ["clean", case.save(), "--out", str(out)]
    assert main(command) == 0
    printed = capsys.readouterr()
    assert "BB INCLUDES NOISE" in printed.out and "transforming channel 3 of 3" in printed.err
    maps, header = hp.read_map(out / "cmb.fits", field=None, h=True)
    np.testing.assert_allclose(maps, np.nan_to_num(reference.maps, nan=hp.UNSEEN), rtol=1e-6)
    expected = {"TUNIT3": "uK_CMB", "ORDERING": "RING", "COORDSYS": "G", "POLCCONV": "COSMO"}
    assert expected.items() <= dict(header).items() and dict(header)["FWHM"] == FWHM / 60
    assert {row["includes_noise"] for row in files.read_csv(out / "spectra.csv")} == {"true"}
    assert files.read_csv(out / "weights.csv")[2]["channel"] == "'=cmd|$x^ é"
    assert {path.stem for path in out.glob("*.png")} == {
        "maps",
        "weights",
        "masks",
        "channels",
        "spectra",
        "null_tests",
    }

    before = {path.name: path.read_bytes() for path in out.iterdir()}
    assert main(command) == 2 and "--overwrite" in capsys.readouterr().err
    case.content["mask"] = {"file": "out/cmb.fits", "column": 0}
    assert main([*command[:1], case.save(), *command[2:], "--overwrite"]) == 2
    assert "this is an input" in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_a_failure_while_writing_leaves_nothing(case, monkeypatch):
    def full_disk(*arguments):
        raise OSError("No space left on device")

    monkeypatch.setattr(files, "write_json", full_disk)
    assert main(["clean", case.save(), "--out", str(case.folder / "out")]) == 2
    assert not [path for path in case.folder.iterdir() if path.is_dir()]


def test_denoise_keeps_unit_and_frame_and_spares_its_input(tmp_path, capsys):
    signal = 1e-3 * np.exp(200 * (X - 1))
    noisy = signal + np.random.default_rng(0).normal(0, 1e-4, X.size)
    source, target = str(tmp_path / "in.fits"), str(tmp_path / "out.fits")
    write(source, hp.reorder(noisy, r2n=True), "Jy/beam", nest=True, coord="E")
    assert main(["denoise", source, target]) == 0
    values, header = hp.read_map(target, h=True)
    assert np.std(values - signal) < 2e-5
    assert (dict(header)["TUNIT1"], dict(header)["COORDSYS"]) == ("Jy/beam", "E")
    assert (
        main(["denoise", source, target]) == main(["denoise", source, source, "--overwrite"]) == 2
    )
    capsys.readouterr()
    assert main(["sparsity", target]) == 0
    table = np.genfromtxt(io.StringIO(capsys.readouterr().out), delimiter=",", names=True)
    assert table["gini"][-2] > 0.9


def test_latex_escapes():
    assert escape_latex(r"5% \input{a}_&") == r"5\% \textbackslash{}input\{a\}\_\&"


def test_channels_take_their_own_column_of_a_shared_hits_file(case):
    write(case.folder / "hits.fits", [2 + X, 2 - X, 2 + Z], None, column_names=["A", "B", "C"])
    for channel, column in zip(case.content["channels"], "ABC", strict=True):
        channel["hits"] = {"file": "hits.fits", "column": column}
    plan = plan_observation(load_observation(case.save()), [])
    for hits, stored in zip(
        inspect_maps(plan)[0].coverage.hits, (2 + X, 2 - X, 2 + Z), strict=True
    ):
        np.testing.assert_allclose(hits, stored / stored.max())
