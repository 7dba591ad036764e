"""Bias and coverage at nside 128, where the transforms take shortcuts that coarser grids do not."""

import numpy as np
import pytest
from helpers import bandpowers, experiment, galaxy, simulator

from needlesift.config.methods import METHODS
from needlesift.config.observation import Likelihood
from needlesift.simulation.statistics import summarise
from needlesift.simulation.tensor_ratio import summarise_fits
from needlesift.sphere import fewer_rings
from needlesift.sphere.legendre_table import LegendreTable


@pytest.fixture
def taken(monkeypatch):
    """How often the table of Legendre functions has served, and each verdict on fewer rings."""
    found = {"table": [], "fewer rings": []}

    def watch(owner, name, results, kept):
        function = getattr(owner, name)

        def watched(*arguments):
            results.append(kept(result := function(*arguments)))
            return result

        monkeypatch.setattr(owner, name, watched)

    watch(LegendreTable, "synthesis", found["table"], len)
    watch(fewer_rings, "is_safe", found["fewer rings"], bool)
    return found


def instrument(**changes):
    """SWIPE's patch and bands, with a beam sharp enough that fewer rings pass their check."""
    channels = [each | {"fwhm_arcmin": 30} for each in experiment("swipe").model_dump()["channels"]]
    return experiment("swipe", channels=channels, lmax=150, **changes)


def test_without_foregrounds_the_papers_methods_return_the_input(theory, taken):
    settings, names = instrument(fields=["E"], noise_factor=0.3), list(METHODS)[:6]
    rows = summarise(bandpowers(simulator(settings, theory), names, 25), names, "E", settings.edges)
    assert taken["table"] and np.mean(taken["fewer rings"]) > 0.9
    for row in (row for row in rows if row["ell_min"] >= 20):
        assert abs(row["bias"]) < max(4 * row["bias_sem"], 0.03 * row["input"]), row


def test_the_errors_of_bb_and_of_r_cover(theory, taken):
    simulation = simulator(instrument(fields=["B"]), theory, galaxy(128), Likelihood())
    stored = bandpowers(simulation, ["ilc_masked"], 40)
    assert taken["table"] and np.mean(taken["fewer rings"]) > 0.5
    recovered, left, expected, error = (
        stored[f"B/ilc_masked/{name}"]
        for name in ("recovered", "foreground_residual", "theory_windowed", "error")
    )
    # The coverage is known to 3% from 200 bandpowers, and to 7% from 40 fits. The bounds are 3σ.
    assert 0.58 < np.mean((np.abs(recovered - left - expected) < error)[:, 2:]) < 0.78
    assert 0.46 < summarise_fits(stored, 0.1)["coverage68"] < 0.9
