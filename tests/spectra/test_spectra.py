import healpy as hp
import numpy as np
import pytest

from needlesift.spectra import coupling
from needlesift.spectra.coupling import scalar_coupling
from needlesift.spectra.estimators import FixedWindow, ScaleWindows, total_bandpowers
from needlesift.spectra.fixed_sky import FixedSky
from needlesift.spectra.polarisation import PurifiedPerScale, PurifiedWindow
from needlesift.spectra.uneven import Unevenness
from needlesift.sphere import fewer_rings, harmonics, masks, pixels
from needlesift.sphere.needlets import Needlets

NSIDE, LMAX, EDGES = 32, 64, [2, 12, 22, 32, 42, 52, 65]
BEAM = harmonics.gaussian_beam(120, LMAX)
WINDOW = masks.apodise(pixels.vectors(NSIDE) @ [0.6, 0, 0.8] > 0, 20)
# D_ℓ = 1, which the estimators must return exactly on average.
FLAT = np.append([0, 0], 1 / harmonics.dl_factor(LMAX)[2:]) * BEAM**2
NEEDLETS = Needlets.standard(LMAX, merge_below_ell=16)
HOLES = [np.sin(9 * pixels.vectors(NSIDE)[:, i % 3]) < 0.8 for i in range(len(NEEDLETS.bands))]


def draw(seed, fields=1):
    rng = np.random.default_rng(seed)
    return np.array([harmonics.gaussian_alm(FLAT, rng=rng) for _ in range(fields)])


def fixed(engine):
    return FixedWindow(WINDOW, scalar_coupling(WINDOW, LMAX, engine), BEAM, EDGES)


def test_both_engines_agree_with_namaster_end_to_end(nmt):
    options = {"lmax": LMAX, "lmax_mask": 2 * LMAX, "n_iter": 0, "n_iter_mask": 0}
    field = nmt.NmtField(WINDOW, [hp.alm2map(draw(0)[0], NSIDE)], beam=BEAM, **options)
    bins = nmt.NmtBin.from_edges(EDGES[:-1], EDGES[1:], is_Dell=True)
    workspace = nmt.NmtWorkspace.from_fields(field, field, bins)
    expected = workspace.decouple_cell(nmt.compute_coupled_cell(field, field))
    for estimator in (fixed("ducc0"), fixed("namaster")):
        np.testing.assert_allclose(total_bandpowers(estimator, draw(0)), expected, rtol=1e-6)
        np.testing.assert_allclose(
            estimator.master.windows, workspace.get_bandpower_windows(), rtol=1e-6, atol=1e-8
        )


def test_both_engines_purify_alike(nmt):
    ours, theirs = (
        total_bandpowers(PurifiedWindow(WINDOW, BEAM, EDGES, engine), draw(0, 2))
        for engine in ("ducc0", "namaster")
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


@pytest.mark.parametrize(("first", "lmax"), [(2, 256), (20, 256), (20, 140)])
@pytest.mark.parametrize(("centre", "least"), [([0, 0, -1], 0.7), ([0.8, 0, 0.6], 0.96)])
def test_purifying_on_fewer_rings_gives_namasters_bandpowers(
    nmt, theory, monkeypatch, centre, least, first, lmax
):
    """On 15% of the sky around a pole, and on 2% of it; with no B but the lensing."""
    window = masks.apodise(pixels.vectors(128) @ centre > least, 8)
    window = np.maximum(harmonics.smooth(window, 60), 0)
    edges, beam, rng = (
        [first, first + 13, *range(60, lmax - 15, 30)],
        np.ones(lmax + 1),
        np.random.default_rng(5),
    )
    spectra = [theory[name][: lmax + 1] for name in ("EE", "lensing")]
    alms = np.array([harmonics.gaussian_alm(each, rng=rng) for each in spectra])
    ours, theirs = (PurifiedWindow(window, beam, edges, x) for x in ("ducc0", "namaster"))
    assert (ours.smooth._fewer.values.size < theirs.maps(alms)[0].size) == (first > 2)
    mean = np.einsum("abcl,cl->ab", ours.master.windows, spectra)
    errors = np.abs(mean) * np.sqrt(2 / np.diff(np.square(edges)) / masks.effective_fsky(window))
    monkeypatch.setattr(fewer_rings, "is_safe", lambda *_: True)
    moves = total_bandpowers(ours, alms) - total_bandpowers(theirs, alms)
    assert np.abs(moves / errors).max() < 0.02


@pytest.mark.parametrize(
    ("fwhm", "plane", "safe"), [(30, 0, True), (30, 10, True), (150, 0, False), (30, 1e3, False)]
)
def test_fewer_rings_are_trusted_only_where_they_move_no_bandpower(fwhm, plane, safe):
    x, _, z = pixels.vectors(128).T
    window, beam = masks.apodise(np.abs(z + 0.1 * x) > 0.2, 3), harmonics.gaussian_beam(fwhm, 256)
    alm = harmonics.gaussian_alm((np.arange(257) + 10.0) ** -2, rng=np.random.default_rng(6))
    maps = harmonics.synthesis(alm, 128) * (1 + plane * np.exp(-(((z + 0.1 * x) / 0.03) ** 2)))
    alms, edges = harmonics.filtered(harmonics.analysis(maps[None], 256), beam), range(2, 258, 17)
    estimator = FixedWindow(window, None, beam, list(edges))
    exact = estimator.windowed(alms, exact=True)
    pseudo = harmonics.power(estimator.smooth._fewer.times(alms))
    expected = estimator.master.decouple(harmonics.power(exact))
    modes = np.diff(np.square(edges)) * window.mean()
    moves = np.abs(estimator.master.decouple(pseudo) / expected - 1) * np.sqrt(modes / 2)
    assert fewer_rings.is_safe(alms, pseudo[0], np.mean(window**2)) == safe == (moves.max() < 0.02)
    assert np.array_equal(estimator.windowed(alms), exact) != safe


@pytest.mark.parametrize("spin", [0, 2])
def test_the_coupling_by_quadrature_is_that_of_3j_symbols(spin, monkeypatch):
    spectrum = coupling.window_spectrum(WINDOW * HOLES[0], LMAX)
    expected = coupling.kernels(spectrum, LMAX, spin=spin)
    monkeypatch.setitem(coupling._QUADRATURE_LMAX, spin, 0)
    monkeypatch.setattr(coupling, "_NODES_AT_ONCE", 50)
    np.testing.assert_allclose(coupling.kernels(spectrum, LMAX, spin=spin), expected, atol=1e-13)
    coupling._wigner_d.cache_clear()


KINDS = ["fixed", "per scale", "pure", "pure per scale"]


def estimator_of(kind):
    pure = PurifiedWindow(WINDOW, BEAM, EDGES, "ducc0")
    return {
        "fixed": fixed("ducc0"),
        "per scale": ScaleWindows(WINDOW, NEEDLETS).masked(HOLES, BEAM, EDGES),
        "pure": pure,
        "pure per scale": PurifiedPerScale(pure, NEEDLETS, [HOLES, HOLES], BEAM, EDGES),
    }[kind]


@pytest.mark.parametrize("kind", KINDS)
def test_the_short_way_for_large_scales_gives_the_same_bandpowers(kind):
    estimator, fade = estimator_of(kind), np.cos(np.linspace(0, np.pi / 2, 33)) ** 2
    low, alms = harmonics.filtered(draw(0)[0], fade), 0 * draw(0, estimator.master.fields)
    alms[-1] = harmonics.resize(low, LMAX)
    found = estimator.master.decouple(estimator.pseudo_of_large_scales(low))
    np.testing.assert_allclose(found[-1, :2], total_bandpowers(estimator, alms)[-1, :2], rtol=3e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_estimators_are_unbiased(kind):
    estimator = estimator_of(kind)
    fields = estimator.master.fields
    results = np.array([total_bandpowers(estimator, draw(s, fields)) for s in range(200)])
    error = results.std(axis=0) / np.sqrt(200)
    slack = 0.03 if kind == "pure per scale" else 0  # its coupling is an approximation
    assert np.all(np.abs(results.mean(axis=0) - 1) < 4 * error + slack)


def test_the_quadratic_form_of_a_fixed_sky_is_its_spectrum():
    alms, estimator = draw(0, 3), fixed("ducc0")
    weights = np.random.default_rng(1).normal(size=(len(NEEDLETS.bands), 3))
    combined = harmonics.filtered(alms, weights.T @ NEEDLETS.squared_windows).sum(axis=0)
    expected = total_bandpowers(estimator, combined[None])
    np.testing.assert_allclose(FixedSky(alms, NEEDLETS, estimator).bandpowers(weights), expected)


def test_uneven_noise_factors_match_simulations():
    pure, rng = PurifiedWindow(WINDOW, BEAM, EDGES, "ducc0"), np.random.default_rng(0)
    variance = 1 + 8 * (1 - WINDOW)

    factors = Unevenness(*pure.local_weights(), [variance]).factors(0)

    def mean_pseudo(scale):
        noise = scale * rng.normal(size=(150, 2, WINDOW.size))
        return np.mean(
            [pure.pseudo(alms)[:, 5:45] for alms in harmonics.analysis(noise, LMAX, spin=2)], 0
        )

    ratio = mean_pseudo(np.sqrt(variance)) / mean_pseudo(1) / factors[:, 5:45]
    np.testing.assert_allclose(ratio.reshape(2, 4, 10).mean(axis=2), 1, atol=0.06)
