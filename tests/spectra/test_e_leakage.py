"""Maps that were filtered along their rings, and the skies of E alone that take off what leaks."""

from dataclasses import replace

import healpy as hp
import numpy as np
import pytest
import yaml
from scanned import EDGES, FWHM_ARCMIN, GHZ, ScannedPatch
from scipy import stats

import needlesift
from needlesift.cli import main
from needlesift.formats import files
from needlesift.spectra.e_leakage import scatter_factors


def warned(result):
    return {each.code for each in result.findings if each.severity == "warning"}


@pytest.fixture(scope="module")
def patch(theory):
    return ScannedPatch(theory, [5] * 5)


@pytest.fixture(scope="module")
def channels(patch):
    return patch.channels(1, 8)


@pytest.fixture(scope="module")
def result(patch, channels):
    return patch.clean(channels)


def test_simulations_take_the_leakage_off_r_and_bb_and_widen_their_errors(patch, result, theory):
    without = patch.clean(patch.channels(1, 0))
    assert "e_to_b_leakage" in warned(without) and not warned(result)
    assert abs(result.r.best) < 2.5 * result.r.sigma < without.r.best
    assert result.r.sigma > 1.15 * without.r.sigma
    bb, raw = result.spectra["BB"], without.spectra["BB"]
    excess = bb.d_ell - bb.windows @ theory["lensing"][: bb.windows.shape[1]]
    assert excess @ np.linalg.solve(bb.covariance, excess) < stats.chi2.isf(0.01, len(excess))
    np.testing.assert_allclose(raw.d_ell - bb.d_ell, bb.noise - raw.noise)
    assert np.all(raw.d_ell - bb.d_ell > 0.5 * bb.error) and bb.error[0] > 1.1 * raw.error[0]


def test_a_sky_that_is_its_own_simulation_has_no_bb_left(theory):
    """With different filters, a gain and an angle, and no noise."""
    patch = ScannedPatch(theory, [1, 1, 3, 3, None])
    skies, own = patch.e_skies(0, 1), []
    for ghz, order, gain in zip(GHZ, patch.orders, [1, 1.3, 0.8, 1, 1], strict=True):
        (sky,) = skies[order]
        turned = (sky[0] + 1j * sky[1]) * gain * np.exp(2j * np.radians(5))
        keys = {"gain": gain, "angle_deg": 5, "transfer": patch.transfers[order], "unit": "uK_CMB"}
        keys |= {"frequency_ghz": ghz, "fwhm_arcmin": FWHM_ARCMIN, "depth_p_uk_arcmin": 1}
        own.append(
            needlesift.Channel([turned.real, turned.imag], e_simulations=[sky, -sky], **keys)
        )
    found = patch.clean(own, cleaning={"robust": False}).channel_spectra
    signal, leaked = (found[name][:, ~np.eye(5, dtype=bool)] for name in ("signal", "noise"))
    assert leaked.max() > 1e-4 and np.abs(signal).max() < 1e-4 * leaked.max()


def test_simulations_match_filtered_channels_to_unfiltered_ones_if_those_have_them_too(theory):
    patch = ScannedPatch(theory, [None, None, 3, 3, None])
    own, fit_r = patch.channels(3, 6), {"foregrounds": "power_law"}
    found = patch.clean(own, fit_r=fit_r)
    assert not warned(found) and abs(found.r.best) < 2.5 * found.r.sigma
    own = [replace(each, e_simulations=None) if each.transfer is None else each for each in own]
    assert {"e_simulations_missing", "bad_fit"} <= warned(patch.clean(own, fit_r=fit_r))


def test_the_scatter_factor_gives_the_variance_of_a_leak_in_few_modes():
    rng, modes, few = np.random.default_rng(0), np.full(6, 300.0), 50
    leaks = rng.chisquare(few, (4000, 6)) / few
    factors = scatter_factors(leaks, np.ones(6), modes, np.arange(6))
    np.testing.assert_allclose(2 * (1 + factors) ** 2 / modes, 2 * 3 / modes + 2 / few, rtol=0.03)


def test_wrong_simulations_are_named(patch, channels):
    skies = channels[2].e_simulations
    for spoilt, code in (
        (skies * 1e-3, "e_simulations_level"),
        (skies[::-1], "e_simulations_differ"),
    ):
        own = [*channels[:2], replace(channels[2], e_simulations=spoilt), *channels[3:]]
        assert code in warned(patch.clean(own, fit_r=None))
    for spoilt, message in (
        (skies[:1], "holds one map"),
        (skies[:5], "has 5 'e_simulations'"),
        (skies[:, 0], "e_simulations"),
        (skies[..., : 12 * 32**2], "not on the grid"),
    ):
        with pytest.raises(needlesift.InputError, match=message):
            patch.clean([*channels[:4], replace(channels[4], e_simulations=spoilt)])


def test_an_observation_file_gives_the_same_r_and_so_do_its_sacc_files(
    patch, channels, tmp_path, no_pictures
):
    def write(name, maps):
        hp.write_map(tmp_path / name, maps, dtype=float, column_units="uK_CMB")
        return name

    for index, sky in enumerate(channels[0].e_simulations):
        write(f"e_{index}.fits", [0 * sky[0], *sky])
    np.savetxt(tmp_path / "filter.txt", np.column_stack([np.arange(129), channels[0].transfer]))
    shared = {"transfer": {"file": "filter.txt", "of": "amplitude"}, "e_simulations": "e_*.fits"}
    fit_r = {"lensing_amplitude": 0.5, "priors": {"band_shift_93_GHz": 0.001}, "samples": 400}
    fit_r["foregrounds"] = "power_law"
    observation = {
        "channels": [
            {"frequency_ghz": ghz, "fwhm_arcmin": FWHM_ARCMIN, **shared}
            | {"splits": [write(f"{ghz}_{i}.fits", x) for i, x in enumerate(each.splits)]}
            for ghz, each in zip(GHZ, channels, strict=True)
        ],
        "mask": write("mask.fits", 1.0 * patch.mask),
        **{"pixel_window": False, "apodisation_deg": 8, "bin_edges": EDGES, "fit_r": fit_r},
    }
    (path := tmp_path / "observation.yaml").write_text(yaml.safe_dump(observation))
    out = tmp_path / "out"
    assert main(["clean", str(path), "--out", str(out), "--quiet"]) == 0
    found, r = patch.clean(channels, fit_r=fit_r).r, files.read_csv(out / "r_fit.csv")[0]
    assert float(r["value"]) == pytest.approx(found.best, abs=1e-3 * found.sigma)
    assert np.loadtxt(out / "chain.txt")[:, 0].sum() == len(found.samples["r"]) == 400

    names = {kind: out / f"channels_{kind}_sacc.fits" for kind in ("noise", "fiducial")}
    both = needlesift.fit_bandpowers(out / "channels_sacc.fits", **names)
    assert any("fitted with 'foregrounds: power_law'" in each for each in both.notes)
    again = both.models["power_law"]
    assert abs(again.best - found.best) < 0.3 * found.sigma and again.lensing_amplitude == 0.5
    assert again.sigma == pytest.approx(found.sigma, rel=0.1) and not warned(again)
    assert again.priors["band_shift_band03"].mean == 0.001
    own = needlesift.fit_bandpowers(out / "channels_sacc.fits", **names, lensing_amplitude=1)
    assert own.lensing_amplitude == 1 and own.models["power_law"].best < again.best - found.sigma


def test_maps_without_any_noise_give_a_result(theory):
    patch = ScannedPatch(theory, [None] * 5, depth=0)
    own = [
        replace(each, maps=each.splits[0], splits=None, depth_p_uk_arcmin=0)
        for each in patch.channels(2, 0, r=0.05)
    ]
    found = patch.clean(own).r
    assert abs(found.best - 0.05) < 3 * found.sigma < 0.05
