"""Foreground maps by GNILC."""

import healpy as hp
import numpy as np
import pytest
from helpers import experiment, pysm_sky
from skies import draw, dust, noise, observe

import needlesift
from needlesift import Channel
from needlesift.sphere import harmonics

NSIDE, LMAX = 64, 128


def channel(values, ghz, depth):
    depths = {"depth_t_uk_arcmin": depth, "depth_p_uk_arcmin": depth}
    return Channel(values, frequency_ghz=ghz, fwhm_arcmin=0, unit="uK_CMB", **depths)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_it_counts_the_components_and_leaves_the_cmb_out(theory, count):
    ghz = np.array([30, 60, 100, 150, 220, 350])
    spectra = np.array([(ghz / 100) ** 3, (ghz / 100) ** -3.0])[:count]
    emission = np.array([observe([alm], NSIDE, 0) for alm in 30 * dust(LMAX, 2)])[:count]
    truth = spectra.T @ emission
    maps = truth + observe(draw([theory["TT"]], LMAX, 1), NSIDE, 0) + noise(NSIDE, 100, 1, (6,))
    found = needlesift.foregrounds([channel(m, f, 100) for m, f in zip(maps, ghz, strict=True)])
    assert np.mean(found.components["T"][1:] == count) > 0.95
    # A regression on k components over N modes takes up k/N of the CMB's power. The lowest
    # band, which holds much of it, has N ≈ 300.
    assert np.var(found.maps[2] - truth[2]) < (2 * count + 0.1) / 300 * np.var(maps[2] - truth[2])


def test_polarised_dust_is_closer_to_the_truth_than_the_channel(data, theory):
    sky, bands = pysm_sky(data, 128), experiment("planck").channels
    cmb = observe(draw([theory[name] for name in ("TT", "EE", "BB")], 256, 1), 128, 0)[1:]

    def limited(maps):
        return harmonics.synthesis(harmonics.analysis(maps, 256, spin=2, iterations=1), 128, spin=2)

    channels = []
    for band in bands:
        truth, ghz = limited(sky.maps(band.frequency_ghz)[1:]), int(band.frequency_ghz)
        seen = truth + cmb + noise(128, band.depth_p_uk_arcmin, ghz, (2,))
        channels.append(channel(seen, ghz, band.depth_p_uk_arcmin))
    found = needlesift.foregrounds(channels)
    errors = [np.std(m - truth) for m in (limited(seen), found.maps[-1], found.thresholded[-1])]
    assert ghz == 353 and max(errors[1:]) < errors[0]


def test_wmap_with_plancks_dust_channels(data):
    bands = {"K": 23, "Ka": 33, "Q": 41, "V": 61, "W": 94}
    named = {f: (f"wmap/wmap_band_smth_imap_r7_9yr_{b}_v5.fits", "mK") for b, f in bands.items()}
    named |= {f: (f"planck/p{f}_dgsm_128_1deg.fits", "MJy/sr") for f in (545, 857)}
    maps = {f: hp.read_map(data / name) for f, (name, _) in named.items()}
    channels = [Channel(maps[f], frequency_ghz=f, unit=named[f][1], fwhm_arcmin=60) for f in maps]
    mask = hp.read_map(data / "masks/planck_common_intensity_0128.fits") > 0.5
    found = needlesift.foregrounds(channels, mask=mask)
    smica, w_band = hp.read_map(data / "wmap/planck_smica_0128.fits")[mask], found.maps[4][mask]
    assert np.corrcoef(1000 * maps[94][mask], smica)[0, 1] > 0.95
    assert abs(np.corrcoef(w_band, smica)[0, 1]) < 0.1
    assert np.corrcoef(w_band, maps[857][mask])[0, 1] > 0.6
