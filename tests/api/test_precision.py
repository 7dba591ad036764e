"""Single precision and samples of rings, against double precision on all of them."""

import healpy as hp
import numpy as np
import pytest
from helpers import bandpowers, cleaned_plan, experiment, galaxy, simulator

from needlesift import Channel, clean
from needlesift.emission.cmb import cmb_alm
from needlesift.observations.from_files import load_observation, plan_observation
from needlesift.observations.survey import Survey
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.simulation.plain_galaxy import PlainGalaxy
from needlesift.sphere import fewer_rings, harmonics, legendre_table, masks, precision, rings

NSIDE, FREQUENCIES = 64, (30, 95, 150, 220, 353)


@pytest.fixture(scope="module")
def observation(tmp_path_factory, theory):
    """Thirty times our Galaxy with its plane left in, the CMB's dipole, and noise below the lensing."""
    folder, rng = tmp_path_factory.mktemp("precision"), np.random.default_rng(4)
    beam = harmonics.gaussian_beam(120, 2 * NSIDE)
    cmb = np.array([cmb_alm(theory, field, 2 * NSIDE, 4) for field in "TEB"])
    cmb[0, 1] = 6900
    lines = [
        "pixel_window: false",
        "fit_r: {}",
        "mask: mask.fits",
        "apodisation_deg: 8",
        "channels:",
    ]
    for ghz in FREQUENCIES:
        alms = cmb + 30 * harmonics.stokes_alms(galaxy(NSIDE).maps(ghz), 2 * NSIDE)
        maps = harmonics.stokes_maps(harmonics.filtered(alms, beam), "TEB", NSIDE)
        maps += rng.normal(0, 2 / 55, maps.shape)
        hp.write_map(folder / f"{ghz}.fits", maps, dtype=np.float32, column_units="uK_CMB")
        depths = "depth_t_uk_arcmin: 2, depth_p_uk_arcmin: 2"
        lines.append(f"  - {{file: {ghz}.fits, frequency_ghz: {ghz}, fwhm_arcmin: 120, {depths}}}")
    hp.write_map(folder / "mask.fits", masks.footprint(NSIDE, (-60, 90), (0, 360)), dtype=np.uint8)
    (folder / "observation.yaml").write_text("\n".join(lines))
    return load_observation(folder / "observation.yaml")


@pytest.fixture
def in_single(monkeypatch):
    def switch():
        monkeypatch.setattr(precision, "SINGLE_FROM_NSIDE", 1)
        rings.healpix.cache_clear()

    yield switch
    rings.healpix.cache_clear()


@pytest.mark.parametrize("method", ["ilc_masked", "ilc_local_thresholded"])
def test_single_precision_moves_no_bandpower_nor_r(observation, in_single, method):
    def cleaned():
        result = cleaned_plan(plan_observation(observation, [method]), method)
        return result._sky.observations["B"].alms.dtype, result.spectra, result._fit.r, result.maps

    was, spectra, r, _ = cleaned()
    in_single()
    now, single_spectra, single_r, maps = cleaned()
    assert (was, now, maps.dtype) == (np.complex128, np.complex64, np.float64)
    for name, each in spectra.items():
        assert np.all(np.abs(single_spectra[name].d_ell - each.d_ell) < 0.02 * each.error)
    assert abs(single_r.best - r.best) < 0.02 * r.sigma


def test_single_precision_moves_no_simulated_bandpower(theory, in_single, monkeypatch):
    """The shortcut leaves the whole plane in the maps, and nside 128 transforms only what is cut."""
    settings = experiment("litebird", "forecast", lmax=130, fields=["T", "B"])
    fewer = {
        "channels": settings.channels[::2],
        "target_ghz": 140,
        "templates": [(280, 140), (40, 78)],
    }
    settings = settings.model_copy(update=fewer)
    methods = ["template_pixel_thresholded", "ilc_masked", "ilc_thresholded", "ilc_local"]
    templates = galaxy_templates(128, 1)
    brighter = {k: 30 * v for k, v in templates.items() if k.endswith(("_q", "_u"))}
    sky = PlainGalaxy(128, templates | brighter)

    def measured():
        return bandpowers(simulator(settings, theory, sky), methods, 1)

    with monkeypatch.context() as patch:
        patch.setattr(legendre_table, "pays", lambda *_: False)
        double = measured()
    tabled = measured()
    in_single()
    for single in (tabled, measured()):
        for stem in (f"{field}/{method}" for field in "TB" for method in methods):
            moves = single[f"{stem}/recovered"] - double[f"{stem}/recovered"]
            assert moves.any() and np.all(np.abs(moves) < 0.02 * double[f"{stem}/error"]), stem


@pytest.mark.parametrize("gain", [1, 1.002, 1.02])
def test_a_first_look_at_the_gains_on_few_rings_moves_no_bandpower(theory, monkeypatch, gain):
    rng, beam = np.random.default_rng(2), harmonics.gaussian_beam(60, 256)
    sky, channels = PlainGalaxy(128, galaxy_templates(128, 2)), []
    for ghz in (70, 100, 143, 217):
        alm = cmb_alm(theory, "T", 256, 2) + harmonics.analysis(sky.maps(ghz)[0], 256)
        maps = harmonics.synthesis(harmonics.filtered(alm, beam), 128) * gain ** (ghz == 100)
        maps += rng.normal(0, 0.3, maps.shape)
        channels.append(Channel(maps, frequency_ghz=ghz, fwhm_arcmin=60, unit="uK_CMB"))
    rough = clean(channels).spectra["TT"]
    monkeypatch.setattr(Survey, "rough_stride", lambda *_: 1)
    assert np.all(np.abs(rough.d_ell - clean(channels).spectra["TT"].d_ell) < 0.02 * rough.error)


@pytest.mark.parametrize(("fwhm", "depth"), [(40, 30), (110, 0.01)])
def test_fewer_rings_move_no_bandpower_of_a_flat_or_a_steep_sky(theory, monkeypatch, fwhm, depth):
    rng, beam = np.random.default_rng(3), harmonics.gaussian_beam(fwhm, 256)
    cmb = harmonics.filtered(np.array([cmb_alm(theory, field, 256, 3) for field in "EB"]), beam)
    maps = harmonics.synthesis(cmb, 128, spin=2) + rng.normal(0, depth / 27.5, (2, 2, 12 * 128**2))
    stated = {"fwhm_arcmin": fwhm, "unit": "uK_CMB", "depth_p_uk_arcmin": depth}
    channels = [Channel(own, frequency_ghz=90 + 60 * i, **stated) for i, own in enumerate(maps)]
    mask, verdicts, is_safe = masks.footprint(128, (-70, -10), (0, 150)), [], fewer_rings.is_safe

    def measured():
        settings = {"lmax": 256, "bin_edges": list(range(30, 251, 20)), "engine": "ducc0"}
        result = clean(channels, mask=mask, fit_r={"ell": [30, 250]}, **settings)
        return result.spectra, result.r

    monkeypatch.setattr(
        fewer_rings, "is_safe", lambda *x: verdicts.append(is_safe(*x)) or verdicts[-1]
    )
    found, r = measured()
    monkeypatch.setattr(fewer_rings, "rings_for", lambda *_: None)
    spectra, exact_r = measured()
    assert abs(r.best - exact_r.best) < 0.02 * r.sigma
    for name, each in spectra.items():
        assert np.all(np.abs(found[name].d_ell - each.d_ell) < 0.02 * each.error), name
    assert set(verdicts) == {depth > 1}
