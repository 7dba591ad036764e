"""One small set of bandpowers as CosmoMC and SACC files: as people save them, and with faults."""

import re
import shutil

import numpy as np
import pytest
import sacc
from hypothesis import given, settings
from hypothesis import strategies as st
from releases import GHZ, NAMES, edit, fit, read

import needlesift
from needlesift.cli import main
from needlesift.sphere.harmonics import dl_factor


def assert_is(found, release, noise=True):
    assert found.labels == NAMES and [
        band.centre_ghz for band in found.bandpasses
    ] == pytest.approx(GHZ)
    for name in ("signal", "covariance", *["noise"] * noise):
        np.testing.assert_allclose(getattr(found, name), getattr(release, name), rtol=1e-9)
    size = found.windows.shape[-1]
    np.testing.assert_allclose(found.windows, (release.windows * dl_factor(150))[..., :size])


def test_both_formats_give_the_input_through_each_pairs_own_window(release, dataset, tmp_path):
    for name, values in (("signal", release.signal), ("noise", release.noise)):
        release.as_sacc(values, 1e-12, map_unit="K_CMB").save_fits(str(tmp_path / f"{name}.fits"))
    more = {"noise": tmp_path / "noise.fits", "fiducial": tmp_path / "signal.fits"}
    true = {"priors": {"dust_beta": {"mean": 1.6, "sigma": 0.1}}}
    first, second = fit(dataset, **true), fit(dataset, tmp_path / "signal.fits", **more, **true)
    assert (second.best, second.sigma) == pytest.approx((first.best, first.sigma), rel=1e-3)
    assert first.best == pytest.approx(0.02, abs=0.01 * first.sigma) and not first.notes
    assert first.parameters["dust_slope"].value == pytest.approx(-0.4, abs=0.01)
    marginalised = first.models["marginalise"]  # whose priors expect some moments, and so lower r
    assert -0.4 < (marginalised.best - 0.02) / marginalised.sigma < 0


@settings(max_examples=8)
@given(st.permutations(range(10)))
def test_the_order_of_the_spectra_is_that_of_the_keys(release, tmp_path_factory, order):
    assert_is(read(release.as_dataset(tmp_path_factory.mktemp("order"), order)), release)


def spreadsheet(text, separator, decimal="."):
    """Each word in a cell, with rows padded to one length. A cell with a separator in it is quoted."""
    rows = [
        [re.sub(r"(?<=\d)\.(?=\d)", decimal, cell) for cell in line.split()]
        for line in text.splitlines()
    ]
    rows = [[f'"{cell}"' if separator in cell else cell for cell in row] for row in rows]
    return "".join(
        separator.join(row + [""] * (max(map(len, rows)) - len(row))) + "\r\n"
        for row in [*rows, []]
    )


@pytest.mark.parametrize(
    ("encoding", "saved"),
    [
        ("utf-8-sig", lambda text: text.replace("\n", "\r\n").replace("windows/", "windows\\")),
        ("cp1252", lambda text: f"# In µK²\n{text}"),
        ("utf-16", lambda text: spreadsheet(text, "\t")),
        ("utf-8", lambda text: spreadsheet(text, ",")),
        ("utf-8", lambda text: spreadsheet(text, ";", ",")),
        (
            "utf-8",
            lambda text: "".join(
                f'"{line}"\n' for line in text.replace(" = F", " = FALSE").splitlines()
            ),
        ),
    ],
    ids=["notepad", "ansi", "unicode text", "csv", "decimal commas", "one quoted column"],
)
def test_a_dataset_reads_the_same_however_it_was_saved(release, dataset, encoding, saved):
    for path in dataset.parent.rglob("*.*"):
        path.write_bytes(saved(path.read_text()).encode(encoding))
    assert_is(read(dataset), release)


def test_a_datasets_own_choices_are_followed(release, dataset):
    np.savetxt(
        dataset.with_name("total.dat"),
        np.column_stack([[1, 2, 3], release.signal + release.noise])[::-1],
    )
    lines = [
        "DEFAULT(a.dataset)",
        "cl_hat_file = total.dat  # with noise",
        "cl_hat_includes_noise = T",
    ]
    (path := dataset.with_name("b.dataset")).write_text("\n".join(lines))
    assert_is(read(path), release)
    path.write_text(
        "DEFAULT(a.dataset)\nmaps_use = A27_E A93_B A280_B\nuse_min = 2\ncovmat_scale = "
        "2\nlike_approx = gaussian"
    )
    found = read(path)
    assert found.labels == ["A93", "A280"] and found.noise is None
    np.testing.assert_allclose(found.signal, release.signal[1:, [4, 6, 9]])
    assert found.covariance[0, 0] == pytest.approx(2 * release.covariance[14, 14])


def test_channels_and_bins_are_chosen(release, dataset):
    found = read(
        dataset, channels=["A280_B", "A93"], ell=(47, 80)
    )  # the first bin's mean ℓ is 47.25 for these
    np.testing.assert_allclose(found.signal, release.signal[:2, [4, 6, 9]])
    assert len(read(dataset, channels=["A280", "A93"], ell=(48, 80)).signal) == 1


@pytest.mark.parametrize(
    ("name", "pattern", "new", "message"),
    [
        (
            "a.dataset",
            "hat.dat",
            "gone.dat",
            r"gone\.dat: there is no such file, but 'cl_hat_file'",
        ),
        ("a.dataset", "nbins = 3", "nbins = 4", r"bin4\.txt: there is no such file"),
        ("a.dataset", "nbins = 3", "nbins = three", "'nbins' is 'three'"),
        ("a.dataset", "nbins = 3", "nbins = 3\nnbins = 2", "line 5: the key 'nbins' appears twice"),
        ("a.dataset", "nbins = 3", "nbins: 3", "line 4: .* is not 'key = value'"),
        ("a.dataset", "nbins = 3", "INCLUDE(a.dataset)", "include each other"),
        ("a.dataset", "cl_lmax = 150", "cl_lmax = 1e9", "'cl_lmax', which may reach"),
        ("a.dataset", "^covmat_cl.*", "", "the key 'covmat_cl' is missing"),
        ("a.dataset", "= HL", "= exact", "'like_approx = exact' is not supported"),
        ("a.dataset", "%u", "1", "one file for all bins"),
        ("a.dataset", r"^bandpass\[A93.*", "", "the channel A93 has no band"),
        (
            "a.dataset",
            "(cl_noise_order = )A27_BxA27_B",
            r"\1A27_ExA27_E",
            "must list A27_BxA27_B once",
        ),
        (
            "a.dataset",
            r"(cl_hat_order = )(\S+) (\S+)",
            r"\1\3 \2",
            r"hat\.dat: its header has another order",
        ),
        (
            "hat.dat",
            r"^(2\S+) \S+",
            r"\1 nan",
            r"hat\.dat: A27 × A27 holds a value that is not finite",
        ),
        ("hat.dat", r"^2.*\n", "", "one row for bin 2"),
        ("cov.dat", r"^.*\n", "", r"cov\.dat: the covariance is 29 by 30, .* makes 30"),
        ("cov.dat", "^", "-", r"cov\.dat: .* a variance is zero or negative"),
        ("cov.dat", r"^\S+", "1e-12", r"cov\.dat: .* not positive definite"),
        ("cov.dat", r"^(\S+) \S+", r"\1 1", "not symmetric"),
        ("windows/bin2.txt", r"^7\.5(.*\n)+", "", r"bin2\.txt: rows are missing"),
        (
            "A93.txt",
            r"(?s).+",
            "9.25e10 0\n9.3e10 1\n9.35e10 0",
            r"A93\.txt: the band peaks at 9\.3e\+10",
        ),
        ("windows/bin2.txt", r"^3\.0+e\+01(.*\n)+", "", r"bin2\.txt: rows are missing"),
        ("windows/bin2.txt", r"^(7\.50+e\+01) .*", r"\1" + " nan" * 10, "A27 × A27 in bin 2 is"),
        ("theory.txt", r"^1\.0+e\+02(.*\n)+", "", r"theory\.txt: it ends at ℓ = 99"),
        ("theory.txt", "lensing tensor", "tensor lensing", r"theory\.txt: at ℓ = 80"),
    ],
)
def test_faults_of_a_dataset_are_named(dataset, name, pattern, new, message):
    edit(dataset.parent / name, pattern, new)
    with pytest.raises(needlesift.InputError, match=message):
        fit(dataset)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": ["A94"]}, "no channel 'A94'. Did you mean 'A93'"),
        ({"channels": ["A93", "A93_B"]}, "named twice"),
        ({"ell": (200, 300)}, "Their mean ℓ are 46, 76, 106"),
        ({"ell": (2, 60), "lensing_amplitude": "fit"}, "two bins or more"),
        ({"priors": {"dust_index": 1}}, "unknown parameter 'dust_index'"),
        ({"priors": {"gain_A94": 1}}, "Did you mean 'gain_A93'"),
        ({"priors": {"dust_beta": {"mean": 1.5}}}, r"give a number, \{mean"),
        ({"priors": {"dust_beta": [1, 2]}}, "priors.dust_beta"),
        ({"priors": {"dust_beta": {"min": 2, "max": 1}}}, "'min' must be below"),
        ({"priors": {"correlation": 2}}, "between -1 and 1"),
        ({"priors": {"r": {"max": 0}}}, "its 'max' must be above 0"),
        ({"priors": {"lensing_amplitude": 1}, "lensing_amplitude": 0.5}, "both a key and a prior"),
        ({"foreground": "none"}, "Did you mean 'foregrounds'"),
    ],
)
def test_faults_of_the_settings_are_named(dataset, options, message):
    with pytest.raises(needlesift.InputError, match=message):
        fit(dataset, **options)


def test_priors_are_followed_and_listed(dataset):
    priors = {
        "dust_d80_353ghz_cmb": {"mean": 15, "sigma": 0.01},
        "dust_beta": {"min": 1.65, "max": 2},
    }
    found = fit(
        dataset, priors=priors | {"lensing_amplitude": {"mean": 1, "sigma": 0.01}, "correlation": 0}
    )
    assert found.parameters["dust_d80_353ghz_cmb"].value == pytest.approx(15, abs=0.01)
    assert (
        found.parameters["dust_beta"].value == 1.65 and found.parameters["correlation"].error == 0
    )
    assert found.parameters["lensing_amplitude"].error == pytest.approx(0.01, rel=0.05)
    assert str(found.priors["dust_beta"]) == "flat from 1.65 to 2"
    marginalised = found.models["marginalise"]
    assert marginalised.parameters["dust_beta"].value >= 1.65
    assert {"dust_assumed", "priors_unused"} <= {each.code for each in marginalised.findings}


def test_data_that_are_no_covariance_fall_back_to_the_gaussian_likelihood(dataset):
    edit(dataset.with_name("hat.dat"), r"^(3\S+) \S+", r"\1 -1")
    found = fit(dataset)
    assert found.likelihood == "Gaussian" and any(
        "WARNING" in n and "ℓ = 106" in n for n in found.notes
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: setattr(data, "covariance", None), "it has no covariance"),
        (lambda data: setattr(data, "covariance", sacc.BaseCovariance.make(np.eye(29))), "size"),
        (
            lambda data: data.add_covariance(np.ones((30, 30)), overwrite=True),
            "not positive definite",
        ),
        (
            lambda data: data.remove_selection(tracers=("A27", "A145")),
            "A145 × A27 has 0 bandpowers",
        ),
        (
            lambda data: data.tracers.update(A93=sacc.BaseTracer.make("Misc", "A93")),
            "A93 has no band",
        ),
        (
            lambda data: setattr(data.tracers["A93"], "map_unit", "counts"),
            "A93: its 'map_unit' is 'counts'",
        ),
        (
            lambda data: [setattr(point, "data_type", "cl_ee") for point in data.data],
            "no BB spectrum",
        ),
        (
            lambda data: [
                point.tags.pop(k) for point in data.data for k in ("window", "window_ind")
            ],
            "no bandpower window",
        ),
    ],
)
def test_faults_of_a_sacc_file_are_named(release, tmp_path, spoil, message):
    spoil(data := release.as_sacc(release.signal))
    data.save_fits(str(tmp_path / "a.fits"))
    with pytest.raises(needlesift.InputError, match=rf"a\.fits.*{message}"):
        read(tmp_path / "a.fits")


def test_limits_on_size_are_stated(dataset, monkeypatch):
    monkeypatch.setattr("needlesift.formats.bandpower_windows.MAX_BANDPOWERS", 29)
    with pytest.raises(needlesift.InputError, match="3 bins of 10 spectra are above the limit"):
        read(dataset)


def test_a_refused_fit_writes_nothing(dataset, tmp_path, capsys):
    shutil.copy(dataset.with_name("cov.dat"), dataset.with_name("theory.txt"))
    for words in (
        ["missing.fits"],
        [str(dataset), "--theory-file", str(dataset.with_name("theory.txt"))],
    ):
        assert main(["fit", *words, "--out", str(tmp_path / "out")]) == 2
        assert words[-1] in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_fit_that_nothing_tests_says_so(dataset):
    found = fit(dataset, channels=["A93", "A145"], ell=(2, 60))
    assert (found.pte, found.dof) == (1, 0) and "untested_fit" in {x.code for x in found.findings}
