"""The description of a channel: beams by field, filters, splits, 1/f noise and noise simulations."""

from itertools import combinations

import healpy as hp
import numpy as np
import pytest
from skies import cap, draw, noise, observe, pulls

import needlesift
from needlesift import Channel, InputError
from needlesift.config.channel import Transfer
from needlesift.formats.beams import read_beam, read_transfer
from needlesift.sphere import harmonics

ELL = np.arange(65)
EDGES = [12, 22, 32, 42, 52, 62]


def test_each_field_has_its_own_beam_and_filter(theory):
    sky = draw([theory[name] for name in ("TT", "EE", "BB")], 64, 1)
    channels = []
    for frequency, widths, knee in ((90, (120, 200, 170), 10), (150, (150, 100, 130), 20)):
        beams = np.array([harmonics.gaussian_beam(width, 64) for width in widths])
        transfer = 1 - np.exp(-((ELL / (knee * np.array([[1], [0.5], [1.5]]))) ** 2))
        maps = hp.alm2map(harmonics.filtered(sky, beams * transfer), 32) + noise(
            32, 0.05, knee, (3,)
        )
        channels.append(
            Channel(maps, frequency_ghz=frequency, unit="uK", beam=beams, transfer=transfer)
        )
    result = needlesift.clean(
        channels, bin_edges=EDGES, engine="ducc0", cleaning={"correct_fit_bias": False}
    )
    for alm, spectrum in zip(sky, result.spectra.values(), strict=True):
        np.testing.assert_allclose(spectrum.d_ell, spectrum.windows @ hp.alm2cl(alm), rtol=0.02)
        flat = spectrum.windows @ np.append([0, 0], 1 / harmonics.dl_factor(64)[2:])
        np.testing.assert_allclose(flat, 1, rtol=1e-6)


def test_beam_files_tell_fields_from_errors(tmp_path):
    beams = np.array([harmonics.gaussian_beam(width, 64) for width in (100, 120, 140)])
    hp.write_cl(tmp_path / "teb.fits", list(beams), dtype=np.float64)
    np.savetxt(tmp_path / "teb.txt", np.c_[ELL, beams.T])
    np.savetxt(tmp_path / "errors.txt", np.c_[ELL, beams[0], ELL / 64])
    for name, expected in (("teb.fits", beams), ("teb.txt", beams), ("errors.txt", beams[[0] * 3])):
        np.testing.assert_allclose(read_beam(str(tmp_path / name))[0], expected)
    np.testing.assert_allclose(
        read_transfer(Transfer(file=str(tmp_path / "teb.txt"), of="power"))[0], np.sqrt(beams)
    )


def test_many_splits_give_the_mean_of_their_cross_spectra(theory):
    signal = observe(draw([theory["TT"]], 64, 2), 32, 0)
    splits = {f: signal + noise(32, 9000, f, (5,)) for f in (90, 150)}
    channels = [
        Channel(splits=s, frequency_ghz=f, unit="uK", fwhm_arcmin=0) for f, s in splits.items()
    ]
    result = needlesift.clean(channels, bin_edges=EDGES, cleaning={"correct_fit_bias": False})
    cleaned = [
        result.apply(
            [Channel(s[i], frequency_ghz=f, unit="uK", fwhm_arcmin=0) for f, s in splits.items()]
        )
        for i in range(5)
    ]
    cross = np.mean([hp.anafast(a, b, lmax=64) for a, b in combinations(cleaned, 2)], axis=0)
    tt = result.spectra["TT"]
    np.testing.assert_allclose(tt.d_ell, tt.windows @ cross, rtol=1e-3)


@pytest.mark.parametrize("known", ["knee", "simulations"])
def test_red_noise_is_subtracted_with_the_right_error(known):
    signal = np.where(ELL > 1, 2e-5, 0)
    red = (20 * harmonics.ARCMIN) ** 2 * np.append([0, 0], (ELL[2:] / 30) ** -2.0)

    def red_noise(*seed):
        return observe(draw([red], 64, [*seed, 1]), 32, 0) + noise(32, 20, seed)

    pulled = []
    for seed in range(40):
        sky, channels = observe(draw([signal], 64, seed), 32, 0), []
        for f in (90, 150):
            stated = {"depth_t_uk_arcmin": 20, "knee_ell": 30}
            if known == "simulations":
                stated = {"noise_simulations": [red_noise(seed, f, i) for i in range(1, 7)]}
            maps = sky + red_noise(seed, f, 99)
            channels.append(Channel(maps, frequency_ghz=f, unit="uK", fwhm_arcmin=0, **stated))
        result = needlesift.clean(channels, mask=cap(32, 0.6), bin_edges=EDGES, engine="ducc0")
        pulled.append(pulls(result.spectra["TT"], signal))
    assert abs(np.mean(pulled)) < 0.25 and np.std(pulled) == pytest.approx(1, abs=0.2)


def test_noise_simulations_carry_a_variance_that_no_formula_knows():
    def spectrum(spread):
        levels = np.exp(spread * np.random.default_rng(0).normal(size=40))
        channels = [
            Channel(
                noise(16, 50, f),
                frequency_ghz=f,
                unit="uK",
                fwhm_arcmin=0,
                noise_simulations=levels[:, None] * noise(16, 50, [f, 1], (40,)),
            )
            for f in (90, 150)
        ]
        return needlesift.clean(channels, bin_edges=[10, 30], engine="ducc0").spectra["TT"]

    assert spectrum(0.2).error > 3 * spectrum(0).error


def test_channels_must_have_as_many_splits():
    channels = [
        Channel(splits=noise(16, 50, n, (n,)), frequency_ghz=30 * n, unit="uK", fwhm_arcmin=0)
        for n in (2, 3)
    ]
    with pytest.raises(InputError, match=r"channels\[1\]: it has 3 'splits'"):
        needlesift.clean(channels)
