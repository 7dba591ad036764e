"""One simulated realisation as FITS files, with the observation file that describes them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..analysis.sequence import separate
from ..arrays import Array
from ..formats import files
from ..formats.healpix_output import beam_card, stokes_columns, write_maps
from ..observations.sources import stokes_for
from ..sphere.harmonics import stokes_maps
from .cut_sky import MapSimulator
from .simulator import Simulator


class _Writer:
    def __init__(self, simulator: Simulator, index: int, sky: str, folder: Path) -> None:
        self.simulator, self.index, self.folder = simulator, index, folder
        self.cards = {"SKY": sky, "REALISAT": index}
        # Rounding would move coefficients across thresholds, and `clean` is to repeat the run.
        self.dtype = np.float64 if isinstance(simulator, MapSimulator) else np.float32

    def write(self, name: str, columns: dict[str, Array], unit: str, fwhm: float | None) -> str:
        cards = self.cards | beam_card(fwhm)
        path = self.folder / f"{name}.fits"
        write_maps(path, columns, unit=unit, frame="galactic", cards=cards, dtype=self.dtype)
        return path.name

    def _splits(self, name: str, splits: Array, fwhm: float | None) -> list[str]:
        """Write I, Q and U of each split, and return the files' names."""
        endings = [f"_split{i + 1}" for i in range(len(splits))] if len(splits) > 1 else [""]
        return [
            self.write(name + ending, stokes_columns("IQU", maps), "uK_CMB", fwhm)
            for ending, maps in zip(endings, splits, strict=True)
        ]

    def channels(self) -> list[dict[str, Any]]:
        """Write each channel's maps, their three parts and its hits; return the entries for the maps."""
        simulator, entries = self.simulator, []
        frequencies = simulator.experiment.frequencies_ghz
        signal, foregrounds = (simulator.signal_maps(self.index, with_cmb=x) for x in (True, False))
        for i, splits in enumerate(simulator.channel_maps(self.index)):
            detector = simulator.responses[i].detector
            entry = detector.model_dump(exclude_defaults=True, exclude={"hits"})
            twins, fwhm = frequencies.count(frequencies[i]) > 1, entry.get("fwhm_arcmin")
            name = f"{frequencies[i]:g}" + (f"_{i}" if twins else "")
            paths = self._splits(f"channel_{name}", splits, fwhm)
            self._splits(f"cmb_{name}", (signal[i] - foregrounds[i])[None], fwhm)
            self._splits(f"foregrounds_{name}", foregrounds[i][None], fwhm)
            self._splits(f"noise_{name}", splits - signal[i], fwhm)
            entry |= {"splits": paths} if len(paths) > 1 else {"file": paths[0]}
            if isinstance(simulator, MapSimulator) and (hits := simulator.hits_name(i)):
                entry["hits"] = self.write(hits, {"HITS": simulator.masks[hits]}, "", None)
            entries.append(entry)
        return entries

    def common_maps(self, names: Sequence[str]) -> None:
        """Templates, the true CMB and the cleaned maps, at the common beam."""
        simulator, experiment = self.simulator, self.simulator.experiment
        # Maps need every field that is observed, measured or not.
        experiment = experiment.model_copy(update={"fields": list(simulator.survey.beams)})
        simulator = replace(simulator, experiment=experiment)
        survey, fields = simulator.survey, "".join(simulator.survey.beams)
        stokes = stokes_for(fields)

        def write(name: str, alms: list[Array], kept: Array | bool) -> None:
            maps = np.where(kept, stokes_maps(np.array(alms), fields, experiment.nside), np.nan)
            self.write(name, stokes_columns(stokes, maps), "uK_CMB", experiment.common_fwhm_arcmin)

        observed: Array | bool = True
        if isinstance(simulator, MapSimulator):
            observed = simulator.setup.coverage.at(experiment.nside)
        sky = simulator.calibrated(self.index)
        seen = list(sky.observations.values())
        for (a, b), name in zip(survey.templates, experiment.template_names, strict=True):
            write(f"template_{name}", [o.alms[a] - o.alms[b] for o in seen], observed)
        write("true_cmb", [simulator.cmb(self.index, field) for field in fields], True)
        for name, cleaned in separate(sky, simulator.fields, names, simulator.cleaning).items():
            kept = simulator.masks[
                "mask" if cleaned.solutions[fields[0]].masks is None else "footprint"
            ]
            write(f"cleaned_{name}", list(cleaned.alms.values()), kept & observed)


def write_realisation(
    simulator: Simulator,
    index: int,
    names: Sequence[str],
    sky: str,
    folder: Path,
) -> None:
    writer, experiment = _Writer(simulator, index, sky, folder), simulator.experiment
    writer.common_maps(names)
    observation = experiment.model_dump(mode="json", include={"target_ghz", "templates", "lmax"})
    if isinstance(simulator, MapSimulator):
        observation = simulator.settings.model_dump(mode="json", exclude_defaults=True)
    observation |= {
        "label": sky,
        "fwhm_arcmin": experiment.common_fwhm_arcmin,
        "pixel_window": False,
        "mask": writer.write("mask", {"MASK": simulator.masks["mask"]}, "", None),
        "channels": writer.channels(),
    }
    files.write_text(folder / "observation.yaml", yaml.safe_dump(observation, sort_keys=False))
