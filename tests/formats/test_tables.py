"""Tables as people, programs and spreadsheets save them: the clean result, or a refusal."""

import healpy as hp
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from needlesift import InputError
from needlesift.config.channel import TableFile, Transfer
from needlesift.formats.bandpasses import read_bandpass
from needlesift.formats.beams import read_beam, read_transfer
from needlesift.formats.frequency_spectra import read_spectrum
from needlesift.formats.theory import read_theory

ELL, GHZ = np.arange(121), np.linspace(80, 120, 121)
BEAM, POLARISED = (hp.gauss_beam(np.radians(width), 120) for width in (2, 2.4))
BAND = np.exp(-(((GHZ - 101) / 12) ** 4))
ERRORS, FLAGS = 0.002 + 1e-5 * ELL, 1.0 * (ELL % 7 == 0)
LENSING, TENSOR = 3e-7 * ELL**2, 0.07 * np.exp(-(((ELL - 80) / 60) ** 2))


def band(path):
    found = read_bandpass(path, 100)
    return [found.centre_ghz, found.width_ghz]


def beam(path):
    return read_beam(path)[0]


CENTRE = np.trapezoid(BAND * GHZ) / np.trapezoid(BAND)
CLEAN_BAND = [CENTRE, np.sqrt(12 * np.trapezoid(BAND * (GHZ - CENTRE) ** 2) / np.trapezoid(BAND))]
# By kind: the reader, its clean result, and each column that it needs under its usual names.
KINDS = {
    "band": (
        band,
        CLEAN_BAND,
        [
            {"GHz": GHZ, "nu": GHZ, "Frequency [GHz]": GHZ, "freq_MHz": 1e3 * GHZ}
            | {"WAVENUMBER": GHZ / 29.9792458, "wavelength (mm)": 299.792458 / GHZ},
            {"transmission": BAND, "Response (%)": 100 * BAND, "T [dB]": 10 * np.log10(BAND)},
        ],
    ),
    "beam": (
        beam,
        [BEAM] * 3,
        [
            {"ell": ELL, "l": ELL, "Multipole": ELL, "ℓ": ELL},
            {"B_ell": BEAM, "beam": BEAM, "b(l)": BEAM, "Bl": BEAM, "B_ell^2": BEAM**2},
        ],
    ),
    "beams": (
        beam,
        [BEAM, POLARISED, POLARISED],
        [{"ell": ELL}, {"T": BEAM, "Bl_T": BEAM}, {"P": POLARISED, "beam_pol": POLARISED}],
    ),
    "theory": (
        lambda path: (
            np.array(read_theory(path, 100)[:2])[:, 2:] * (ELL * (ELL + 1))[2:] / (2 * np.pi)
        ),
        [LENSING[2:], TENSOR[2:]],
        [{"ell": ELL, "L": ELL}, {"lensing": LENSING, "BB_lens": LENSING}, {"tensor": TENSOR}],
    ),
    "spectrum": (
        lambda path: read_spectrum(path, "MJy/sr"),
        [GHZ, GHZ**2],
        [{"GHz": GHZ, "nu [Hz]": 1e9 * GHZ}, {"brightness": GHZ**2, "SED [MJy/sr]": GHZ**2}],
    ),
}
EXTRAS = {"index": ELL, "error": ERRORS, "sigma_B": 9 * ERRORS, "flag": FLAGS, "row": ELL + 1}
EXTRAS |= {"note": ["ok"] * 121, "uncertainty": np.where(ELL % 5, ERRORS, np.nan)}


def written(path, columns, delimiter=",", decimal=".", top="", encoding="utf-8", end="\n"):
    def cell(value):
        text = value if isinstance(value, str) else f"{value:.10g}".replace(".", decimal)
        return "" if text == "nan" and delimiter != " " else text

    rows = [columns, *(map(cell, row) for row in zip(*columns.values(), strict=True))]
    text = top + "".join(delimiter.join(row) + "\n" for row in rows)
    path.write_bytes(text.replace("\n", end).encode(encoding))
    return str(path)


@settings(max_examples=300, phases=[Phase.generate])
@given(data=st.data(), kind=st.sampled_from(list(KINDS)))
def test_shuffled_extra_and_missing_columns(tmp_path_factory, data, kind):
    read, clean, needed = KINDS[kind]
    columns = [data.draw(st.sampled_from(list(names.items()))) for names in needed]
    # With one curve left, a table of two beams would be a good table of one.
    missing = data.draw(
        st.sets(st.integers(0, 0 if kind == "beams" else len(needed) - 1), max_size=1)
    )
    columns = [each for i, each in enumerate(columns) if i not in missing]
    columns += [
        (n, EXTRAS[n]) for n in data.draw(st.lists(st.sampled_from(list(EXTRAS)), unique=True))
    ]
    delimiter, decimal = data.draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", "|."]))
    path = written(
        tmp_path_factory.getbasetemp() / "table.csv",
        {name: dict(columns)[name] for name in data.draw(st.permutations(list(dict(columns))))},
        delimiter,
        decimal,
        data.draw(st.sampled_from(["", "#", "# ", "Measured in the lab\n", "# 2 of 3\n\n"])),
        data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])),
        data.draw(st.sampled_from(["\n", "\r\n", "\r"])),
    )
    try:
        found = read(path)
    except InputError as error:
        assert missing and "table.csv" in str(error), error
    else:
        np.testing.assert_allclose(found, clean, rtol=1e-4)


def text(form, *columns, top=""):
    rows = "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))
    return lambda path: path.write_text(top + rows)


def fortran(path):
    np.savetxt(path, np.c_[ELL, BEAM], "%.8E")
    path.write_text(path.read_text().replace("E", "D"))


def astropy_table(form, unit, values):
    table = Table({"WAVENUMBER": values, "UNCERTAINTY": ERRORS, "TRANSMISSION": BAND})
    table["WAVENUMBER"].unit = unit
    return lambda path: table.write(path, format=form)


BANDS = {
    "pandas": pd.DataFrame({"GHz": GHZ, "transmission": BAND}).to_csv,
    "pandas without names": pd.DataFrame(np.c_[GHZ, BAND]).to_csv,
    "pandas without index": lambda p: pd.DataFrame(np.c_[GHZ, BAND]).to_csv(p, index=False),
    "R": text('"{}" {} {}', ELL + 1, GHZ, BAND, top='"freq" "resp"\n'),
    "row numbers and no header": text("{} {} {}", ELL, GHZ, BAND),
    "swapped and no header": text("{} {}", BAND, GHZ),
    "errors and no header": text("{} {} {}", GHZ, BAND, ERRORS),
    "falling, in Hz": text("{} {}", 1e9 * GHZ[::-1], BAND[::-1]),
    "a row of units": text("{},{}", BAND, GHZ / 1e3, top="Band 3\nresponse,frequency\n-,THz\n"),
    "a channel's name": text("{}\t{}", GHZ, BAND, top="nu\tPA5_f100\n"),
    "a number for a name": text("{},{}", GHZ, BAND, top="GHz,100\n"),
    "a comment of two words": text("{} {}", GHZ, BAND, top="# Our band\n"),
    "a title": text("{} {}", GHZ, BAND, top="100 GHz band as measured\n"),
    "a text column": text('"horn 1, H",{},{}', GHZ, BAND, top="horn,GHz,response\n"),
    "LFI": astropy_table("fits", "GHz", GHZ),
    "LFI without its unit": astropy_table("fits", None, GHZ),
    "HFI": astropy_table("fits", "1/cm", GHZ / 29.9792458),
    "ECSV": astropy_table("ascii.ecsv", "MHz", 1e3 * GHZ),
    "fixed width": astropy_table("ascii.fixed_width", None, GHZ),
}
BEAMS = {
    "Fortran": fortran,
    "pandas, one column": lambda p: pd.DataFrame(BEAM).to_csv(p, index=False),
    "pandas, a series": pd.Series(BEAM, name="beam").to_csv,
    "decimal commas, one column": text("{}", [f"{b:.9g}".replace(".", ",") for b in BEAM]),
    "swapped and no header": text("{} {}", BEAM, ELL),
    "first row 0,1": text("{},{:.9g}", ELL, BEAM),
    "beside its square": text("{},{},{}", ELL, BEAM, BEAM**2, top="ell,B_ell,B_ell²\n"),
    "described": text("{} {}", BEAM, ELL, top="# Column 1 = beam\n# Column 2 = multipole l\n#\n"),
    "aligned by tabs": text("{}{}{}", ELL, ["\t" * (1 + (n < 100)) for n in ELL], BEAM),
    "one column under a sentence": text("{}", BEAM, top="# theta = 2 deg, sigma squared\n"),
    "errors of another name": text("{} {} {}", ELL, BEAM, ERRORS, top="ell B_ell dB_ell\n"),
    "a comment that starts with l": text("{} {} {}", ELL, BEAM, ERRORS, top="# l below 121\n"),
    "healpy's four columns": lambda p: hp.write_cl(p, [BEAM] * 4, dtype=float),
    "a count of modes": text("{} {} {}", ELL, BEAM, 2 * ELL + 1),
    "row numbers before ℓ": text("{} {} {}", ELL + 1, ELL, BEAM),
    "named F": text("{} {}", ELL, BEAM, top="ell F\n"),
    "binned": text("{} {}", ELL[10::10], BEAM[10::10], top="ell_eff B\n"),
    "binned and no header": text("{} {}", ELL[10::10], BEAM[10::10]),
    "ends of bins": text(
        "{},{},{}", ELL[10::10] - 5, ELL[10::10] + 5, BEAM[10::10], top="lmin,lmax,B_l\n"
    ),
}


@pytest.mark.parametrize(
    ("kind", "form"), [*(("band", f) for f in BANDS), *(("beam", f) for f in BEAMS)]
)
def test_an_ordinary_table_is_read(tmp_path, kind, form):
    (BANDS if kind == "band" else BEAMS)[form](tmp_path / "table")
    read, clean, _ = KINDS[kind]
    np.testing.assert_allclose(read(str(tmp_path / "table")), clean, rtol=1e-4)


def test_thousands_are_not_decimals(tmp_path):
    ell = np.arange(0, 3000, 250)
    text("{:,}\t{}", ell, np.exp(-ell * (ell + 1) / 4e6))(tmp_path / "table")
    assert beam(str(tmp_path / "table"))[0, 2000] == pytest.approx(np.exp(-2001 / 2000))


GAP = [*BEAM[:5], "", *BEAM[6:]]
REFUSED = {
    "a gap": (beam, text("{},{},{}", ELL, GAP, ERRORS), "line 6: column 1 has no finite"),
    "a gap between blanks": (beam, text("{} {} {}", ELL, GAP, ERRORS), "line 6: .* is no row"),
    "a gap in one column": (beam, text("{}", GAP), "line 6: without a column of ℓ"),
    "a word in the first row": (beam, text("{}", BEAM[1:], top="about 1.0\n"), "line 1"),
    "the same in a band": (band, text("{} {}", GHZ, BAND, top="from 79 0.5\n"), "line 1"),
    "an unnamed square": (beam, text("{} {} {}", ELL, BEAM, BEAM**2), "no header.*columns"),
    "a window": (beam, text("{} {}", ELL, BEAM**2, top="ell W_ell\n"), "or its square"),
    "two horns": (beam, text("{} {} {}", ELL, BEAM, POLARISED, top="l B1 B2\n"), "several"),
    "a word after it": (beam, text("{}", BEAM[1:], top="1.0 (assumed)\n"), "line 1"),
    "numbered bins": (beam, text("{},{}", ELL, BEAM, top="bin,beam\n"), "gives no ℓ"),
    "infinity": (beam, text("{} {}", ELL[1:], BEAM[1:], top="l B\n0 inf\n"), "line 2: B has no"),
    "no T": (beam, text("{} {} {}", ELL, BEAM, BEAM, top="l E B\n"), "a field has no curve"),
    "unclear curves": (beam, text("{} {} {}", ELL, BEAM, POLARISED, top="l old new\n"), "several"),
    "an unclear band": (band, text("{} {}", GHZ, 4 + ERRORS, top="GHz load\n"), "no column is"),
    "errors first": (band, text("{} {} {}", GHZ, ERRORS, BAND), "several bands"),
    "row numbers for GHz": (band, text("{} {}", ELL, 1 + 0 * ELL), "passes 0 to 120"),
    "another unit": (
        KINDS["spectrum"][0],
        text("{},{}", GHZ, GHZ, top="GHz,value [K_RJ]\n"),
        "in K_RJ, but 'unit' is MJy/sr",
    ),
}


@pytest.mark.parametrize("form", REFUSED)
def test_an_unclear_table_is_asked_about(tmp_path, form):
    read, write, message = REFUSED[form]
    write(tmp_path / "table")
    with pytest.raises(InputError, match=message):
        read(str(tmp_path / "table"))


def test_the_user_has_the_last_word(tmp_path):
    path = written(tmp_path / "table", {"x": BEAM, "y": ELL[::-1], "z": ELL, "W": POLARISED})
    found, _, origin = read_beam(TableFile(file=path, axis="z", columns=["x", "W"]))
    np.testing.assert_allclose(found, [BEAM, POLARISED, POLARISED])
    assert origin == "table: z, x, W"


def test_a_binned_filter_is_not_continued_below_its_bins(tmp_path):
    centres = np.arange(34.5, 200, 10)
    path = written(tmp_path / "table", {"ell": centres, "F_ell": centres / 200})
    found = read_transfer(Transfer(file=path, of="amplitude"))[0][0]
    np.testing.assert_allclose(found[30:], np.arange(30, 195) / 200)
    assert not found[:30].any()


@pytest.mark.parametrize(
    "names",
    ["window_T window_P", "W_TT W_EE W_BB", "W_T W_E W_B", "T_power P_power", "Bl2_T Bl2_P"],
)
def test_windows_by_field_are_asked_about_like_a_single_one(tmp_path, names):
    columns = dict.fromkeys(names.split(), BEAM)
    path = str(written(tmp_path / "table", {"ell": ELL} | columns))
    with pytest.raises(InputError, match=r"or its square|a field has no|several curves"):
        beam(path)
    chosen = read_beam(TableFile(file=path, columns=list(columns)))[0]
    np.testing.assert_allclose(chosen, [BEAM] * 3)


AIR = {"slope": 0.99 - 2e-3 * (GHZ - 80), "window": 0.95 * np.exp(-(((GHZ - 92) / 22) ** 4))}


@pytest.mark.parametrize(("air", "scale"), [("slope", 1), ("slope", 0.04), ("window", 1)])
@pytest.mark.parametrize(
    "names",
    ["atm_transmission PA5", "transmission detector", "pwv_0.50mm measured", "Atmosphere ours", ""],
)
def test_the_atmosphere_is_never_taken_for_the_band(tmp_path, names, scale, air):
    top = f"GHz {names}\n" if names else ""
    text("{} {} {}", GHZ, AIR[air], scale * BAND, top=top)(tmp_path / "table")
    try:
        np.testing.assert_allclose(band(str(tmp_path / "table")), CLEAN_BAND, rtol=1e-4)
    except InputError as error:
        assert "columns: ..." in str(error)


def test_a_named_band_beside_a_named_atmosphere_is_read(tmp_path):
    path = written(tmp_path / "table", {"GHz": GHZ, "atmosphere": AIR["window"], "response": BAND})
    np.testing.assert_allclose(band(str(path)), CLEAN_BAND, rtol=1e-4)
