"""What the calibration has found, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from ..calibration.angles import FAR_SIGMAS, Angles
from ..calibration.eb_likelihood import offsets
from ..calibration.leakage import Leakage
from ..findings import Finding, note, warning

# A common angle is worth a word from so many σ on.
_SEEN_SIGMAS = 3


def check_angles(
    angles: Angles, stated: Array, labels: Sequence[str], titles: Sequence[str]
) -> Iterator[Finding]:
    """`stated` holds the uncertainties that the angles were fitted within. Texts use the `titles`."""
    common = f"{angles.common:.3g}° ± {angles.common_error:.2g}°"
    if abs(angles.common) > FAR_SIGMAS * max(stated.max(), angles.common_error):
        yield warning(
            "large_rotation",
            f"polarisation is rotated by {common} in all channels, or by 90° more. That is removed for "
            "r, but it mixes E and B in the maps and spectra. Check the 'convention' and the order of "
            "Q and U, or state 'angle_deg'.",
        )
    elif abs(angles.common) > _SEEN_SIGMAS * angles.common_error:
        share = np.sin(2 * np.radians(angles.common)) ** 2
        yield note(
            "common_angle",
            f"The channels share a polarisation angle of {common}. It is removed for r. It stays in "
            f"the maps and spectra, where BB gains {share:.1g} of EE.",
        )
    apart = offsets(angles.values) if stated.all() else angles.values
    for label, title, offset, sigma in zip(labels, titles, apart, stated, strict=True):
        if abs(offset) > FAR_SIGMAS * sigma > 0:
            yield warning(
                "large_angle",
                f"the polarisation angle of {title} is {offset:.3g}° from the other channels', far "
                f"beyond its uncertainty of {sigma:g}°. It has been removed, but the cause may be more "
                "than a rotation. Check its 'convention' and 'columns', or state 'angle_deg'.",
                label,
            )


def check_leakage(leakage: Leakage | None, labels: Sequence[str]) -> Iterator[Finding]:
    if leakage is None:
        yield note(
            "leakage_unfitted",
            "The leakage of I into Q and U is not fitted, for want of a clean map of the CMB's I. Mask "
            "more of the Galaxy, or add channels or sky.",
        )
    elif leakage.removed:
        sizes = np.hypot(*leakage.values.T)
        yield note(
            "leakage",
            f"Leakage of I into Q and U was found and removed. It is largest at "
            f"{labels[int(np.argmax(sizes))]}, with {sizes.max():.2g} of I.",
        )
