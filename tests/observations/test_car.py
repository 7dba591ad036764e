"""CAR maps as pixell makes and writes them, beside the same sky as HEALPix by healpy."""

import json
import pickle

import healpy as hp
import numpy as np
import pytest
from helpers import cleaned_plan
from pixell import curvedsky, enmap
from skies import draw, dust, pulls

import needlesift
from needlesift import Channel, InputError
from needlesift.api.separation import _planned
from needlesift.cli import main
from needlesift.config import memory
from needlesift.formats.car_header import grid_of
from needlesift.observations.from_files import load_observation, plan_observation
from needlesift.sphere import car_harmonics, harmonics

NSIDE, LMAX, FWHM, DEPTH = 32, 64, 150, 6
DUST = {60: 0.02, 100: 0.05, 150: 0.15, 280: 2}
FULL = enmap.fullsky_geometry(res=np.radians(1.5))
PATCH = enmap.geometry(np.radians([[-65, 80], [5, -80]]), res=np.radians(0.7))
OPTIONS = {"nside": NSIDE, "engine": "ducc0", "apodisation_deg": 12, "bin_edges": [10, 25, 40, 55]}


def on_car(alms, geometry):
    return curvedsky.alm2map(alms, enmap.zeros((3, *geometry[0]), geometry[1]))


def on_healpix(alms, geometry):
    longitude, latitude = hp.pix2ang(NSIDE, np.arange(12 * NSIDE**2), lonlat=True)
    y, x = np.rint(enmap.sky2pix(*geometry, np.radians([latitude, longitude])))
    inside = (y >= 0) & (y < geometry[0][0]) & (x >= 0) & (x < geometry[0][1])
    return np.where(inside | (geometry is FULL), hp.alm2map(alms, NSIDE), hp.UNSEEN)


@pytest.fixture(scope="module")
def cmb(theory):
    alms = draw([theory["TT"], theory["EE"], theory["lensing"] + 0.1 * theory["tensor"]], LMAX, 1)
    return harmonics.filtered(alms, harmonics.gaussian_beam(FWHM, LMAX))


@pytest.fixture(scope="module")
def sky(cmb):
    """By frequency, with noise that has a band limit too, so that any grid holds the same."""
    white = [np.full(LMAX + 1, (DEPTH * harmonics.ARCMIN) ** 2)] * 3
    dusty = harmonics.filtered(dust(LMAX), harmonics.gaussian_beam(FWHM, LMAX))
    return {f: cmb + a * dusty + draw(white, LMAX, f) for f, a in DUST.items()}


def described(f):
    depths = {"depth_t_uk_arcmin": DEPTH, "depth_p_uk_arcmin": DEPTH}
    return {"frequency_ghz": f, "fwhm_arcmin": FWHM, "unit": "uK"} | depths


def observation(folder, changes=None, **options):
    channels = [described(f) | {"file": f"{f}.fits"} | (changes or {}).get(f, {}) for f in DUST]
    content = OPTIONS | {"channels": channels, "pixel_window": False} | options
    (folder / "o.yaml").write_text(json.dumps(content))
    return str(folder / "o.yaml")


def from_files(folder, changes=None, **options):
    plan = plan_observation(load_observation(observation(folder, changes, **options)), [])
    return cleaned_plan(plan)


def from_arrays(maps, each=None, **options):
    channels = [Channel(m, **described(f) | (each or {})) for f, m in maps.items()]
    return needlesift.clean(channels, **OPTIONS | {"pixel_window": False} | options)


def write_car(folder, sky, geometry):
    for f, alms in sky.items():
        enmap.write_map(str(folder / f"{f}.fits"), on_car(alms, geometry).astype(np.float32))


def assert_same_spectra(found, expected, sigmas):
    for name, spectrum in expected.spectra.items():
        shifts = (found.spectra[name].d_ell - spectrum.d_ell) / spectrum.error
        assert np.abs(shifts).max() < sigmas, name


@pytest.mark.parametrize(
    "geometry",
    [FULL, PATCH, enmap.fullsky_geometry(res=np.radians(1.5), variant="cc")],
    ids=["Fejér", "a step that does not divide 360°", "Clenshaw-Curtis"],
)
@pytest.mark.parametrize("flip", [1, -1])
def test_the_transforms_are_pixells(cmb, geometry, flip):
    expected = on_car(cmb, geometry)[:, ::flip, ::flip]
    grid, frame = grid_of(expected.wcs.to_header(), expected.shape, "")
    found = car_harmonics.synthesis(cmb, grid)
    np.testing.assert_allclose(found, expected.reshape(3, -1), atol=1e-4)  # pixell's NUFFT
    assert frame == "equatorial"
    if geometry is not PATCH:
        error = car_harmonics.analysis(found, grid, LMAX) - cmb
        assert np.all(np.abs(error).std(axis=1) < 0.01 * np.abs(cmb).std(axis=1))


@pytest.mark.parametrize("geometry", [FULL, PATCH], ids=["full sky", "patch"])
def test_one_sky_gives_the_same_spectra_and_r(sky, tmp_path, geometry):
    write_car(tmp_path, sky, geometry)
    car = from_files(tmp_path, fit_r={})
    for f, alms in sky.items():
        hp.write_map(
            tmp_path / f"{f}.fits", on_healpix(alms, geometry), overwrite=True, dtype=float
        )
    healpix = from_files(tmp_path, fit_r={})
    assert_same_spectra(car, healpix, 0.2)
    assert not [note for note in car.notes if "WARNING" in note]
    assert abs(car.r.best - healpix.r.best) < 0.2 * healpix.r.sigma


STOKES_AXIS = {"CTYPE3": "STOKES", "CRPIX3": 1, "CRVAL3": 1, "CDELT3": 1}


@pytest.mark.parametrize(
    ("cards", "signs", "keys"),
    [
        ({"POLCCONV": "IAU"}, -1, {}),
        (STOKES_AXIS, -1, {}),
        (STOKES_AXIS | {"POLCCONV": "COSMO"}, 1, {}),
        ({}, -1, {"convention": "iau"}),
    ],
)
def test_the_sign_of_u(sky, tmp_path, cards, signs, keys):
    write_car(tmp_path, sky, FULL)
    stored = on_car(sky[150], FULL) * np.array([1, 1, signs])[:, None, None]
    enmap.write_map(str(tmp_path / "150.fits"), stored, extra=cards)
    source = plan_observation(load_observation(observation(tmp_path, {150: keys})), []).sources[2]
    np.testing.assert_allclose(source.parts[0]("IQU"), on_car(sky[150], FULL).reshape(3, -1))


def test_clean_takes_car_beside_galactic_healpix_and_writes_on_its_grid(sky, cmb, tmp_path):
    write_car(tmp_path, sky, PATCH)
    for f in (60, 280):
        turned = hp.alm2map(hp.Rotator(coord="CG").rotate_alm(sky[f]), NSIDE)
        hp.write_map(tmp_path / f"{f}.fits", turned, coord="G", overwrite=True, dtype=float)
    path, out = observation(tmp_path), tmp_path / "out"
    assert main(["clean", path, "--out", str(out), "--quiet"]) == 0
    found, truth = enmap.read_map(str(out / "cmb_car.fits")), on_car(cmb, PATCH)
    np.testing.assert_allclose(found.posmap(), truth.posmap(), atol=1e-9)
    errors, truth = (found - truth)[:, 15:-15, 25:-25], truth[:, 15:-15, 25:-25]
    assert errors[1:].std() < 0.5 * truth[1:].std()
    latitude, longitude = errors.posmap().reshape(2, -1)
    dipoles = np.c_[
        hp.ang2vec(np.pi / 2 - latitude, longitude), 1 + 0 * latitude
    ]  # I has lost its own
    left = np.linalg.lstsq(dipoles, np.ravel(errors[0]))[1][0] / len(dipoles)
    # This sky ends sharply at lmax, and the edge then rings differently on the two grids.
    assert left**0.5 < 0.1 * truth[0].std()
    assert "WARNING" not in (out / "summary.txt").read_text()
    assert main(["apply", str(out), path, "--out", str(tmp_path / "again.fits")]) == 0
    np.testing.assert_allclose(enmap.read_map(str(tmp_path / "again_car.fits")), found, atol=1e-4)


def test_the_pixel_window_is_that_of_averages_over_car_pixels(cmb):
    """The averages come from a grid that is five times finer."""
    shape, wcs = enmap.fullsky_geometry(res=np.radians(0.4))
    averaged = enmap.downgrade(on_car(cmb, (shape, wcs)), 5)
    result = from_arrays(
        {90: averaged, 150: averaged * (1 + 1e-9)},
        {"depth_t_uk_arcmin": None, "depth_p_uk_arcmin": None},
        pixel_window=True,
        cleaning={"robust": False, "correct_fit_bias": False},
    )
    beam = harmonics.gaussian_beam(FWHM, LMAX)
    for alm, spectrum in zip(cmb, result.spectra.values(), strict=True):
        expected = spectrum.windows @ (hp.alm2cl(alm) / beam**2)
        np.testing.assert_allclose(spectrum.d_ell, expected, rtol=0.015)
    again = pickle.loads(pickle.dumps(result)).enmap()
    # In the rows at a pole, the axes of Q and U turn within a pixel.
    assert (again - averaged)[1:, 3:-3].std() < 0.002 * averaged[1:].std()


def test_white_noise_by_pixel_area_and_hits_is_subtracted():
    shape, wcs = enmap.band_geometry(np.radians([-80, -20]), res=np.radians(1.8))
    area = enmap.pixsizemap(shape, wcs)
    density = 1 + 0.6 * np.sin(enmap.posmap(shape, wcs)[1])
    rng, found = np.random.default_rng(3), []
    for _ in range(6):
        rms = DEPTH * harmonics.ARCMIN / np.sqrt(area * density)
        maps = {f: rms * rng.normal(size=(2, *shape)) for f in (90, 150)}
        result = from_arrays(
            maps, {"hits": area * density}, pixel_window=True, cleaning={"robust": False}
        )
        found += [pulls(spectrum, np.zeros(LMAX + 1)) for spectrum in result.spectra.values()]
    assert abs(np.mean(found)) < 3 / np.sqrt(np.size(found))
    hits = result._setup.coverage.hits[0][result.mask]
    longitude = hp.pix2ang(NSIDE, np.flatnonzero(result.mask))[1]
    np.testing.assert_allclose(hits, (1 + 0.6 * np.sin(longitude)) / 1.6, atol=0.02)


def test_no_masked_pixel_is_read_and_a_taper_is_divided_out(sky, tmp_path):
    maps = {f: on_car(alms, PATCH) for f, alms in sky.items()}
    latitude = enmap.posmap(*PATCH)[0]
    taper = np.clip(3 * (latitude + 1.1), 0, 1)
    taper[50, 100] = 0  # a source, in a hole much smaller than a HEALPix pixel
    plain = from_arrays(maps, mask=taper)
    spoilt = {f: m + f * 1e6 * (taper < 0.5) for f, m in maps.items()}
    np.testing.assert_allclose(from_arrays(spoilt, mask=taper).maps, plain.maps, atol=1e-6)
    tapered = {f: m * taper for f, m in maps.items()}
    result = from_arrays(tapered, mask=taper, mask_premultiplied=True)
    np.testing.assert_allclose(result.maps, plain.maps, atol=1e-6)
    result.save(tmp_path / "solution.npz")
    channels = [Channel(m, **described(f)) for f, m in tapered.items()]
    again = needlesift.load_solution(tmp_path).apply(channels, mask_premultiplied=True)
    np.testing.assert_allclose(again, plain.maps, atol=1e-6)
    with pytest.raises(InputError, match="grid ends inside the fitted sky"):
        result.apply([Channel(m[:, :60], **described(f)) for f, m in maps.items()])


def test_faults_in_car_pixels_are_seen():
    area, rng = enmap.pixsizemap(*PATCH), np.random.default_rng(1)
    maps = {
        f: DEPTH * harmonics.ARCMIN / area**0.5 * rng.normal(size=area.shape) for f in (90, 150)
    }
    for faulty, code in (
        (maps, None),
        (maps | {90: 2 * maps[90]}, "noise_understated"),
        ({f: enmap.apod(m, 12) for f, m in maps.items()}, "hidden_taper"),
    ):
        codes = {each.code for each in from_arrays(faulty)._sky.calibration.findings}
        assert codes & {"noise_understated", "hidden_taper"} == {code} - {None}


def test_a_fine_patch_needs_no_fine_sphere():
    shape, wcs = enmap.geometry(np.radians([[-2, 2], [2, -2]]), res=np.radians(0.5 / 60))
    channels = [Channel(enmap.ones(shape, wcs), **described(f)) for f in (90, 150)]
    plan = _planned(channels, None, None, False, {"lmax": 100}, [])
    assert plan.nside == 128 and plan.memory_bytes < 1e8


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN"}, "RA---TAN and DEC--TAN, but CAR is the one"),
        ({"CTYPE1": "RA---CEA", "CTYPE2": "DEC--CEA"}, "Reproject it"),
        ({"CRVAL2": -30.0}, "do not lie along circles of latitude"),
        ({"PC1_2": 0.1}, "do not lie along circles of latitude"),
        ({"CDELT1": -2.0}, "go round more than once"),
        ({"CDELT1": -1e-3, "CDELT2": 1e-3}, "finer than those of nside 8192"),
    ],
)
def test_other_geometries_are_refused(sky, tmp_path, cards, message):
    write_car(tmp_path, sky, FULL)
    enmap.write_map(str(tmp_path / "150.fits"), on_car(sky[150], FULL), extra=cards)
    with pytest.raises(InputError, match=f"150.fits: .*{message}"):
        from_files(tmp_path)


def test_a_map_beyond_the_memory_is_refused(sky, tmp_path, monkeypatch):
    write_car(tmp_path, sky, FULL)
    for limit, what in ((5e5, "a map of CAR"), (3e6, "cleaning 4 channels")):
        monkeypatch.setattr(memory, "limit_bytes", lambda limit=limit: limit)
        with pytest.raises(InputError, match=f"60.fits: {what}.*of memory"):
            from_files(tmp_path)
