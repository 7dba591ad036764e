"""The headers and extensions of CAR files, as other programs write them."""

import warnings

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given, settings
from hypothesis import strategies as st

from needlesift import InputError
from needlesift.formats.car_header import grid_of
from needlesift.formats.columns import find_stokes, single_column
from needlesift.formats.maps import open_map

PLAIN = {"CTYPE1": "RA---CAR", "CTYPE2": "DEC--CAR", "CRVAL1": 40.0, "CRVAL2": 0.0}
PLAIN |= {"CRPIX1": 8.5, "CRPIX2": 30.0, "CDELT1": -2.0, "CDELT2": 2.0}
MAPS = np.random.default_rng(1).normal(size=(4, 8, 16))
TURNING = {
    "LATPOLE": [90, 30, 0, -45, -90],
    "LONPOLE": [0, 180, 20],
    "PV1_1": [0, 10],
    "PV1_2": [0, -20],
    "PV1_3": [0, 180],
    "CROTA2": [0, 5, 180],
    "PC1_2": [0, 0.1],
    "CRVAL2": [0, -30],
}


def written(path, images):
    """From each image's cards and values."""
    kinds = [fits.PrimaryHDU, *[fits.ImageHDU] * len(images)]
    hdus = [k(v, fits.Header(PLAIN | c)) for k, (c, v) in zip(kinds, images, strict=False)]
    fits.HDUList(hdus).writeto(path)
    return path


@settings(max_examples=120)
@given(st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in TURNING.items()}))
def test_pixels_lie_where_wcslib_puts_them_or_the_file_is_refused(cards):
    header = fits.Header(PLAIN | cards)
    try:
        grid, _ = grid_of(header, (8, 16), "map.fits")
    except InputError as error:
        assert "Reproject it" in str(error) and set(cards.items()) - {("LATPOLE", 90)}
        return
    row, column = np.divmod(np.arange(grid.size), 16)
    with warnings.catch_warnings(action="ignore"):
        theirs = hp.ang2vec(*WCS(header).wcs_pix2world(column, row, 0), lonlat=True)
    ours = hp.ang2vec(*grid.directions(np.arange(grid.size)).T)
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize(
    "cards", [{"LATPOLE": 90, "LONPOLE": 0}, {"PV1_2": 0}, {"CRPIX1": 170.0}, {"CRVAL1": -180.0}]
)
def test_cards_that_turn_nothing_are_read(cards):
    assert grid_of(fits.Header(PLAIN | cards), (8, 16), "")[0].latitude_deg == -58


@pytest.mark.parametrize(
    ("card", "frame"), [("G", "galactic"), ("ECLIPTIC", "ecliptic"), ("J2000", "equatorial")]
)
def test_coordsys_overrules_pixells_default_axes(tmp_path, card, frame):
    assert open_map(written(tmp_path / "a.fits", [({"COORDSYS": card}, MAPS[0])])).frame == frame


def test_coordsys_against_chosen_axes_is_asked_about(tmp_path):
    cards = {"CTYPE1": "GLON-CAR", "CTYPE2": "GLAT-CAR", "COORDSYS": "C"}
    path = written(tmp_path / "a.fits", [(cards, MAPS[0])])
    with pytest.raises(InputError, match="axes are galactic, but COORDSYS = C"):
        open_map(path)
    assert open_map(path, frame="ecliptic").frame == "ecliptic"


@pytest.mark.parametrize("names", [("U", "IVAR", "I", "Q"), ("U_MAP", "HITS", "TEMP", "STOKES Q")])
def test_each_stokes_map_may_have_its_own_extension(tmp_path, names):
    units = ("mK", "", "K", "uK")
    images = [({"EXTNAME": n, "BUNIT": u}, m) for n, u, m in zip(names, units, MAPS, strict=True)]
    file = open_map(path := written(tmp_path / "a.fits", images))
    columns = list(find_stokes(file, None).values())
    np.testing.assert_array_equal(file.read(columns), MAPS[[2, 3, 0]].reshape(3, -1))
    assert [file.units[i] for i in columns] == ["K", "uK", "mK"]
    hits = open_map(path, hits=True)
    np.testing.assert_array_equal(hits.read([single_column(hits, None)])[0], MAPS[1].ravel())


def test_extensions_without_names_need_columns(tmp_path):
    file = open_map(written(tmp_path / "a.fits", [({}, m) for m in MAPS[:3]]))
    with pytest.raises(InputError, match="Set 'columns'"):
        find_stokes(file, None)
    columns = list(find_stokes(file, {"Q": 1, "U": 2}).values())
    np.testing.assert_array_equal(file.read(columns), MAPS[1:3].reshape(2, -1))


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"EXTNAME": "Q_150"}, "several images"),
        ({"EXTNAME": "SPLIT"}, "several images"),
        ({"EXTNAME": "U", "CRVAL1": 42.0}, "differ in grid"),
    ],
)
def test_extensions_that_are_not_one_sky_are_asked_about(tmp_path, second, message):
    path = written(tmp_path / "a.fits", [({"EXTNAME": "Q_90"}, MAPS[0]), (second, MAPS[1])])
    with pytest.raises(InputError, match=message):
        open_map(path)
    np.testing.assert_array_equal(open_map(path, hdu=1).read([0])[0], MAPS[1].ravel())
