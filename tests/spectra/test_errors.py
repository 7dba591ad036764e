"""Stated errors and subtracted noise against many realisations of hard cases."""

import healpy as hp
import numpy as np
import pytest
from skies import cap, draw, noise, observe

import needlesift
from needlesift import Channel
from needlesift.spectra.covariance import Pattern
from needlesift.sphere import harmonics, pixels

LENSING = np.append([0, 0], np.full(127, 2e-6))


def bb_of(realisations, nside, describe, **options):
    """The mean pull of BB, and its scatter over the stated error, by bin."""
    # The angles' fit takes half the time. tests/simulation/test_cut_sky.py holds the errors with it.
    spectra, options = [], options | {"cleaning": {"angle_uncertainty_deg": 0}}
    for seed in range(realisations):
        sky = observe(draw([0 * LENSING, 100 * LENSING, LENSING], 2 * nside, seed), nside, 0)[1:]
        channels = [
            Channel(frequency_ghz=f, unit="uK", fwhm_arcmin=0, **describe(sky, f, [seed, f]))
            for f in (100, 143, 217)
        ]
        spectra.append(needlesift.clean(channels, engine="ducc0", **options).spectra["BB"])
    values, errors = np.array([(s.d_ell, s.error) for s in spectra]).swapaxes(0, 1)
    truth = spectra[0].windows @ LENSING[: 2 * nside + 1]
    return (values.mean(axis=0) - truth) / errors.mean(axis=0), values.std(axis=0) / errors.mean(
        axis=0
    )


@pytest.mark.parametrize("count", [2, 4])
def test_splits(count):
    def describe(sky, frequency, seed):
        return {"splits": sky + noise(16, 40 * np.sqrt(count), seed, (count, 2))}

    bias, scatter = bb_of(120, 16, describe, bin_edges=[8, 16, 24, 32])
    assert np.abs(bias).max() < 0.3 and np.abs(scatter - 1).max() < 0.17


@pytest.mark.parametrize("known", ["depths", "splits"])
@pytest.mark.parametrize("method", ["ilc_masked", "ilc_local"])
def test_a_hit_map_for_each_channel(method, known):
    z = pixels.vectors(32)[:, 2]
    hits = {100: 1 + 0.6 * z, 143: 1 + 0 * z, 217: 1 - 0.6 * z}

    def describe(sky, frequency, seed):
        halves = sky + noise(32, 20 * np.sqrt(2), seed, (2, 2)) / np.sqrt(hits[frequency])
        stated = (
            {"splits": halves}
            if known == "splits"
            else {"maps": halves.mean(0), "depth_p_uk_arcmin": 20}
        )
        return stated | {"hits": hits[frequency]}

    bias, scatter = bb_of(50, 32, describe, method=method, bin_edges=[12, 28, 44, 60])
    assert np.abs(bias).max() < 0.5 and abs(scatter.mean() - 1) < 0.2


def test_splits_whose_hits_are_not_given():
    uneven = 1 / np.sqrt(1.1 + pixels.vectors(32)[:, 2])

    def describe(sky, frequency, seed):
        return {"splits": sky + noise(32, 30, seed, (2, 2)) * uneven}

    bias, scatter = bb_of(60, 32, describe, bin_edges=[12, 28, 44, 60])
    assert np.abs(bias).max() < 0.5 and abs(scatter.mean() - 1) < 0.2


def test_many_small_holes_with_a_narrow_taper():
    centres = pixels.vectors(64)[np.random.default_rng(0).choice(49152, 150)]
    mask = cap(64, 0.6) & ((pixels.vectors(64) @ centres.T).max(axis=1) < np.cos(np.radians(1.5)))

    def describe(sky, frequency, seed):
        return {"maps": sky + noise(64, 10, seed, (2,)), "depth_p_uk_arcmin": 10}

    options = {"mask": mask, "apodisation_deg": 1, "bin_edges": [2, 20, 40, 60, 80, 100]}
    bias, scatter = bb_of(80, 64, describe, **options)
    assert np.abs(bias).max() < 0.6 and np.abs(scatter - 1).max() < 0.25, (bias, scatter)


def test_the_error_of_a_bin_that_holds_the_reionisation_bump(theory):
    found = []
    for seed in range(80):
        sky = observe(draw([theory[name] for name in ("TT", "EE", "lensing")], 32, seed), 16, 240)[
            1:
        ]
        stated = {"unit": "uK", "fwhm_arcmin": 240, "depth_p_uk_arcmin": 4}
        channels = [
            Channel(sky + noise(16, 4, [seed, f], (2,)), frequency_ghz=f, **stated)
            for f in (93, 145)
        ]
        options = {"bin_edges": [2, 20, 30], "cross_spectra": True, "apodisation_deg": 20}
        spectra = needlesift.clean(channels, mask=cap(16, 0.8), engine="ducc0", **options).spectra
        found.append([(spectra[name].d_ell[0], spectra[name].error[0]) for name in ("EE", "EB")])
    values, errors = np.transpose(found)
    np.testing.assert_allclose(values.std(axis=1), np.sqrt(np.mean(errors**2, axis=1)), rtol=0.3)


@pytest.mark.parametrize("lowest_z", [-1, 0.3])
def test_a_pattern_is_its_maps_alms_over_its_mean(lowest_z):
    alm = harmonics.gaussian_alm(np.ones(21), rng=np.random.default_rng(1))
    squares = hp.alm2map(alm, 64) ** 2
    values = squares * (pixels.vectors(64)[:, 2] > lowest_z)
    found = Pattern.of(values, 30)
    assert found.mean == pytest.approx(values.mean())
    np.testing.assert_allclose(found.alm, hp.map2alm(values / found.mean, 30, iter=0), atol=1e-12)
    exact = hp.map2alm(squares, 40, iter=6)
    own = Pattern.of_square(alm, 40)
    np.testing.assert_allclose(own.alm * own.mean, exact, atol=1e-6)
