"""TE, TB and EB against NaMaster and theory, and the rotation that EB implies."""

import healpy as hp
import numpy as np
import pytest
from skies import DUST, cap, dust, noise, observe, pulls

import needlesift
from needlesift import Channel

NSIDE, LMAX = 64, 128
MASK = cap(NSIDE, 0.6)


def cmb(theory, seed, angle_deg=0.0):
    np.random.seed(seed)  # noqa: NPY002, since healpy draws from the global generator
    spectra = [theory[name][: LMAX + 1] for name in ("TT", "EE", "BB", "TE")]
    t, q, u = observe(hp.synalm(spectra, LMAX, new=True), NSIDE, 60)
    turned = (q + 1j * u) * np.exp(2j * np.radians(angle_deg))
    return np.array([t, turned.real, turned.imag])


def cleaned(sky, seed, **options):
    galaxy = observe(dust(LMAX), NSIDE, 60)
    channels = [
        Channel(
            sky + scale * galaxy + noise(NSIDE, 2, (seed, ghz), (3,)),
            frequency_ghz=ghz,
            fwhm_arcmin=60,
            unit="uK_CMB",
            depth_t_uk_arcmin=2,
            depth_p_uk_arcmin=2,
        )
        for ghz, scale in DUST.items()
    ]
    options = {"engine": "ducc0", "pixel_window": False} | options
    return needlesift.clean(channels, mask=MASK, cross_spectra=True, **options)


def test_cross_spectra_agree_with_namasters_own(theory, nmt):
    edges = [2, 20, 40, 60, 80, 100, 129]
    result = cleaned(cmb(theory, 1, 3.0), 1, bin_edges=edges, cleaning={"correct_fit_bias": False})
    windows, beam = result._setup.windows, hp.gauss_beam(np.radians(1), LMAX)
    maps, options = np.nan_to_num(result.maps), {"beam": beam, "lmax": LMAX, "lmax_mask": LMAX}
    scalar = nmt.NmtField(windows["T"], maps[:1], **options)
    spin2 = nmt.NmtField(windows["EB"], maps[1:], purify_b=True, **options)
    bins = nmt.NmtBin.from_edges(edges[:-1], edges[1:], is_Dell=True)
    te, tb = nmt.compute_full_master(scalar, spin2, bins)
    theirs = {"TE": te, "TB": tb, "EB": nmt.compute_full_master(spin2, spin2, bins)[1]}
    for name, values in theirs.items():
        ours = result.spectra[name]
        assert np.all(np.abs(ours.d_ell - values) < 0.05 * ours.error), name


@pytest.mark.parametrize("method", ["ilc_masked", "ilc_thresholded"])
def test_a_rotation_comes_back_and_the_errors_hold(theory, method):
    results = [cleaned(cmb(theory, seed, 0.5), seed, method=method) for seed in range(8)]
    values, errors = np.transpose([(r.rotation_deg.value, r.rotation_deg.error) for r in results])
    assert errors.mean() < 0.2
    assert abs(values.mean() - 0.5) < 3 * errors.mean() / np.sqrt(len(results))
    turn = np.radians(0.5)
    truths = {"TE": theory["TE"], "TB": np.sin(2 * turn) * theory["TE"]}
    truths["EB"] = np.sin(4 * turn) / 2 * (theory["EE"] - theory["BB"])
    for name, truth in truths.items():
        found = np.array([pulls(result.spectra[name], truth) for result in results])
        assert abs(found.mean()) < 0.4 and 0.75 < found.std() < 1.25, name


def test_the_rotation_asks_for_cross_spectra():
    maps = noise(16, 100, 1, (2, 3))
    channels = [
        Channel(m, frequency_ghz=f, fwhm_arcmin=0, unit="uK_CMB")
        for m, f in zip(maps, (90, 150), strict=True)
    ]
    with pytest.raises(needlesift.InputError, match="cross_spectra=True"):
        _ = needlesift.clean(channels).rotation_deg
