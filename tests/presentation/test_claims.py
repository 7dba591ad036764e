"""The verdicts on the paper's claims, and the limit that the templates set to them."""

import re

import healpy as hp
import numpy as np
import pytest
from helpers import ROOT, pysm_sky
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import rgb_to_hsv, to_rgb

from needlesift.config.methods import METHODS
from needlesift.config.run import load_config
from needlesift.formats import files
from needlesift.presentation import catalogue
from needlesift.presentation.claims import CLAIMS, judge_all
from needlesift.presentation.spectra_figures import recovered
from needlesift.presentation.verdicts import Results
from needlesift.simulation.galaxy import galaxy_templates
from needlesift.simulation.plain_galaxy import PlainGalaxy
from needlesift.simulation.template_limit import (
    own_nside,
    resolved_ell,
    template_nside,
    with_resolved,
)
from needlesift.sphere import harmonics
from needlesift.sphere.needlets import Needlets
from needlesift.studies.sparsity import GAUSSIAN_SCATTER
from needlesift.thresholding.gini import gini_by_scale

SMALL, SOME = "The gain is small for Planck.", "Some gain can still be seen in Planck's BB."


def verdicts(root, names):
    return {each.claim.text: each for each in judge_all(Results(root, names))}


def planck(root, left, scatter, resolved=(True, True, True)):
    """Three bins in which the plain fit leaves 1, and the thresholded one `left`."""
    rows = [
        {"method": method, "field": field, "ell_min": low, "ell_max": low + 49}
        | {"foreground_residual": x, "bias": x, "scatter": s, "theory": 1, "resolved": fine}
        for method, values in (
            ("template_needlet", (1, 1, 1)),
            ("template_needlet_thresholded", left),
        )
        for field in ("EE", "BB")
        for low, x, s, fine in zip((2, 52, 102), values, scatter, resolved, strict=True)
    ]
    files.write_csv(root / "spectra/planck.csv", rows)
    return verdicts(root, ["spectra/planck.csv"])


@pytest.mark.parametrize(
    ("left", "scatter", "resolved", "small", "some"),
    [
        ((1, 0.9, 1), (1, 1, 1), (True,) * 3, "Holds", "Does not hold"),
        ((1, 0.1, 1), (9, 9, 9), (True,) * 3, "In part", "In part"),
        ((1, 0.9, 1), (1, 0.01, 1), (True,) * 3, "In part", "In part"),
        ((1, 1, 0.1), (1, 1, 0.1), (True,) * 3, "In part", "Holds"),
        ((0.1,) * 3, (0.1,) * 3, (True,) * 3, "Does not hold", "Holds"),
        (
            (1, 1, 0.1),
            (1, 1, 0.1),
            (True, True, False),
            "Holds where testable",
            "Not testable on these templates",
        ),
        ((1, 1, 1), (1, 1, 1), (False,) * 3, *["Not testable on these templates"] * 2),
    ],
)
def test_a_verdict_weighs_every_bin_by_ratio_and_scatter(
    tmp_path, left, scatter, resolved, small, some
):
    found = planck(tmp_path, left, scatter, resolved)
    assert (found[SMALL].verdict, found[SOME].verdict) == (small, some)


def test_a_claim_that_holds_in_part_says_where_and_by_how_much(tmp_path):
    found = planck(tmp_path, (0.9, 0.1, 0.5), (1, 3, 0.1), (True, True, False))
    both = "Planck's EE and Planck's BB at ℓ ="
    assert found[SMALL].evidence == [
        f"Holds: {both} 2–51 (ratio 0.9; 0.1σ).",
        f"Holds against the scatter only: {both} 52–101 (ratio 0.1; 0.3σ).",
        f"Not testable on these templates: {both} 102–151 (ratio 0.5; 5σ).",
    ]
    assert {each.verdict for each in verdicts(tmp_path, []).values()} == {"Not tested"}


def test_a_run_judges_all_claims_but_the_one_that_needs_a_sweep_which_the_papers_config_has(quick):
    rows = files.read_csv(quick / "results/quick/tables/claims.csv")
    assert list(dict.fromkeys(row["claim"] for row in rows)) == [claim.text for claim in CLAIMS]
    (left_out,) = (row for row in rows if row["verdict"] == "Not tested")
    assert "low signal-to-noise" in left_out["claim"]
    assert all(r["range"] and np.isfinite(float(r["ratio_max"])) for r in rows if r is not left_out)
    assert load_config([ROOT / "config/paper.yaml"]).experiments["swipe"].noise_sweep


def test_figure_3s_verdict_has_the_ratio_of_the_stored_spectra(quick):
    root = quick / "results/quick"
    data, modes = files.read_arrays(root / "work/studies/denoising.npz"), 2 * np.arange(92, 129) + 1
    ratio = modes @ data["spectrum_thresholded"][92:] / (modes @ data["spectrum_signal"][92:])
    last = [r for r in files.read_csv(root / "tables/claims.csv") if "at all scales" in r["claim"]][
        -1
    ]
    assert last["range"].endswith("128") and float(last["ratio_min"]) == pytest.approx(ratio)


def test_the_manual_lists_the_same_claims():
    listed = re.findall(r"(?m)^\| (.+?\.) \| \*\*", (ROOT / "docs/validation.md").read_text())
    assert listed == [claim.text for claim in CLAIMS]


def test_one_gaussian_skys_gini_index_scatters_as_the_table_says():
    bands = [band for band in Needlets.standard(64).bands if 3 <= band.j <= 5]
    rng, spectrum = np.random.default_rng(11), (1.0 + np.arange(65)) ** -2
    indices = [gini_by_scale(harmonics.gaussian_alm(spectrum, rng=rng), bands) for _ in range(150)]
    scaled = np.std(indices, axis=0) * np.sqrt([band.modes for band in bands])
    np.testing.assert_allclose(scaled, GAUSSIAN_SCATTER, rtol=0.2)


@given(st.integers(0, 4), st.integers(0, 2), st.integers(0, 100))
def test_a_refined_map_tells_its_own_nside(order, more, seed):
    values = np.random.default_rng(seed).normal(size=12 * 4**order)
    assert own_nside(hp.ud_grade(values, 2 ** (order + more))) == 2**order


def test_the_limit_comes_from_the_templates(data):
    sky = pysm_sky(data, 256)
    assert [template_nside(sky, [name], "I") for name in sky.models] == [64] * 4
    assert resolved_ell(sky)["resolved_ell"].tolist() == [128, 256]
    assert resolved_ell(PlainGalaxy(64, galaxy_templates(16, 1)))["resolved_ell"].tolist() == [
        32,
        32,
    ]
    rows = [{"field": field, "ell_max": ell} for ell in (128, 200, 257) for field in ("TE", "BB")]
    marks = [row["resolved"] for row in with_resolved(rows, resolved_ell(sky))]
    assert marks == [True, True, False, True, False, False]


def test_a_figure_shades_the_bins_that_the_table_marks(quick):
    rows = files.read_csv(quick / "results/quick/spectra/planck.csv")

    def shaded(rows):
        patches = [x for axes in recovered(rows, ["ilc_masked"], ["EE"]).axes for x in axes.patches]
        return [x.get_x() for x in patches if x.get_label() == "Templates too coarse"]

    coarse = [row | {"resolved": str(int(row["ell_min"]) < 60).lower()} for row in rows]
    assert shaded(rows) == [] and shaded(coarse) == [59.5] * 3


def test_the_two_methods_of_each_of_the_papers_figures_differ_in_hue():
    figures = [x for x in catalogue.figures(load_config()).values() if x.topic and x.options]
    assert len(figures) == 5
    for item in figures:
        first, second = (rgb_to_hsv(to_rgb(METHODS[m].colour))[0] for m in item.options["methods"])
        assert 0.1 < abs(first - second) < 0.9
