"""One simulated realisation as FITS files, with the observation file that describes them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import yaml

from .. import methods
from ..arrays import Array
from ..formats import files
from ..formats.healpix_file import stokes_columns, write_maps
from ..sphere.harmonics import stokes_maps
from .harmonic import Simulator


def write_realisation(
    simulator: Simulator,
    foregrounds: Mapping[str, Array],
    index: int,
    names: Sequence[str],
    sky: str,
    folder: Path,
) -> None:
    """Channels at their own beams; templates, true CMB and cleaned maps at the common one."""
    experiment = simulator.experiment
    common = experiment.common_fwhm_arcmin

    def write(name: str, alms: Array, fwhm: float, kept: Array | None = None) -> None:
        maps = stokes_maps(np.asarray(alms), "TEB", experiment.nside)
        if kept is not None:
            maps[:, ~kept] = np.nan
        cards = {"FWHM": (fwhm, "[arcmin] Gaussian beam"), "SKY": sky, "REALISAT": index}
        columns = stokes_columns("IQU", maps)
        write_maps(folder / f"{name}.fits", columns, unit="uK_CMB", frame="galactic", cards=cards)

    observations = [simulator.observe(index, field) for field in "TEB"]
    own = np.array([simulator.channel_alms(index, field, foregrounds[field]) for field in "TEB"])
    channels = []
    for i, channel in enumerate(experiment.channels):
        twins = experiment.frequencies_ghz.count(channel.frequency_ghz) > 1
        name = f"channel_{channel.frequency_ghz:g}" + (f"_{i}" if twins else "")
        write(name, own[:, i], channel.fwhm_arcmin)
        entry = channel.model_dump(include={"frequency_ghz", "fwhm_arcmin", "bandwidth_ghz"})
        if not channel.knee_ell:  # an observation file states white noise alone
            entry["depth_t_uk_arcmin"] = channel.depth("T") * experiment.noise_factor
            entry["depth_p_uk_arcmin"] = channel.depth("E") * experiment.noise_factor
        channels.append({"file": f"{name}.fits", **entry})
    for (a, b), (first, second) in zip(
        simulator.survey.templates, experiment.templates, strict=True
    ):
        alms = np.array([seen.alms[a] - seen.alms[b] for seen in observations])
        write(f"template_{first:g}-{second:g}", alms, common)
    write("true_cmb", np.array([simulator.cmb(index, field) for field in "TEB"]), common)
    for name in names:
        solutions = [methods.fit(name, seen, simulator.cleaning) for seen in observations]
        pairs = zip(solutions, observations, strict=True)
        alms = np.array([solution.apply(seen.alms) for solution, seen in pairs])
        kept = simulator.masks["mask" if solutions[0].masks is None else "footprint"]
        write(f"cleaned_{name}", alms, common, kept)
    write_maps(folder / "mask.fits", {"MASK": simulator.masks["mask"]}, unit="", frame="galactic")
    observation = experiment.model_dump(mode="json", include={"target_ghz", "templates", "lmax"})
    observation |= {
        "label": sky,
        "fwhm_arcmin": common,
        "pixel_window": False,
        "mask": "mask.fits",
        "channels": channels,
    }
    files.write_text(folder / "observation.yaml", yaml.safe_dump(observation, sort_keys=False))
