"""Every shape of needlet."""

import numpy as np
import pytest
from helpers import bandpowers, experiment, simulator
from hypothesis import given
from hypothesis import strategies as st

from needlesift.simulation.statistics import summarise
from needlesift.sphere import harmonics
from needlesift.sphere.needlets import Needlets

SHAPES = {
    "cosine": Needlets.cosine(64, [0, 10, 25, 50]),
    "mexican": Needlets.mexican(64),
    "mexican of order 3": Needlets.mexican(64, b=1.5, order=3, merge_below_ell=10),
}


@pytest.mark.parametrize("name", SHAPES)
def test_round_trip(name):
    alm = harmonics.gaussian_alm(np.ones(65), rng=np.random.default_rng(1))
    back = SHAPES[name].synthesise(SHAPES[name].analyse(alm))
    assert np.linalg.norm(back - alm) < 1e-6 * np.linalg.norm(alm)


@given(st.sets(st.integers(0, 400), min_size=2, max_size=8), st.integers(8, 300))
def test_cosine_bands_cover_every_multipole(peaks, lmax):
    np.testing.assert_allclose(Needlets.cosine(lmax, sorted(peaks)).squared_windows.sum(axis=0), 1)


def test_the_windows_have_their_closed_forms():
    window = SHAPES["cosine"].bands[2].window
    np.testing.assert_allclose(window[25:50], np.cos(np.pi / 2 * np.arange(25) / 25))
    band = next(band for band in Needlets.mexican(1000, b=1.3).bands if band.j == 15)
    x = np.arange(20, 100) / 1.3**15
    ratio = band.window[20:100] / (x**2 * np.exp(-(x**2)))
    assert np.ptp(ratio) < 1e-3 * ratio.mean()


@pytest.mark.parametrize(
    "shape",
    [{"needlet_shape": "cosine", "needlet_peaks": [15, 35, 60]}, {"needlet_shape": "mexican"}],
)
def test_without_foregrounds_the_input_returns(theory, shape):
    edges, methods = (
        [2, 20, 35, 50, 65],
        ["template_needlet", "ilc_masked", "ilc_thresholded", "ilc_local"],
    )
    simulation = simulator(
        experiment("planck", nside=32, lmax=64, bin_edges=edges), theory, **shape
    )
    rows = summarise(bandpowers(simulation, methods, 30), methods, "EB", edges)
    for row in (row for row in rows if row["ell_min"] >= 20):
        assert abs(row["bias"]) < max(4 * row["bias_sem"], 0.03 * row["input"]), row
