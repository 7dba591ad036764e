"""A fitted solution on other maps, in memory and after saving."""

import json
import pickle
import warnings

import healpy as hp
import numpy as np
import pytest
from skies import DUST, cap, draw, dust, noise, observe

import needlesift
from needlesift import Channel, InputError
from needlesift.cli import main
from needlesift.config.methods import METHODS
from needlesift.sphere import pixels

BEAMS = (200, 150, 150, 120)
OPTIONS = {"target_ghz": 150, "templates": [(280, 220)], "mask": cap(32, 0.7), "engine": "ducc0"}
OPTIONS["cleaning"] = {"local_kernel_modes": 40}


def channels(maps, **stated):
    return [
        Channel(values, frequency_ghz=frequency, fwhm_arcmin=fwhm, unit="uK", **stated)
        for values, frequency, fwhm in zip(maps, DUST, BEAMS, strict=True)
    ]


@pytest.fixture(scope="module")
def parts(theory):
    """CMB, foregrounds with a varying spectrum, and noise: each (channels, 3, npix)."""
    cmb, x = draw([theory[name] for name in ("TT", "EE", "BB")], 64, 1), pixels.vectors(32)[:, 0]
    clumps = np.exp(2 * np.sin(7 * x))
    return np.array(
        [
            [
                observe(cmb, 32, w),
                observe(dust(64), 32, w) * clumps * s ** (1 + 0.2 * x),
                noise(32, 5, f, (3,)),
            ]
            for (f, s), w in zip(DUST.items(), BEAMS, strict=True)
        ]
    ).swapaxes(0, 1)


@pytest.mark.parametrize("method", METHODS)
def test_apply_returns_the_maps_and_is_linear(parts, method, tmp_path):
    data = channels(parts.sum(axis=0), depth_t_uk_arcmin=5, depth_p_uk_arcmin=5)
    result = needlesift.clean(data, method=method, progress=lambda text: None, **OPTIONS)
    assert any(s.variations for s in result.solution.by_field.values()) == ("local" in method)
    result.save(tmp_path / "solution.npz")
    for fitted in (result, needlesift.load_solution(tmp_path), pickle.loads(pickle.dumps(result))):
        np.testing.assert_allclose(fitted.apply(data), result.maps, atol=1e-9)
        pieces = [fitted.apply(channels(3 * part)) for part in parts]
        np.testing.assert_allclose(np.sum(pieces, axis=0) / 3, result.maps, atol=1e-7)
    assert np.nanmax(np.abs(result.apply(channels(0 * parts[0])))) == 0


def test_a_pickled_result_still_measures_its_spectra(parts):
    result = needlesift.clean(channels(parts.sum(axis=0), hits=1 + cap(32, 0.3)), **OPTIONS)
    before = pickle.loads(pickle.dumps(result))
    expected = result.spectra["BB"].d_ell
    for copy in (before, pickle.loads(pickle.dumps(result))):
        np.testing.assert_array_equal(copy.spectra["BB"].d_ell, expected)


def test_other_maps_come_with_their_own_beam_unit_and_nside(parts, theory):
    # Fitted angles would turn the other maps too, which have no such errors.
    data = channels(parts.sum(axis=0), angle_uncertainty_deg=0)
    result = needlesift.clean(data, **OPTIONS | {"mask": None})
    cmb = draw([theory[name] for name in ("TT", "EE", "BB")], 64, 9)
    sharp = observe(cmb, 64, 0) / 1e6
    applied = result.apply([Channel(sharp, frequency_ghz=f, fwhm_arcmin=0, unit="K") for f in DUST])
    expected = observe(cmb, 32, 150)
    assert np.all(np.std(applied - expected, axis=1) < 0.003 * expected.std(axis=1))


def test_maps_that_do_not_fit_the_solution_are_refused(parts, tmp_path):
    result = needlesift.clean(channels(parts.sum(axis=0)), **OPTIONS)
    for other, message in (
        (channels(parts[0])[::-1], "is for 90, 150, 220, 280 GHz"),
        (channels(parts[0, :, 1:]), "holds QU, but the solution is for IQU"),
        (channels(np.where(cap(32, 0.1), np.nan, parts[0])), "NaN or UNSEEN here"),
        (channels(pixels.regrade(parts[0], 16)), "ends at ℓ = 32"),
    ):
        with pytest.raises(InputError, match=message):
            result.apply(other)
    result.save(tmp_path / "s.npz")
    stored = dict(np.load(tmp_path / "s.npz", allow_pickle=False))
    stored["header"] = json.dumps(json.loads(str(stored["header"])) | {"format_version": 99})
    np.savez(tmp_path / "later.npz", **stored)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "s.npz").read_bytes()[:5000])
    for name, message in (("later", "later release"), ("cut", "damaged"), ("none", "no such file")):
        with pytest.raises(InputError, match=message):
            needlesift.load_solution(tmp_path / f"{name}.npz")


@pytest.mark.parametrize("component", ["cmb", "tsz"])
def test_a_damaged_solution_is_refused(parts, tmp_path, component):
    data = channels(parts.sum(axis=0), depth_t_uk_arcmin=5, depth_p_uk_arcmin=5)
    needlesift.clean(data, method="ilc_local", component=component, **OPTIONS).save(
        tmp_path / "s.npz"
    )
    good = dict(np.load(tmp_path / "s.npz"))
    if component == "cmb":  # as in format 1
        header = json.loads(str(good["header"]))
        good["header"] = json.dumps({k: v for k, v in header.items() if k != "checksum"})
    weights, varying = good["T/weights"], next(name for name in good if "directions" in name)
    for name, values in (
        ("T/weights", np.nan * weights),
        ("T/weights", 2 * weights),
        ("T/weights", weights[:-1]),
        ("T/weights", weights.ravel()),
        ("beams", np.inf * good["beams"]),
        ("mask", good["mask"][:-1]),
        (varying, good[varying][:, :-1]),
    ):
        np.savez(tmp_path / "s.npz", **good | {name: values})
        with pytest.raises(InputError, match=r"s\.npz: it is damaged"):
            needlesift.load_solution(tmp_path / "s.npz")


def test_only_maps_that_hold_the_taper_are_divided_by_it(parts):
    taper, cmb = np.clip(2 * pixels.vectors(32)[:, 2] + 1, 0, 1), parts[0, :, 0]
    data = parts.sum(axis=0)[:, 0]
    plain = needlesift.clean(channels(data), mask=taper)
    expected = plain.apply(channels(cmb))
    result = needlesift.clean(channels(data * taper), mask=taper, mask_premultiplied=True)
    with warnings.catch_warnings(action="error"):
        for maps, said in ((cmb, None), (cmb * (taper > 0), False), (cmb * taper, True)):
            found = result.apply(channels(maps), mask_premultiplied=said)
            np.testing.assert_allclose(found, expected, atol=1e-6)
    with pytest.warns(UserWarning, match="divided by it too.*'mask_premultiplied'"):
        np.testing.assert_allclose(result.apply(channels(cmb * taper)), expected, atol=1e-6)
    with pytest.raises(InputError, match="holds no tapered mask"):
        plain.apply(channels(cmb * taper), mask_premultiplied=True)


@pytest.mark.usefixtures("no_pictures")
def test_the_command_applies_what_clean_stored(parts, tmp_path):
    entries = []
    for maps, frequency, fwhm in zip(parts.sum(axis=0), DUST, BEAMS, strict=True):
        frame = "C" if frequency == 220 else "G"  # and with blank pixels of its own
        maps[:, 100:103] = hp.UNSEEN if frequency == 220 else maps[:, 100:103]
        hp.write_map(tmp_path / f"{frequency}.fits", maps, coord=frame, column_units="uK")
        entries.append(
            {"file": f"{frequency}.fits", "frequency_ghz": frequency, "fwhm_arcmin": fwhm}
        )
    observation, out = tmp_path / "observation.yaml", tmp_path / "out"
    hp.write_map(tmp_path / "mask.fits", cap(32, 0.9), coord="G", dtype=np.uint8)
    mask = {"file": "mask.fits", "premultiplied": True}  # which zeros and ones make harmless
    observation.write_text(json.dumps({"channels": entries, "engine": "ducc0", "mask": mask}))
    assert main(["clean", str(observation), "--method", "ilc_local", "--out", str(out)]) == 0
    command = ["apply", str(out), str(observation), "--out", str(tmp_path / "again.fits")]
    assert (main(command), main(command)) == (0, 2)
    maps = (hp.read_map(path, field=None) for path in (tmp_path / "again.fits", out / "cmb.fits"))
    np.testing.assert_allclose(*maps, rtol=1e-6)
