"""The adaptive rule beside the paper's soft threshold, Wiener's filter and a reference SURE-LET."""

from itertools import product

import healpy as hp
import numpy as np
import pytest
from noisy_skies import (
    clouds,
    cut_and_matched,
    denoised,
    error,
    gaussian,
    power_law,
    rms,
    smoothed,
    vectors,
    white,
)

from needlesift.process import threads

DUST = ["pysm/pysm_2/dust_t_new.fits"]


def real_sky(data, names, ell):
    return cut_and_matched(np.squeeze([hp.read_map(data / x, dtype=float) for x in names]), ell)


# The bounds are the errors of an independent SURE-LET with seven terms a layer, all on the full grid.
@pytest.mark.parametrize(
    ("names", "bounds"),
    [
        (DUST, (0.115, 0.163)),
        (["pysm/pysm_2/synch_t_new.fits"], (0.098, 0.166)),
        (["planck/p857_dgsm_128_1deg.fits"], (0.106, 0.159)),
        ([f"pysm/pysm_2/dust_{x}_new.fits" for x in "qu"], (0.106, 0.237)),
    ],
)
def test_real_skies_under_white_noise(data, names, bounds):
    for ell, bound in zip((20, 60), bounds, strict=True):
        sky = real_sky(data, names, ell)
        assert error(sky, white(64, ell, *sky.shape[:-1]), rule="adaptive") < 1.04 * bound


@pytest.mark.parametrize(
    ("kind", "bounds"),
    [
        ("planck", (0.161, 0.167)),
        ("simons", (0.166, 0.173)),
        ("red", (0.238, 0.254)),
        ("smoothed", (0.336, 0.342)),
        ("sources", (0.359, 0.362)),
    ],
)
def test_real_dust_under_stated_noise(data, kind, bounds):
    sky, variance = real_sky(data, DUST, 60), np.ones(1)
    if kind == "planck":
        variance = hp.ud_grade(hp.read_map(data / "planck/variance_pattern_353.fits"), 64)
    elif kind == "simons":
        hits = hp.ud_grade(hp.read_map(data / "simons/nhits_SAT_r7.fits"), 64)
        variance = 1 / (hits / hits.max() + 0.05)
    elif kind == "sources":
        sky[3000::10_000] += 1e4
    maps = white(64, 7, 9) * np.sqrt(variance / variance.mean())
    if kind == "red":
        spectrum = np.append([0, 0], hp.nside2pixarea(64) * (np.arange(2, 192) / 40) ** -1.5)
        maps += [gaussian(64, spectrum, seed) for seed in range(9)]
    elif kind == "smoothed":
        maps = np.array([smoothed(x, 2) for x in maps])
    for count, bound in zip((8, 1), bounds, strict=True):
        assert error(sky, maps[0], rule="adaptive", noise=maps[-count:]) < 1.04 * bound


@pytest.mark.parametrize("kind", ["level", "rms", "hits", "correlated", "patch"])
def test_it_is_no_worse_than_soft_or_than_the_input(kind):
    x, _, z = vectors(32)
    level = np.exp(z) if kind in ("rms", "hits", "patch") else np.ones(1)
    skies = [clouds(32, 1, height=h, width_deg=w) for h, w in ((3, 8), (30, 3), (3000, 6))]
    skies += [power_law(32, *each, 3) for each in ((2, 25), (3, 45), (1, 90), (2, 1000))]
    for seed, sky in enumerate(skies):
        maps = level * white(32, seed, 5)
        if kind == "correlated":
            maps = [0.7 * each + smoothed(each, 6) for each in maps]
        stated = {
            "level": {"sigma": 1},
            "rms": {"sigma": level},
            "hits": {"hits": level**-2, "sigma": np.mean(level**-2) ** -0.5},
            "correlated": {"noise": maps[1:]},
            "patch": {"sigma": level, "mask": x > 0.2},
        }[kind]
        ours = error(sky, maps[0], ..., rule="adaptive", **stated)
        assert ours < 1.02 * min(error(sky, maps[0], ..., **stated), 1), seed


def test_on_a_gaussian_sky_it_comes_close_to_wieners_filter():
    ell = np.arange(192)
    ratio = ((ell + 3) / 43) ** -3
    least = np.sqrt((2 * ell + 1) @ (ratio / (1 + ratio)) / (12 * 64**2))
    found = error(power_law(64, 3, 40, 5), white(64, 5), rule="adaptive", sigma=1)
    assert 0.97 * least < found < 1.08 * least


def test_faint_sky_on_a_patch_with_a_noisy_edge_is_kept():
    """The mask's filling spreads the edge's noise, which must not count as the patch's."""
    x = vectors(32)[0]
    level, found = 1 + 6 * np.exp(-20 * np.abs(x - 0.3)), {"soft": [], "adaptive": []}
    for seed, rule in product(range(3), found):
        sky, noise = power_law(32, 3, 24, seed), level * white(32, seed)
        found[rule].append(error(sky, noise, sigma=level, mask=x > 0.3, rule=rule))
    assert rms(found["adaptive"]) < rms(found["soft"])


def test_polarisation_is_denoised_alike_in_any_frame():
    """A turn of all polarisation angles by 45° swaps E and B."""
    sky = np.array([clouds(32, 1), clouds(32, 2)])
    q, u = noisy = sky + white(32, 0, 2)
    noise = white(32, 1, 2, 2)
    first = denoised(noisy, rule="adaptive", noise=noise).map
    turned = denoised([u, -q], rule="adaptive", noise=noise[:, ::-1] * [[1], [-1]]).map
    assert rms(first - sky) < 0.3
    np.testing.assert_allclose([-turned[1], turned[0]], first, atol=1e-3)


def test_results_are_seeded_and_the_same_on_any_cores():
    noisy, found, before = clouds(64) + white(64, 0), [], threads.count()
    try:
        for cores in (1, 3):
            threads.limit(cores)
            found.append(denoised(noisy, rule="adaptive", mask=vectors(8)[0] < 0.7).map)
    finally:
        threads.limit(before)
    np.testing.assert_allclose(*found, rtol=0, atol=1e-9)  # ducc0's last bit follows its threads


def test_single_precision_adds_nothing_to_a_bright_sky():
    sky = clouds(256, count=5, height=1e4, width_deg=3) + 1e6
    assert error(sky, white(256, 0), rule="adaptive") < 0.15
