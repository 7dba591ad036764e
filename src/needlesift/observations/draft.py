"""A first observation file, from what the maps' names and headers say."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from ..config.base import FILL_IN
from ..config.presets import preset
from ..errors import InputError
from ..formats.columns import find_stokes, single_column
from ..formats.map_file import MapHeader
from .file_roles import Found, grouped, hits_of, knows_unit

_DEPTHS = {"depth_t_uk_arcmin": "I", "depth_p_uk_arcmin": "Q and U"}


def _quoted(found: Found, folder: Path) -> str:
    return json.dumps(os.path.relpath(found.path.resolve(), folder.resolve()), ensure_ascii=False)


def _indented(lines: Sequence[str], by: int = 2) -> list[str]:
    return [" " * by + line for line in lines]


def _ordering(found: Found) -> list[str]:
    return [] if found.ordered else [f"ordering: {FILL_IN} # ring or nested"]


def _stokes(file: MapHeader) -> dict[str, int]:
    """Empty if the names do not tell."""
    try:
        return find_stokes(file, None)
    except InputError:
        return {}


def _layer(key: str, choices: Sequence[Found], folder: Path) -> list[str]:
    """The entry of a mask or a hit map."""
    found, *others = choices
    if others:
        listing = ", ".join(_quoted(each, folder) for each in choices)
        return [f"{key}:", f"  file: {FILL_IN} # one of {listing}"]
    lines = [f"file: {_quoted(found, folder)}", *_ordering(found)]
    try:
        single_column(found.header, None, hits=key == "hits")
    except InputError:
        lines.append(f"column: {FILL_IN} # one of {json.dumps(found.header.names)}")
    return [f"{key}:", *_indented(lines)]


def _beam(file: MapHeader, from_preset: bool) -> str:
    loses = "; with it, this channel takes no depth from the preset" * from_preset
    if file.fwhm_arcmin:
        return (
            f"fwhm_arcmin: {file.fwhm_arcmin:g} # check: the header's FWHM, read as degrees{loses}"
        )
    if from_preset:
        return f"# fwhm_arcmin: 60 # only if the map was smoothed further{loses}"
    return f"fwhm_arcmin: {FILL_IN} # the beam of this map, with any smoothing"


def _channel(
    parts: Sequence[Found], hits: Found | None, folder: Path, from_preset: bool
) -> list[str]:
    file, lines, names = parts[0].header, _ordering(parts[0]), [_quoted(x, folder) for x in parts]
    if file.frequency_ghz and 1 <= file.frequency_ghz <= 3000:
        lines.append(f"frequency_ghz: {file.frequency_ghz:g} # from the header")
    else:
        lines.append(f"frequency_ghz: {FILL_IN}")
    lines.append(_beam(file, from_preset))
    if not (columns := _stokes(file)):
        listing = json.dumps(file.names)
        lines.append(f"columns: {FILL_IN} # such as {{I: 0}} or {{Q: 1, U: 2}}, from {listing}")
    if not knows_unit(file, list(columns.values()) or [0]):
        lines.append(f"unit: {FILL_IN} # such as uK_CMB, K_RJ or MJy/sr")
    if hits:
        lines += _layer("hits", [hits], folder)
    first = f"splits: [{', '.join(names)}]" if len(parts) > 1 else f"file: {names[0]}"
    about = f"{file.grid or f'nside {file.nside}'}, frame {file.frame or 'unstated'}"
    return [f"  - {first} # {about}", *_indented(lines, 4)]


def _preset_and_noise(instrument: str | None, channels: Sequence[Sequence[Found]]) -> list[str]:
    """What the preset gives, and which depths the user has to give."""
    letters, lines = _stokes(channels[0][0].header) or "IQU", []
    missing = {key: maps for key, maps in _DEPTHS.items() if maps[0] in letters}
    if instrument:
        known = preset(instrument)["channels"]
        given = [missing.pop(key) for key in list(missing) if key in known[0]]
        gives = "beams" + " and bands" * ("bandwidth_ghz" in known[0])
        gives += (
            f", and depths of {', '.join(given)}," if given else ", but no depths of these maps,"
        )
        ghz = ", ".join(channel["frequency_ghz"] for channel in known)
        lines.append(f"preset: {instrument} # {gives} for {ghz} GHz")
    if missing and all(len(parts) == 1 for parts in channels):
        lines.append(
            f"# To subtract the noise, give each channel {' and '.join(missing)}, or splits."
        )
    return lines


def draft_observation(
    maps: Sequence[Path], mask: Path | None, instrument: str | None, folder: Path
) -> tuple[str, list[str]]:
    """The text of an observation file in `folder`, with FILL_IN wherever the files are silent.

    Beside it come its sentences on the files that it leaves out.
    """
    by_role: dict[str, list[Found]] = {"sky": [], "mask": [], "hits": [], "other": []}
    for path in dict.fromkeys(maps):
        if not (mask and path.resolve() == mask.resolve()):
            found = Found.open(path)
            by_role[found.role()].append(found)
    masks, hits = [Found.open(mask)] if mask else by_role["mask"], by_role["hits"]
    channels, sums = grouped(by_role["sky"])
    if not channels:
        raise InputError(
            f"{maps[0]}: this and all other files are masks, hit maps or weights. Name the sky's too."
        )
    own_hits = hits_of(channels, hits) if len(hits) > 1 else [None] * len(channels)

    lines = [f"# Replace each {FILL_IN}. docs/configuration.md explains every key."]
    lines += [*_preset_and_noise(instrument, channels), "channels:"]
    for parts, own in zip(channels, own_hits, strict=True):
        lines += _channel(parts, own, folder, bool(instrument))
    unused = [f"Not used, since its splits are: {_quoted(each, folder)}" for each in sums]
    unused += [
        f"Not used, since it holds weights or variances, and no sky: {_quoted(each, folder)}"
        for each in by_role["other"]
    ]
    lines += [f"# {text}" for text in unused]
    if masks:
        lines += _layer("mask", masks, folder)
    if hits and not all(own_hits):
        lines += _layer("hits", hits, folder)
    elif not hits:
        lines.append("# hits: hits.fits # if the noise is uneven")
    advice = "true if each pixel is an average over its area, as in most real maps; else false"
    lines.append(f"pixel_window: {FILL_IN} # {advice}")
    if "Q" in (_stokes(channels[0][0].header) or "Q"):
        lines.append("# fit_r: true # the tensor-to-scalar ratio r; it needs splits or depths")
    return "\n".join([*lines, ""]), unused
