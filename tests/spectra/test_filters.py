"""Filters that differ between channels, or erase multipoles, on a cut sky."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skies import pulls
from telescope import R, clean, filtered_telescope, warned

from needlesift import InputError
from needlesift.observations.filters import passed, passed_edges

ELL = np.arange(129)
NONE, SHARP = np.ones(129), np.sin(np.pi / 2 * np.clip((ELL - 30) / 20, 0, 1)) ** 2
FILTERS = {
    "one channel": [NONE] * 5 + [SHARP],
    "the deepest": [NONE, NONE, SHARP, SHARP, NONE, NONE],
    "all but one": [SHARP] * 5 + [NONE],
    "each its own": [1 - np.exp(-((ELL / knee) ** 2)) for knee in (15, 20, 25, 30, 35, 40)],
}


@pytest.mark.parametrize("splits", [False, True])
@pytest.mark.parametrize("name", FILTERS)
def test_r_and_the_spectra_are_right_whatever_the_filters(theory, name, splits):
    results = [
        clean(filtered_telescope(theory, seed, FILTERS[name], splits=splits), fit_r={})
        for seed in range(4)
    ]
    # These filters are round, which no 'transfer' can tell.
    assert all(warned(each) == {("e_to_b_leakage", None)} for each in results)
    assert min(each.r.pte for each in results) > 0.01
    assert abs(np.mean([(each.r.best - R) / each.r.sigma for each in results])) < 1.5
    alike = clean(filtered_telescope(theory, 0, [SHARP] * 6, splits=splits), fit_r={})
    # A channel counts for less where its filter differs in slope, but the others carry the fit.
    assert results[0].r.sigma < 1.3 * alike.r.sigma
    for field, truth in (("EE", theory["EE"]), ("BB", theory["lensing"] + R * theory["tensor"])):
        assert np.abs(np.mean([pulls(each.spectra[field], truth) for each in results], 0)).max() < 2


def test_erased_multipoles_are_left_out_and_said(theory):
    stated = filtered_telescope(theory, 1, FILTERS["one channel"])
    result = clean(stated, fit_r={}, cross_spectra=True, bin_edges=[2, 20, 50, 80, 110])
    assert {tuple(each.ell_min) for each in result.spectra.values()} == {(35, 50, 80)}
    said = {each.code: each for each in result.findings}
    assert "ℓ = 35 to 109" in said["erased_multipoles"].text
    assert said["channel_erased"].channel == "280 GHz"
    with pytest.raises(InputError, match="erased every bin"):
        _ = clean(stated, bin_edges=[2, 15, 30]).spectra
    with pytest.raises(InputError, match="none that the filters have left"):
        clean(filtered_telescope(theory, 1, [SHARP] * 6), fit_r={"ell": [2, 30]})

    notch = np.where((ELL >= 50) & (ELL < 80), 0, NONE)
    notched = clean(filtered_telescope(theory, 1, [notch] * 6), bin_edges=[20, 50, 80, 110])
    assert ("erased_bin", None) in warned(notched)


@given(st.integers(0, 60), st.integers(61, 140), st.sets(st.integers(2, 129), min_size=2))
def test_the_bins_that_are_left_hold_no_erased_multipole(first, last, edges):
    transfer, edges = 1.0 * ((first <= ELL) & (last >= ELL)), sorted(edges)
    left = passed_edges(edges, transfer)
    assert left == sorted(set(left)) and set(left[1:-1]) <= set(edges)
    assert not left or passed(transfer)[left[0] : left[-1]].all()
    assert passed_edges(edges, NONE) == edges
