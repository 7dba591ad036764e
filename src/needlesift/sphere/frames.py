"""Changes of coordinate frame, and of polarisation angle. None stands for a frame that no file states."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import harmonics, pixels

_LETTERS = {"galactic": "G", "equatorial": "C", "ecliptic": "E"}


def common_frame(frames: Mapping[str, str | None]) -> str | None:
    """The first stated frame. Maps that state none share it, unless the others disagree."""
    stated = list(dict.fromkeys(frame for frame in frames.values() if frame))
    unstated = [name for name, frame in frames.items() if not frame]
    if len(stated) > 1 and unstated:
        raise InputError(
            f"{unstated[0]}: no COORDSYS is stated, and the other maps are in both "
            f"{' and '.join(stated)} coordinates. Set its 'frame'."
        )
    return stated[0] if stated else None


def differ(source: str | None, target: str | None) -> bool:
    return bool(source and target and source != target)


def _rotator(source: str | None, target: str | None) -> Any:
    import healpy

    return healpy.Rotator(coord=[_LETTERS[str(source)], _LETTERS[str(target)]])


def rotate_pixels(values: Array, source: str | None, target: str | None) -> Array:
    """A mask or a hit map in another frame, by its nearest pixels."""
    if not differ(source, target):
        return values
    nside = pixels.nside_of(values)
    back = pixels.vectors(nside) @ _rotator(source, target).mat
    return values[pixels.grid(nside).vec2pix(back)]


def rotate_alms(alms: Array, source: str | None, target: str | None) -> Array:
    """T, E and B each turn as scalar fields."""
    if not differ(source, target):
        return alms
    rotator = _rotator(source, target)
    return np.array([rotator.rotate_alm(alm) for alm in alms])


def turn_polarisation(q: Array, u: Array, angle_deg: float, ratio: Array | float = 1) -> None:
    """Multiply Q + iU, or E + iB, by exp(2iα) in place. `ratio` is the beam of B over that of E."""
    cos, sin = np.cos(2 * np.radians(angle_deg)), np.sin(2 * np.radians(angle_deg))
    q[:], u[:] = cos * q - sin / ratio * u, cos * u + sin * ratio * q


def turn_modes(
    e: Array, b: Array, angles_deg: Array, beams: Mapping[str, Array] | None = None
) -> None:
    """Turn each channel's E and B in place, as if the sky had turned before the `beams` acted."""
    ratio: Array | float = 1
    if beams and not np.array_equal(beams["E"], beams["B"]):
        ratio = (beams["B"] / beams["E"])[harmonics.multipoles(harmonics.lmax_of(e))]
    for channel in np.flatnonzero(angles_deg):
        turn_polarisation(e[channel], b[channel], angles_deg[channel], ratio)
