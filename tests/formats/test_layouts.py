"""FITS extensions, HEALPix's cards, and beams as experiments publish them."""

import healpy as hp
import numpy as np
import pysm3.units as u
import pytest
from astropy.io import fits
from skies import noise

import needlesift
from needlesift import Channel, InputError
from needlesift.config.channel import MapFile, MapLayout, TableFile
from needlesift.emission.bandpass import Bandpass
from needlesift.formats.bandpasses import read_bandpass
from needlesift.formats.beams import read_beam
from needlesift.observations.from_files import StokesReader
from needlesift.observations.layers import open_layer
from needlesift.sphere.pixel_window import pixel_window

MAPS, ELL = noise(8, 500, 0, (3,)), np.arange(100)
BEAM = hp.gauss_beam(np.radians(3), 99)
CARDS = {"PIXTYPE": "HEALPIX", "ORDERING": "RING", "NSIDE": 8}


def table(name, columns, unit="uK", **cards):
    formats = {"U": "8A", "i": "J", "f": "D"}
    hdu = fits.BinTableHDU.from_columns(
        [fits.Column(k, formats[v.dtype.kind], unit=unit, array=v) for k, v in columns.items()],
        name=name,
    )
    hdu.header.update(cards)
    return hdu


@pytest.fixture
def save(tmp_path):
    def write(*hdus, **primary):
        path = tmp_path / "file.fits"
        fits.HDUList([fits.PrimaryHDU(header=fits.Header(primary)), *hdus]).writeto(
            path, overwrite=True
        )
        return str(path)

    return write


def read(path, stokes="I", **keys):
    return StokesReader(path, MapLayout(**keys), Bandpass.top_hat(100))(stokes)


def test_several_maps_need_an_hdu(save):
    path = save(
        *(table(name, {"I_STOKES": m}, **CARDS) for name, m in zip("ABC", MAPS, strict=True))
    )
    for attempt in (lambda: read(path), lambda: open_layer(MapFile(file=path))):
        with pytest.raises(InputError, match="Set 'hdu' to one of 1: A, 2: B, 3: C"):
            attempt()
    np.testing.assert_array_equal(read(path, hdu="b")[0], MAPS[1])
    np.testing.assert_array_equal(open_layer(MapFile(file=path, hdu=3)).read(), MAPS[2])


def test_extensions_that_hold_no_sky_are_passed_over(save):
    weights = table("WEIGHTS", {"N_OBS": MAPS[1] ** 2, "QQ": MAPS[2]}, **CARDS)
    path = save(table("BEAMTF", {"BEAM": BEAM}), table("SKY", {"T": MAPS[0]}, **CARDS), weights)
    np.testing.assert_array_equal(read(path)[0], MAPS[0])
    np.testing.assert_array_equal(open_layer(MapFile(file=path), hits=True).read(), MAPS[1] ** 2)
    np.testing.assert_allclose(read_beam(path)[0][0], BEAM)


@pytest.mark.parametrize("named_by", ["column", "extension"])
def test_healpix_cut_sky_files_with_a_stokes_map_in_each_extension(save, named_by):
    seen, hdus = np.arange(100, 400), []
    for name, values in zip(("TEMPERATURE", "Q_POLARISATION", "U_POLARISATION"), MAPS, strict=True):
        columns = {"PIXEL": seen, name if named_by == "column" else "SIGNAL": values[seen]}
        columns |= {"N_OBS": 0 * seen + 1, "SERROR": 0.0 * seen}
        hdus.append(table(f"SKY {name}", columns, GRAIN=1, OBJECT="PARTIAL", **CARDS))
    expected = np.where(np.isin(np.arange(768), seen), MAPS, np.nan)
    np.testing.assert_array_equal(read(save(*hdus), "IQU"), expected)


def test_healpix_cards(save):
    part = table("MAP", {"T": MAPS[0, 50:250]}, FIRSTPIX=50, LASTPIX=249, **CARDS)
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(read(save(part)))), np.arange(50, 250))
    antenna = save(table("MAP", {"T": MAPS[0]}, TEMPTYPE="ANTENNA", **CARDS))
    np.testing.assert_allclose(read(antenna)[0], 1.28665 * MAPS[0], rtol=1e-4)
    np.testing.assert_allclose(read(antenna, unit="uK_CMB")[0], MAPS[0])
    unnamed = table("MAP", {f"COL{i}": m for i, m in enumerate(MAPS)}, POLAR=True)
    np.testing.assert_array_equal(read(save(unnamed, **CARDS), "IQU"), MAPS)
    counts = table("MAP", {"T": np.arange(768) - 5}, TNULL1=-5, **CARDS)
    assert np.flatnonzero(np.isnan(read(save(counts)))).tolist() == [0]


def test_a_malformed_card_that_nothing_uses(save, tmp_path):
    path = tmp_path / "file.fits"
    save(table("MAP", {"T": MAPS[0]}, OBSERVER="abcdef", **CARDS))
    path.write_bytes(path.read_bytes().replace(b"'abcdef  '", b"a b 1.2.3 "))
    np.testing.assert_array_equal(read(str(path))[0], MAPS[0])


def test_beams_by_extension_and_by_column(save, tmp_path):
    parameters = table("FREQUENCY_PARAMETERS", {"FREQUENCY": np.array(["030"]), "FWHM": np.ones(1)})
    path = save(parameters, *(table(f"BEAMWF_{i}", {"NOMINAL": BEAM**i}) for i in (1, 2)))
    with pytest.raises(InputError, match=r"several tables.*hdu.*3: BEAMWF_2"):
        read_beam(path)
    np.testing.assert_allclose(read_beam(TableFile(file=path, hdu="BEAMWF_2"))[0][0], BEAM**2)

    path = str(tmp_path / "beams.txt")
    np.savetxt(path, np.c_[ELL, BEAM, BEAM**2, BEAM**3], header="ell 90GHz 150GHz 220GHz")
    with pytest.raises(InputError, match=r"columns.*2: 150GHz"):
        read_beam(path)
    np.testing.assert_allclose(read_beam(TableFile(file=path, columns="150GHz"))[0], [BEAM**2] * 3)


def test_beams_in_steradians_or_with_a_filter(tmp_path):
    path, transfer = str(tmp_path / "beam.txt"), 1 - np.exp(-((ELL / 10) ** 2))
    np.savetxt(path, np.c_[ELL, 3e-7 * BEAM])
    np.testing.assert_allclose(read_beam(path)[0][0], BEAM)
    np.savetxt(path, np.c_[ELL, transfer * BEAM])
    np.testing.assert_allclose(np.prod(read_beam(path)[:2], axis=0)[0, 2:], (transfer * BEAM)[2:])


@pytest.mark.parametrize(("step", "header"), [(0.05, ""), (1e-3, ""), (1, "theta[arcmin] B")])
def test_a_beam_by_angle_is_refused(tmp_path, step, header):
    np.savetxt(tmp_path / "beam.txt", np.c_[step * ELL, BEAM], header=header)
    with pytest.raises(InputError, match="holds angles"):
        read_beam(str(tmp_path / "beam.txt"))


@pytest.mark.parametrize("cell", ["n/a", "#N/A", "#DIV/0!"])
def test_a_missing_first_value_does_not_shift_a_beam(tmp_path, cell):
    (tmp_path / "beam.txt").write_text("\n".join([cell, *map(str, BEAM[1:])]))
    with pytest.raises(InputError, match="line 1"):
        read_beam(str(tmp_path / "beam.txt"))


def test_a_bandpass_by_wavenumber(save):
    wavenumbers = np.linspace(2.8, 3.9, 50)
    band = read_bandpass(
        save(table("B", {"WAVENUMBER": wavenumbers, "TRANSMISSION": np.ones(50)})), 100
    )
    assert band.shares @ band.frequencies_ghz == pytest.approx(3.35 * 29.9792458)


def test_the_pixel_window_is_healpixs():
    # From HEALPix's pixel_window_n0016.fits and pixel_window_n0064.fits.
    np.testing.assert_allclose(pixel_window(16, 47)[[32, 47]], [0.822523, 0.652649], rtol=3e-4)
    np.testing.assert_allclose(pixel_window(64, 191)[[128, 191]], [0.826126, 0.647904], rtol=3e-4)


def cleaned(change, **options):
    base = {"unit": "uK_CMB", "fwhm_arcmin": 120, "depth_p_uk_arcmin": 50}
    channels = [
        Channel(**base | {"frequency_ghz": f} | change(noise(16, 50, f, (2,)), f))
        for f in (100, 143)
    ]
    result = needlesift.clean(channels, engine="ducc0", **options)
    return result.maps, result.spectra["BB"].d_ell


@pytest.mark.parametrize(
    "change",
    [
        lambda m, f: {"maps": m * u.uK_CMB},
        lambda m, f: {"maps": (m * u.uK_CMB).to(u.K_CMB), "unit": None},
        lambda m, f: {"maps": [m[0] * u.uK_CMB, m[1] * u.uK_CMB], "unit": u.uK_CMB},
        lambda m, f: {"maps": m, "fwhm_arcmin": 2 * u.deg, "frequency_ghz": f * 1e9 * u.Hz},
        lambda m, f: {"maps": m, "depth_p_uk_arcmin": 0.05 * u.mK_CMB * u.arcmin},
        lambda m, f: {
            "maps": hp.ma(m),
            "fwhm_arcmin": np.float32(120),
            "frequency_ghz": np.int64(f),
        },
    ],
)
def test_quantities_and_numpy_types(change):
    for found, expected in zip(
        cleaned(change, target_ghz=100 * u.GHz), cleaned(lambda m, f: {"maps": m}), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, f: {"maps": m * u.K_CMB}, "both K_CMB and uK_CMB"),
        (lambda m, f: {"maps": m, "fwhm_arcmin": 3 * u.GHz}, "'fwhm_arcmin' cannot be in GHz"),
        (lambda m, f: {"maps": [m[0], m[1, :12]]}, "no array of real numbers"),
        (lambda m, f: {"maps": m + 0j}, "no array of real numbers"),
        (lambda m, f: {"maps": "sky.fits"}, "no array of real numbers"),
    ],
)
def test_arrays_that_cannot_be_used_are_named(change, message):
    with pytest.raises(InputError, match=message):
        cleaned(change)


@pytest.mark.parametrize("factor", [1e6, 0.5, 1e-6, -1])
def test_unseen_stays_blank_after_arithmetic(factor):
    maps, _ = cleaned(lambda m, f: {"maps": np.where(np.arange(3072) == 7, factor * hp.UNSEEN, m)})
    assert np.flatnonzero(np.isnan(maps[0])).tolist() == [7] and np.nanmax(np.abs(maps)) < 10
