"""The power that a fit of the monopole and dipole takes from TT on a patch."""

import healpy as hp
import numpy as np
import pytest
from telescope import clean, telescope

from needlesift.spectra.dipole_loss import dipole_bias
from needlesift.sphere import masks

LONGITUDE, LATITUDE = hp.pix2ang(32, np.arange(12 * 32**2), lonlat=True)
PATCH = (LATITUDE > -60) & (LATITUDE < -10) & (abs(LONGITUDE - 180) < 50)


def test_the_bias_is_namasters(theory, nmt):
    """NaMaster fits under the square of its mask, which for a sharp one is the same."""
    modes = np.vstack([np.ones(PATCH.size), hp.pix2vec(32, np.arange(PATCH.size))])[:, None]
    field = nmt.NmtField(1.0 * PATCH, [0 * LATITUDE], templates=modes, lmax=64, lmax_mask=64)
    expected = nmt.deprojection_bias(field, field, theory["TT"][None, :65])[0]
    found = dipole_bias(PATCH, 1.0 * PATCH, theory["TT"][:65])
    np.testing.assert_allclose(found[2:30], expected[2:30], atol=0.01 * abs(expected[2:]).max())


def test_under_a_taper_it_is_the_mean_of_skies(theory):
    window, rng, changes = masks.apodise(PATCH, 8), np.random.default_rng(1), []
    for _ in range(300):
        alm = rng.normal(size=(hp.Alm.getsize(32), 2)) @ [1, 1j] / 2**0.5
        alm[:33] = alm[:33].real * 2**0.5
        sky = hp.alm2map(hp.almxfl(alm, theory["TT"][:33] ** 0.5), 32)
        less = hp.remove_dipole(np.where(PATCH, sky, hp.UNSEEN)) * PATCH
        spectra = [hp.anafast(window * each, lmax=32, iter=0) for each in (less, sky)]
        changes.append(np.sum((spectra[0] - spectra[1])[2:]))
    found = dipole_bias(PATCH, window, theory["TT"][:33])[2:].sum()
    assert found == pytest.approx(np.mean(changes), abs=3 * np.std(changes) / 300**0.5)
    assert found < -8 * np.std(changes) / 300**0.5


def test_clean_names_the_bin_on_a_patch_alone(theory):
    stated = telescope(theory, 1, nside=32, stokes="I")
    said = [
        [x.text for x in clean(stated, mask=mask).findings if x.code == "dipole_removed"]
        for mask in (PATCH, abs(LATITUDE) > 15)
    ]
    assert "at ℓ = 2 to " in said[0][0] and not said[1]
