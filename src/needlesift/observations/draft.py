"""A first observation file, from what the maps' headers say."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from ..config.base import FILL_IN
from ..config.presets import preset
from ..emission.bandpass import Bandpass
from ..emission.units import is_stated, to_uk_cmb
from ..errors import InputError
from ..formats.columns import find_stokes
from ..formats.healpix_file import HealpixFile


def _quoted(path: Path, folder: Path) -> str:
    return json.dumps(os.path.relpath(path.resolve(), folder.resolve()), ensure_ascii=False)


def _opened(path: Path) -> tuple[HealpixFile, list[str]]:
    """The file, and the key that it needs if its header leaves the order open."""
    try:
        return HealpixFile.open(path), []
    except InputError:
        return HealpixFile.open(path, ordering="ring"), [f"ordering: {FILL_IN} # ring or nested"]


def _knows_unit(file: HealpixFile, columns: Sequence[int]) -> bool:
    stated = [file.units[i] for i in columns if is_stated(file.units[i])]
    try:
        return bool([to_uk_cmb(unit, Bandpass.top_hat(100), file.path) for unit in stated])
    except InputError:
        return False


def _channel(path: Path, folder: Path, from_preset: bool) -> list[str]:
    file, lines = _opened(path)
    if file.frequency_ghz and 1 <= file.frequency_ghz <= 3000:
        lines.append(f"frequency_ghz: {file.frequency_ghz:g} # from the header")
    else:
        lines.append(f"frequency_ghz: {FILL_IN}")
    if file.fwhm_arcmin:
        lines.append(
            f"fwhm_arcmin: {file.fwhm_arcmin:g} # check: the header's FWHM, read as degrees"
        )
    elif from_preset:
        lines.append(
            "# fwhm_arcmin: 60 # only if the map was smoothed beyond the instrument's beam"
        )
    else:
        lines.append(f"fwhm_arcmin: {FILL_IN} # the beam of this map, with any smoothing")
    try:
        columns = list(find_stokes(file, None).values())
    except InputError:
        columns, names = [0], json.dumps(file.names)
        lines.append(f"columns: {FILL_IN} # such as {{I: 0}} or {{Q: 1, U: 2}}, from {names}")
    if not _knows_unit(file, columns):
        lines.append(f"unit: {FILL_IN} # such as uK_CMB, K_RJ or MJy/sr")
    first = (
        f"  - file: {_quoted(path, folder)} # nside {file.nside}, frame {file.frame or 'unstated'}"
    )
    return [first, *(f"    {line}" for line in lines)]


def draft_observation(
    maps: Sequence[Path], mask: Path | None, instrument: str | None, folder: Path
) -> str:
    """The text of an observation file in `folder`, with FILL_IN wherever the headers are silent."""
    lines = [
        f"# Replace each {FILL_IN}. docs/own-maps.md explains every key.",
        "# To subtract the noise, give each channel depth_t_uk_arcmin and depth_p_uk_arcmin, or splits.",
    ]
    if instrument:
        ghz = ", ".join(channel["frequency_ghz"] for channel in preset(instrument)["channels"])
        lines.append(f"preset: {instrument} # beams and depths for {ghz} GHz")
    lines.append("channels:")
    for path in maps:
        lines += _channel(path, folder, bool(instrument))
    if mask:
        lines += [
            "mask:",
            *(f"  {x}" for x in (f"file: {_quoted(mask, folder)}", *_opened(mask)[1])),
        ]
    advice = "true if each pixel is an average over its area, as in most real maps; else false"
    return "\n".join([*lines, f"pixel_window: {FILL_IN} # {advice}", ""])
