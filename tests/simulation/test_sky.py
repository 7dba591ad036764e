import healpy as hp
import numpy as np
import pytest
from helpers import experiment, galaxy, pysm_sky, simulator

from needlesift import InputError
from needlesift.config.experiment import GalacticMask, SimulatedChannel
from needlesift.config.run import CmbRecovery, Denoising
from needlesift.config.sky import Sky
from needlesift.emission import planck_law
from needlesift.emission.bandpass import Bandpass
from needlesift.emission.cmb import cmb_alm
from needlesift.formats.bandpasses import read_bandpass
from needlesift.observations.response import Response
from needlesift.simulation.channel_skies import alms_from_files, foreground_alms
from needlesift.simulation.complexity import with_complexity
from needlesift.simulation.cuts import experiment_masks, galactic_mask
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.simulation.plain_galaxy import PlainGalaxy
from needlesift.sphere import harmonics, masks, pixels
from needlesift.sphere.needlets import Needlets
from needlesift.studies.cmb_recovery import recover_cmb
from needlesift.studies.denoising import compare_denoisers
from needlesift.studies.sparsity import gini_table
from needlesift.thresholding.gini import gini_by_scale

# PySM's d1 and s1 in Planck's 80% mask: D_ℓ of EE and BB at ℓ = 10–30, 30–60, 60–100, 100–150.
PYSM_POWER = {
    ("dust", 353): [[770, 545, 430, 330], [490, 320, 230, 180]],
    ("synchrotron", 30): [[10, 7.4, 5.0, 3.6], [5.7, 2.7, 1.2, 0.7]],
}


def planck_mask(data, nside):
    path = data / "masks/HFI_Mask_GalPlane-apo0_0064_R2.00.fits"
    return galactic_mask(GalacticMask(file=str(path), column=4), np.zeros(12 * nside**2))


def test_cmb_spectra_have_the_known_features(theory):
    dl = {name: spectrum * harmonics.dl_factor(1000) for name, spectrum in theory.items()}
    assert np.argmax(dl["TT"]) == pytest.approx(220, abs=2)
    assert dl["TT"].max() == pytest.approx(5740, rel=0.01)
    assert dl["lensing"][1000] == pytest.approx(0.1, rel=0.1)
    assert dl["tensor"][80] == pytest.approx(0.07, rel=0.15)
    np.testing.assert_allclose(theory["BB"], theory["lensing"] + 0.1 * theory["tensor"])


def test_realisations_have_their_te_correlation(theory):
    t, e = (cmb_alm(theory, field, 400, 1) for field in "TE")
    measured = hp.alm2cl(np.array([t, e]))[:, 280:330].mean(axis=1)
    expected = [theory[name][280:330].mean() for name in ("TT", "EE", "TE")]
    np.testing.assert_allclose(measured, expected, rtol=0.06)


@pytest.mark.parametrize(("component", "frequency"), PYSM_POWER)
def test_built_in_galaxy_has_realistic_polarised_power(data, nmt, component, frequency):
    window = masks.apodise(planck_mask(data, 128), 5)
    field = nmt.NmtField(window, galaxy(128).maps(frequency, component=component)[1:], lmax=255)
    edges = [2, 10, 30, 60, 100, 150, 256]
    bins = nmt.NmtBin.from_edges(edges[:-1], edges[1:], is_Dell=True)
    power = nmt.compute_full_master(field, field, bins)[::3, 1:5]
    assert np.all(np.abs(np.log2(power / PYSM_POWER[component, frequency])) < 1)


@pytest.mark.parametrize("component", ["dust", "synchrotron", "ame", "free_free"])
def test_built_in_galaxy_is_sparse(component):
    alm = harmonics.analysis(galaxy(128).maps(200, component=component)[0], 256)
    assert min(gini_by_scale(alm, Needlets.standard(256).bands[4:8])) > 0.85


def test_built_in_polarisation_is_as_clumpy_as_pysms(data):
    swipe, indices = experiment("swipe"), []
    for sky in (galaxy(128), pysm_sky(data, 128)):
        alms = foreground_alms(sky, swipe)
        mask = experiment_masks(swipe, alms, "ducc0")["mask"]
        template = alms["B"][2] - alms["B"][1]
        indices.append(gini_by_scale(template, Needlets.standard(192).bands[4:7], mask=mask))
    np.testing.assert_allclose(indices[1], [0.82, 0.88, 0.86], atol=0.01)
    np.testing.assert_allclose(*indices, atol=0.03)


@pytest.mark.parametrize("source", ["builtin", "pysm"])
def test_rough_skies_have_their_spread_of_indices(data, source):
    plain = galaxy(64) if source == "builtin" else pysm_sky(data, 64)
    rough = with_complexity(plain, "rough", 1)

    def index(sky, component, low, high):
        ratio = sky.maps(high, component=component)[1] / sky.maps(low, component=component)[1]
        return np.log(ratio) / np.log(high / low)

    # Far below the black body's peak, the ratio of two frequencies shows β alone.
    assert index(rough, "dust", 1, 2).std() == pytest.approx(
        2 * index(plain, "dust", 1, 2).std(), 0.01
    )
    added = index(rough, "synchrotron", 20, 40) - index(plain, "synchrotron", 20, 40)
    assert added.std() == pytest.approx(0.15, rel=0.2)


@pytest.mark.parametrize("source", ["builtin", "pysm"])
def test_layered_skies_turn_curve_and_polarise_ame(data, source):
    plain = galaxy(32) if source == "builtin" else pysm_sky(data, 32)
    layered = with_complexity(plain, "layered", 1)

    def both(frequency, component):
        maps = (sky.maps(frequency, component=component) for sky in (layered, plain))
        return [q + 1j * u for _, q, u in maps]

    np.testing.assert_allclose(*both(353, "dust"), rtol=1e-5)
    assert 0.02 < np.angle(np.divide(*both(90, "dust"))).std() < 0.15
    curvature = np.exp(-0.052 * np.log(90 / 23) ** 2)
    np.testing.assert_allclose(np.divide(*both(90, "synchrotron")), curvature, rtol=1e-5)
    i, q, u = layered.maps(30, component="ame")
    np.testing.assert_allclose(np.hypot(q, u), 0.02 * np.abs(i), rtol=1e-6)  # single precision


def test_a_tabulated_band_agrees_with_pysm(data):
    import pysm3
    import pysm3.units as u

    path = data / "simons/bandpasses/UHF2.txt"
    frequencies, transmission = np.loadtxt(path).T
    expected = galaxy(8).models["dust"].get_emission(frequencies * u.GHz, transmission)
    expected *= pysm3.bandpass_unit_conversion(frequencies * u.GHz, transmission, u.uK_CMB)
    ours = galaxy(8).through(read_bandpass(str(path), 280), "dust")
    np.testing.assert_allclose(ours, expected.value, rtol=1e-4)
    with pytest.raises(InputError, match="'frequency_ghz' is 145"):
        read_bandpass(str(path), 145)


def test_foregrounds_from_files_are_those_of_the_model(tmp_path):
    swipe = experiment("swipe", nside=32, lmax=48)
    expected, entries = foreground_alms(galaxy(32), swipe), []
    for i, frequency in enumerate(swipe.frequencies_ghz):
        alms = hp.Rotator(coord="GC").rotate_alm(np.array([expected[f][i] for f in "TEB"]))
        beam = harmonics.gaussian_beam(100, 48)
        maps = hp.alm2map(harmonics.filtered(alms, beam), 64) / 1e3
        hp.write_map(tmp_path / f"{i}.fits", maps, coord="C", column_units="mK")
        entry = {"frequency_ghz": frequency, "fwhm_arcmin": 100}
        entries.append(entry | {"file": str(tmp_path / f"{i}.fits")})
    found = alms_from_files(Sky(source="files", files=entries), swipe)
    for field in "TEB":
        np.testing.assert_allclose(
            found[field], expected[field], atol=1e-4 * np.abs(expected[field]).max()
        )

    hp.write_map(
        tmp_path / "0.fits",
        np.where(np.arange(49152) < 4, hp.UNSEEN, maps),
        column_units="mK",
        overwrite=True,
    )
    assert (
        np.flatnonzero(~alms_from_files(Sky(source="files", files=entries), swipe)["valid"]).size
        == 4
    )
    with pytest.raises(InputError, match="240 GHz needs exactly one map"):
        alms_from_files(Sky(source="files", files=entries[:2]), swipe)


def test_table_1_on_pysm_matches_the_paper(data, theory):
    sky = pysm_sky(data, 64)
    maps = {name: sky.maps(200, component=name)[0] for name in ("dust", "synchrotron", "free_free")}
    cmb = cmb_alm(theory, "T", 256, 1)
    rows = gini_table(maps, cmb, planck_mask(data, 64), 7, dict.fromkeys(maps, 64))
    compared = [row for row in rows if row["component"] != "cmb" and row["resolved"]]
    assert len(compared) == 30 and max(row["j"] for row in compared) == 6
    for row in compared:
        assert row["gini"] == pytest.approx(row["paper"], abs=0.01 if row["fsky"] == 1 else 0.03)


def test_denoisers_on_pysm_dust(data):
    dust = {"denoising/dust": pysm_sky(data, 64).maps(200, component="dust")[0], "nside/dust": 64}
    rows, _ = compare_denoisers(dust, Denoising(nside=64, ell_match=[20]), 1)
    rms = {row["method"]: row["rms_over_sigma"] for row in rows}
    first, second, *_, last = sorted(rms, key=rms.get)
    assert (first, second, last) == ("adaptive", "soft", "james_stein_real")
    # The paper's 27.1 mK is for pixels eight times smaller, and an unstated average over ℓ.
    assert 8 * rows[0]["sigma_noise_mk"] == pytest.approx(27.1, rel=0.15)


def test_thresholding_removes_dust_and_spares_the_cmb(data, theory):
    dust = pysm_sky(data, 64).maps(217)[0]
    maps = {"cmb_recovery/217": dust, "cmb_recovery/none": 0 * dust}
    result = recover_cmb(maps, theory, CmbRecovery(nside=64), 1)
    ratio = {key: values[2:6] / result["cmb"][2:6] for key, values in result.items() if "/" in key}
    np.testing.assert_allclose([ratio["none/residual"], ratio["none/adaptive"]], 1, atol=0.05)
    assert np.all(ratio["217/residual"] - 1 < 0.25 * (ratio["217/map"] - 1))
    # An estimate of least error lacks just the power of its error. Wiener's keeps CMB over map.
    assert np.all((1.2 / ratio["217/map"] < ratio["217/adaptive"]) & (ratio["217/adaptive"] < 1))


def test_units_and_bandpasses_agree_with_pysm():
    import pysm3
    import pysm3.units as u

    at = u.cmb_equivalencies(353 * u.GHz)
    assert planck_law.rj_to_cmb(353) == pytest.approx((1 * u.K_RJ).to_value(u.K_CMB, at))
    assert planck_law.mjysr_to_cmb(353) == pytest.approx((1 * u.MJy / u.sr).to_value(u.K_CMB, at))
    band = np.linspace(240, 320, 200) * u.GHz
    expected = galaxy(8).models["dust"].get_emission(band)
    expected = expected * pysm3.bandpass_unit_conversion(band, None, u.uK_CMB)
    ours = galaxy(8).maps(280, bandwidth_ghz=80, component="dust")
    np.testing.assert_allclose(ours, expected.value, rtol=1e-4)


def test_dust_polarisation_is_continuous_at_the_intensity_reference(data):
    sky = pysm_sky(data, 8)
    np.testing.assert_allclose(sky.maps(545)[1], sky.maps(545.001)[1], rtol=1e-3)


def test_noise_is_that_of_white_pixels_and_doubles_at_the_knee(theory):
    simulation = simulator(experiment("swipe", nside=32, lmax=64), theory)
    noise = simulation.observe(0)["B"].alms[0] - simulation.cmb(0, "B")
    per_pixel = 30 / hp.nside2resol(32, arcmin=True)
    white = hp.anafast(np.random.default_rng(0).normal(0, per_pixel, 12288), lmax=64)
    assert hp.alm2cl(noise)[10:].mean() == pytest.approx(white[10:].mean(), rel=0.08)
    channel = SimulatedChannel(frequency_ghz=90, fwhm_arcmin=30, depth_p_uk_arcmin=1, knee_ell=20)
    spectrum = Response.of(channel).noise_spectra("B", 64)[0] / harmonics.ARCMIN**2
    assert spectrum[[10, 20]] == pytest.approx([5, 2])


def test_swipe_keeps_a_fifth_of_the_sky(data, theory):
    simulation = simulator(experiment("swipe", nside=32, lmax=64), theory, pysm_sky(data, 32))
    assert simulation.masks["mask"].mean() == pytest.approx(0.19, abs=0.01)
    assert pixels.nside_of(simulation.masks["mask"]) == 32


@pytest.mark.parametrize(
    "band", [Bandpass.top_hat(f, w) for f, w in [(10, 0), (23, 0), (150, 40), (353, 0)]]
)
def test_the_galaxy_in_numpy_is_that_of_pysms_models(band):
    ours, theirs = PlainGalaxy(8, galaxy_templates(8, 1)), galaxy(8)
    for component in (None, *theirs.models):
        np.testing.assert_allclose(
            ours.through(band, component, shift=0.01),
            theirs.through(band, component, shift=0.01),
            rtol=1e-9,
        )
