"""The files that `needlesift clean` writes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import provenance
from ..analysis.channel_fit import ChannelFit
from ..analysis.sequence import read_maps
from ..api.cleaned import Cleaned
from ..api.foreground_maps import ForegroundMaps
from ..arrays import Array
from ..checks.null_test import NullTest
from ..config.components import KEPT
from ..config.methods import title_of
from ..config.observation import ObservationFile
from ..findings import Finding, travelling
from ..formats import files
from ..formats.healpix_output import beam_card, stokes_columns, write_maps
from ..formats.sacc_files import BBPOWER_FILES, MapSpectrum, write_channels, write_spectra
from ..observations.plan import Plan
from ..observations.prepare import Setup
from .car_map import write_on_grid
from .clean_figures import CAPTIONS, draw_result
from .clean_report import clean_report
from .clean_summary import summary_of
from .fit_files import FIT_FILES, write_fit, write_records

FILE_NAMES = (
    *(f"{stem}{grid}.fits" for stem in ("cmb", "compton_y", "component") for grid in ("", "_car")),
    "foregrounds.fits",
    "foregrounds_thresholded.fits",
    "foreground_components.fits",
    "rotation.csv",
    "solution.npz",
    "spectra.csv",
    "weights.csv",
    "gains.csv",
    "angles.csv",
    "leakage.csv",
    "null_tests.csv",
    "windows.npz",
    "scale_masks.npz",
    "spectra_sacc.fits",
    *FIT_FILES,
    *BBPOWER_FILES,
    *(f"{name}.{ending}" for name in CAPTIONS for ending in ("png", "pdf")),
)


def _spectra_rows(result: Cleaned, pixel_window: bool) -> list[files.Row]:
    residual = result.residual
    return [
        {
            "method": result.method,
            "field": name,
            "ell_min": spectrum.ell_min[i],
            "ell_max": spectrum.ell_max[i],
            "recovered": spectrum.d_ell[i],
            "error": spectrum.error[i],
            "noise": None if spectrum.includes_noise else spectrum.noise[i],
            "includes_noise": spectrum.includes_noise,
            "pixel_window_removed": pixel_window,
            "residual_estimate": residual.d_ell[i] if residual and name == "BB" else None,
            "residual_estimate_error": residual.error[i] if residual and name == "BB" else None,
        }
        for name, spectrum in result.spectra.items()
        for i in range(len(spectrum.d_ell))
    ]


def _weight_rows(result: Cleaned, setup: Setup) -> list[files.Row]:
    survey = setup.survey
    channels = list(zip(setup.plan.labels, survey.frequencies_ghz, strict=True))
    return [
        {
            "field": field,
            "j": band.j,
            "ell_min": band.lmin,
            "ell_max": band.lmax,
            "channel": label,
            "frequency_ghz": frequency,
            "weight": weight,
        }
        for field, weights in result.weights.items()
        for band, row in zip(survey.needlets.bands, weights, strict=True)
        for (label, frequency), weight in zip(channels, row, strict=True)
    ]


def _by_channel(setup: Setup, **columns: Array) -> list[files.Row]:
    return [
        {"channel": label, "frequency_ghz": setup.survey.frequencies_ghz[channel]}
        | {name: values[channel] for name, values in columns.items()}
        for channel, label in enumerate(setup.plan.labels)
    ]


def _write_calibration(result: Cleaned, setup: Setup, folder: Path) -> None:
    gains = [
        {"field": field, **row}
        for field, each in result.gains.items()
        for row in _by_channel(setup, gain=each.values, error=each.errors)
    ]
    files.write_csv(folder / "gains.csv", gains)
    if angles := result.angles:
        rows = _by_channel(setup, angle_deg=angles.values, error=angles.errors)
        files.write_csv(folder / "angles.csv", rows)
    if leakage := result.leakage:
        (q, u), (q_error, u_error) = leakage.values.T, leakage.errors.T
        removed = np.full(len(q), leakage.removed)
        rows = _by_channel(setup, q=q, q_error=q_error, u=u, u_error=u_error, removed=removed)
        files.write_csv(folder / "leakage.csv", rows)


def _write_foregrounds(found: ForegroundMaps, setup: Setup, folder: Path) -> None:
    plan, bands = setup.plan, setup.survey.needlets.bands
    names = [f"{f:g}GHZ".replace(".", "P") for f in found.frequencies_ghz]
    names = [name if names.count(name) == 1 else f"{name}_{i}" for i, name in enumerate(names)]
    for stem, maps in (("foregrounds", found.maps), ("foregrounds_thresholded", found.thresholded)):
        columns = {
            f"{letter}_{name}": values
            for name, channel in zip(names, maps, strict=True)
            for letter, values in zip(plan.stokes, np.atleast_2d(channel), strict=True)
        }
        cards = beam_card(plan.fwhm_arcmin)
        write_maps(folder / f"{stem}.fits", columns, unit="uK_CMB", frame=plan.frame, cards=cards)
    counts = {
        f"{field}_J{band.j}": values
        for field, each in found.components.items()
        for band, values in zip(bands, each, strict=True)
    }
    write_maps(folder / "foreground_components.fits", counts, unit="", frame=plan.frame)


def _write_for_other_codes(result: Cleaned, observation: ObservationFile, folder: Path) -> None:
    source = result.component if result.component in KEPT else "component"
    spectra = [MapSpectrum(source, n, s.ell, s.d_ell, s.windows) for n, s in result.spectra.items()]
    about = {"warnings": " ".join(travelling(result.findings)) or "none"}
    path = folder / "spectra_sacc.fits"
    write_spectra(path, spectra, result.covariance, result.unit, method=result.method, **about)
    if observation.fit_r and (channels := result.channel_spectra):
        write_channels(folder, channels, **about)


def _write_map(result: Cleaned, plan: Plan, path: Path, cards: dict[str, Any]) -> list[float]:
    """Write the cleaned map as FITS, and return the rms of each Stokes map."""
    maps = np.atleast_2d(result.solution.compact_maps(result.alms))
    columns = stokes_columns(plan.stokes, maps)
    write_maps(path, columns, unit=result.unit, frame=plan.frame, cards=cards)
    return [float(row[result.mask].std()) for row in maps]


def write_result(
    plan: Plan,
    observation: ObservationFile,
    method: str | Callable[..., Any],
    folder: Path,
    progress: Callable[[str], None],
) -> str:
    """Clean with one method or function, write everything into `folder`, and return the summary."""
    pipeline, sky = read_maps(
        plan, [] if callable(method) else [method], progress, for_spectra=True
    )
    fit, setup = ChannelFit(pipeline, sky), pipeline.setup
    result = Cleaned(fit, method, progress)
    method = result.method
    # The spectra come before the maps, which would add to their peak of memory.
    rows = _spectra_rows(result, bool(plan.settings.pixel_window))
    pipeline.free()
    cards = {
        "METHOD": method,
        "LMAX": plan.lmax,
        **beam_card(plan.fwhm_arcmin),
        "PIXWIN": (bool(plan.settings.pixel_window), "the pixel window is applied"),
        "LABEL": observation.label,
    }
    stem = {"cmb": "cmb", "tsz": "compton_y"}.get(result.component, "component")
    summary = summary_of(result, plan, _write_map(result, plan, folder / f"{stem}.fits", cards))
    progress("writing maps, tables and pictures")
    if like := plan.on_car:
        write_on_grid(folder / f"{stem}_car.fits", result.car_maps(), like, result.solution, cards)
    if plan.settings.foreground_maps:
        progress("separating the foregrounds")
        _write_foregrounds(result.foregrounds, setup, folder)
    if plan.settings.cross_spectra:
        angle = result.rotation_deg
        files.write_csv(
            folder / "rotation.csv", [{"rotation_deg": angle.value, "error": angle.error}]
        )
    files.write_csv(folder / "spectra.csv", rows)
    files.write_csv(folder / "weights.csv", _weight_rows(result, setup))
    _write_calibration(result, setup, folder)
    write_records(folder / "null_tests.csv", NullTest, result.null_tests)
    write_records(folder / "findings.csv", Finding, result.findings)
    windows = {name: spectrum.windows for name, spectrum in result.spectra.items()}
    windows |= {f"covariance_{name}": s.covariance for name, s in result.spectra.items()}
    windows |= {f"beam_{field}": beam for field, beam in result.beams.items()}
    files.write_arrays(folder / "windows.npz", windows | {"beam": result.beam})
    if result.solution.is_storable:
        result.save(folder / "solution.npz")
    bands = setup.survey.needlets.bands
    masks = {
        f"{field}_j{band.j}": mask
        for field, each in result.scale_masks.items()
        for band, mask in zip(bands, each, strict=True)
    }
    files.write_arrays(folder / "scale_masks.npz", masks)
    record = {"method": method, "observation": observation.model_dump(mode="json")}
    files.write_json(folder / "provenance.json", provenance.record(plan.engine, **record))
    files.write_text(folder / "summary.txt", summary)
    _write_for_other_codes(result, observation, folder)
    label = observation.label or "Observation"
    title = f"{label}: {title_of(method)}"
    warnings, drawn = travelling(result.findings), {}
    if plan.settings.fit_r:
        joint = result.r.foregrounds != "none"
        heading, fit_of = (
            (f"{label}: joint fit of all channels", fit.fits.joint_fit) if joint else (title, None)
        )
        drawn = write_fit(result.r, fit_of, folder, heading, observation.figures, warnings)
    of_maps = draw_result(result, pipeline, sky, plan, label, folder, observation.figures)
    files.write_text(
        folder / "report.html", clean_report(title, result, setup, drawn, of_maps, folder)
    )
    return summary
