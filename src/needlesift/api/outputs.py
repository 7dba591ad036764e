"""The files that `needlesift clean` writes, and its summary."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import provenance
from ..config.observation import ObservationFile
from ..config.run import Figures
from ..formats import files
from ..formats.healpix_output import beam_card, stokes_columns, write_maps
from ..inference.posterior import Posterior
from ..inference.verdict import CHECKS
from ..observations.prepare import Prepared
from ..presentation import map_figures, style
from ..sphere.harmonics import stokes_maps
from .cleaned import Cleaned
from .foreground_maps import ForegroundMaps

FILE_NAMES = (
    "cmb.fits",
    "compton_y.fits",
    "component.fits",
    "foregrounds.fits",
    "foregrounds_thresholded.fits",
    "foreground_components.fits",
    "foregrounds.png",
    "rotation.csv",
    "solution.npz",
    "spectra.csv",
    "weights.csv",
    "gains.csv",
    "windows.npz",
    "scale_masks.npz",
    "summary.txt",
    "provenance.json",
    "maps.png",
    "weights.png",
    "masks.png",
    "spectra.png",
    "r_fit.csv",
    "r_posterior.csv",
    "r_posterior.png",
)


def _labels(prepared: Prepared) -> list[str]:
    return [source.response.detector.title for source in prepared.setup.plan.sources]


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


def _weight_rows(result: Cleaned, prepared: Prepared) -> list[files.Row]:
    survey = prepared.setup.survey
    channels = list(zip(_labels(prepared), survey.frequencies_ghz, strict=True))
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


def _gain_rows(result: Cleaned, prepared: Prepared) -> list[files.Row]:
    channels = list(zip(_labels(prepared), prepared.setup.survey.frequencies_ghz, strict=True))
    return [
        {"field": field, "channel": label, "frequency_ghz": frequency, "gain": gain, "error": error}
        for field, gains in result.gains.items()
        for (label, frequency), gain, error in zip(
            channels, gains.values, gains.errors, strict=True
        )
    ]


def _fit_rows(fit: Posterior) -> list[files.Row]:
    rows: list[tuple[str, float | None, float | None]] = [("r", fit.best, fit.sigma)]
    rows += [("r_low", fit.low, None), ("r_high", fit.high, None)]
    rows += [("r_upper95", fit.upper95, None), ("pte", fit.pte, None)]
    rows += [(name, found.value, found.error) for name, found in fit.parameters.items()]
    rows += [(f"r_{name}", found.value, found.error) for name, found in fit.checks.items()]
    return [dict(zip(("quantity", "value", "error"), row, strict=True)) for row in rows]


def _fit_lines(fit: Posterior) -> list[str]:
    how = "residuals included" if fit.pte is None else "foregrounds marginalised"
    lines = [
        f"r = {fit.best:.3g}, from {fit.low:.3g} to {fit.high:.3g} (68%), {how}. "
        f"For r ≥ 0, r < {fit.upper95:.3g} (95%)."
    ]
    if fit.pte is not None:
        found = ", ".join(f"{n} = {p.value:.3g} ± {p.error:.2g}" for n, p in fit.parameters.items())
        lines.append(f"The fit's probability to exceed is {fit.pte:.2g}. It finds {found}.")
    return lines + [
        f"r = {c.value:.3g} ± {c.error:.2g} if {CHECKS[n]}." for n, c in fit.checks.items()
    ]


def _summary(result: Cleaned, prepared: Prepared) -> str:
    plan = prepared.setup.plan
    beam = "a tabulated beam" if plan.fwhm_arcmin is None else f"a {plan.fwhm_arcmin:g}′ beam"
    rms = zip(
        plan.stokes, (row[result.mask].std() for row in np.atleast_2d(result.maps)), strict=True
    )
    lines = [
        f"Cleaned {plan.stokes} from {len(plan.sources)} channels with {result.method}.",
        f"nside {plan.nside}, lmax {plan.lmax}, {beam}, {plan.frame or 'unstated'} frame, "
        f"{result.mask.mean():.1%} of the sky, {plan.engine} engine.",
        f"rms {'in µK_CMB' if result.unit else f'of {result.component}'}: "
        + ", ".join(f"{name} {value:.3g}" for name, value in rms)
        + ".",
    ]
    if plan.settings.cross_spectra:
        angle = result.rotation_deg
        lines.append(f"EB implies a rotation of {angle.value:.3g}° ± {angle.error:.2g}°.")
    for field, gains in result.gains.items():
        if field != "B" and gains.errors.any():
            pairs = zip(_labels(prepared), gains.values, strict=True)
            lines.append(f"Gains in {field}: " + ", ".join(f"{n} {g:.4f}" for n, g in pairs) + ".")
    if plan.settings.fit_r:
        lines += _fit_lines(result.r)
    return "\n".join([*lines, *result.notes]) + "\n"


def _draw(result: Cleaned, prepared: Prepared, title: str, folder: Path) -> None:
    plan, survey = prepared.setup.plan, prepared.setup.survey
    labels = _labels(prepared)
    weight = np.abs(list(result.weights.values())).mean(axis=(0, 1))
    shown = int(np.argmax(weight)) if plan.target is None else plan.target
    before = stokes_maps(prepared.alms[:, shown], plan.fields, plan.work_nside)
    before[:, ~survey.mask] = np.nan
    after = np.atleast_2d(result.maps)
    figures = {
        "maps": lambda: map_figures.before_and_after(
            plan.stokes, before, after, labels[shown], result.component
        ),
        "weights": lambda: map_figures.weights(result.weights, result.scales, labels),
        "masks": lambda: map_figures.masks_by_scale(result.scale_masks, result.scales),
        "spectra": lambda: map_figures.spectra(result.spectra, result.method, result.component),
    }
    if plan.settings.fit_r:
        figures["r_posterior"] = lambda: map_figures.posterior(result.r, result.method)
    if plan.settings.foreground_maps:
        found = result.foregrounds
        first = found.maps if plan.stokes == "I" else found.maps[:, 0]
        counts = next(iter(found.components.values()))
        figures["foregrounds"] = lambda: map_figures.foregrounds(
            first, labels, plan.stokes[0], counts, found.scales, found.mask
        )
    for name, draw in figures.items():
        style.render(draw, title, [folder / f"{name}.png"], Figures())


def _write_foregrounds(found: ForegroundMaps, prepared: Prepared, folder: Path) -> None:
    plan, bands = prepared.setup.plan, prepared.setup.survey.needlets.bands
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


def write_result(
    prepared: Prepared,
    observation: ObservationFile,
    method: str,
    folder: Path,
    progress: Callable[[str], None],
) -> str:
    """Clean with one method, write everything into `folder`, and return the summary."""
    plan, result = prepared.setup.plan, Cleaned(prepared, method, progress)
    # The spectra come before the maps, which would add to their peak of memory.
    rows = _spectra_rows(result, bool(plan.settings.pixel_window))
    summary = _summary(result, prepared)
    progress("writing maps, tables and pictures")
    cards = {
        "METHOD": method,
        "LMAX": plan.lmax,
        **beam_card(plan.fwhm_arcmin),
        "PIXWIN": (bool(plan.settings.pixel_window), "the pixel window is applied"),
        "LABEL": observation.label,
    }
    maps = stokes_columns(plan.stokes, np.atleast_2d(result.maps))
    stem = {"cmb": "cmb", "tsz": "compton_y"}.get(result.component, "component")
    write_maps(folder / f"{stem}.fits", maps, unit=result.unit, frame=plan.frame, cards=cards)
    if plan.settings.foreground_maps:
        progress("separating the foregrounds")
        _write_foregrounds(result.foregrounds, prepared, folder)
    if plan.settings.cross_spectra:
        angle = result.rotation_deg
        files.write_csv(
            folder / "rotation.csv", [{"rotation_deg": angle.value, "error": angle.error}]
        )
    files.write_csv(folder / "spectra.csv", rows)
    files.write_csv(folder / "weights.csv", _weight_rows(result, prepared))
    files.write_csv(folder / "gains.csv", _gain_rows(result, prepared))
    windows = {name: spectrum.windows for name, spectrum in result.spectra.items()}
    windows |= {f"covariance_{name}": s.covariance for name, s in result.spectra.items()}
    windows |= {f"beam_{field}": beam for field, beam in result.beams.items()}
    files.write_arrays(folder / "windows.npz", windows | {"beam": result.beam})
    result.save(folder / "solution.npz")
    bands = prepared.setup.survey.needlets.bands
    masks = {
        f"{field}_j{band.j}": mask
        for field, each in result.scale_masks.items()
        for band, mask in zip(bands, each, strict=True)
    }
    files.write_arrays(folder / "scale_masks.npz", masks)
    if plan.settings.fit_r:
        files.write_csv(folder / "r_fit.csv", _fit_rows(result.r))
        pairs = zip(result.r.r, result.r.density, strict=True)
        files.write_csv(folder / "r_posterior.csv", [{"r": r, "density": p} for r, p in pairs])
    record = {"method": method, "observation": observation.model_dump(mode="json")}
    files.write_json(folder / "provenance.json", provenance.record(plan.engine, **record))
    files.write_text(folder / "summary.txt", summary)
    _draw(result, prepared, f"{observation.label or 'Observation'}: {method}", folder)
    return summary
